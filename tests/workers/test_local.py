import os
import signal
import sys
from functools import partial

import psutil
import pytest
import sample_tasks as tasks
from waiting import collect, run

from evojax_eeg.errors import InputError, RunError
from evojax_eeg.workers import pool as pools
from evojax_eeg.workers.machine import find_machine
from evojax_eeg.workers.pool import open_pool
from evojax_eeg.workers.protocol import STOP_SIGNALS
from evojax_eeg.workers.settings import WorkerSettings

ONE = WorkerSettings(count=1)


@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or len(find_machine().cores) < 2, reason="needs two cores to pin"
)
def test_workers_are_pinned_apart_and_open_no_port(tmp_path):
    with open_pool(WorkerSettings(count=2), tmp_path, {"JAX_PLATFORMS": "cpu"}) as pool:
        while pool.idle() < 2:
            pool.wait(1)
        for job, task in enumerate([tasks.cpus, tasks.cpus]):
            pool.submit(job, task)
        first, second = (one.result for one in collect(pool, 2))
        assert psutil.Process(run(pool, tasks.pid).result).net_connections("inet") == []
    assert first | second == os.sched_getaffinity(0)
    assert find_machine().gpus or not first & second


def test_the_users_folder_is_importable_but_shadows_nothing(tmp_path, monkeypatch):
    for name in ("pickle", "socket", "random"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    (tmp_path / "users_own.py").write_text("def task(heartbeat): return 'mine'")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")
    import users_own

    with open_pool(ONE, tmp_path / "logs", {}) as pool:
        assert run(pool, users_own.task).result == "mine"


def test_signals_during_the_start_leave_no_trace(tmp_path):
    before = set(psutil.Process().children())
    with open_pool(ONE, tmp_path, {}) as pool:
        (worker,) = (child for child in set(psutil.Process().children()) - before if "-P" in child.cmdline())
        for number in STOP_SIGNALS:
            worker.send_signal(number)
        assert run(pool, tasks.pid).result == worker.pid
    assert (tmp_path / "worker-0.log").read_text() == ""
    assert set(psutil.Process().children()) <= before
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_a_worker_that_always_dies_at_the_start_ends_the_run(tmp_path, monkeypatch):
    (tmp_path / "crashes.py").write_text("raise SystemExit('no driver')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(pools, "PRELOAD", "crashes")
    with open_pool(ONE, tmp_path, {}) as pool, pytest.raises(RunError, match=r"cannot start.*no driver"):
        collect(pool)


def test_a_log_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with open_pool(ONE, tmp_path / "taken", {}) as pool, pytest.raises(RunError, match="taken"):
        pool.wait(1)


def test_a_worker_with_a_spoilt_gpu_is_replaced(tmp_path):
    with open_pool(ONE, tmp_path, {}) as pool:
        ended = run(pool, partial(tasks.fail, RuntimeError("CUDA_ERROR_ILLEGAL_ADDRESS")))
    assert ended.lost and "CUDA_ERROR_ILLEGAL_ADDRESS" in ended.error


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\]"):
        open_pool(WorkerSettings(scheduler=str(tmp_path / "scheduler.json")), tmp_path, {})
