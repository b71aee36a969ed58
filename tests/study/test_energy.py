"""A dispatcher with real worker processes, whose tasks wind a mock RAPL counter."""

import importlib
import sys
from functools import partial

import pytest

from evojax_eeg.study.dispatcher import Dispatcher, Job
from evojax_eeg.workers import pool as pools
from evojax_eeg.workers.settings import WorkerSettings

TASKS = """
def use(file, microjoules, then_fail, heartbeat):
    file.with_name("next").write_text(str((int(file.read_text()) + microjoules) % 262_000_000_000))
    file.with_name("next").replace(file)
    if then_fail:
        raise ValueError("failed")

def remove(file, heartbeat):
    file.unlink()
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="RAPL is read on Linux alone")


@pytest.fixture
def tasks(tmp_path, monkeypatch):
    (tmp_path / "winding_tasks.py").write_text(TASKS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(pools, "PRELOAD", "winding_tasks")
    monkeypatch.setattr(pools, "POWERCAP", tmp_path)
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    return importlib.import_module("winding_tasks")


def outcome(dispatcher, task):
    """The task's joules, or the cause of its failure."""
    seen = []
    dispatcher.add(Job(task, lambda _, receipt: seen.append(receipt.joules), lambda _, cause: seen.append(cause)))
    dispatcher.drain()
    return seen.pop()


def test_a_shared_package_counts_once_until_its_reading_fails(tasks, tmp_path):
    counter = tmp_path / "intel-rapl:0/energy_uj"
    counter.parent.mkdir()
    counter.with_name("name").write_text("package-0")
    counter.with_name("max_energy_range_uj").write_text("262000000000")
    counter.write_text("261950000000")  # 50 J before it wraps
    with pools.open_pool(WorkerSettings(count=2), tmp_path, {}) as pool:
        dispatcher = Dispatcher(pool, retries=0)
        while pool.idle() < 2:  # workers accept only a counter that moves
            tasks.use(counter, 1, False, None)
            pool.wait(0.01)
        assert dispatcher.joules is None
        assert outcome(dispatcher, partial(tasks.use, counter, 80_000_000, False)) == pytest.approx(80)
        assert "failed" in outcome(dispatcher, partial(tasks.use, counter, 15_000_000, True))
        assert (dispatcher.n_reported, dispatcher.meters) == (1, ("RAPL",))
        assert dispatcher.joules == pytest.approx(95, abs=0.1)
        assert outcome(dispatcher, partial(tasks.remove, counter)) is None
        assert (dispatcher.n_reported, dispatcher.joules) == (2, None)


def test_without_counters_nothing_is_measured(tasks, tmp_path):
    (tmp_path / "file").touch()
    with pools.open_pool(WorkerSettings(count=1), tmp_path, {}) as pool:
        dispatcher = Dispatcher(pool, retries=0)
        assert outcome(dispatcher, partial(tasks.remove, tmp_path / "file")) is None
        assert (dispatcher.n_reported, dispatcher.joules, dispatcher.meters) == (1, None, ())
