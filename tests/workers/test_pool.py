"""What holds for every pool, on this machine and on a real Dask cluster."""

import errno
import os
import signal
from functools import partial

import pytest
import sample_tasks as tasks
from dask_cluster import dask_cluster
from waiting import announced_pid, collect, is_dead, quietly_until, run, until, worker_of_killed_host

from evojax_eeg.errors import InputError, RunError
from evojax_eeg.workers import pool as pools
from evojax_eeg.workers.protocol import STOP_SIGNALS
from evojax_eeg.workers.settings import WorkerSettings


@pytest.fixture(scope="module", params=["local", "dask"])
def scheduler(request, tmp_path_factory):
    if request.param == "local":
        yield None
        return
    with dask_cluster(tmp_path_factory.mktemp("dask"), environment={"JAX_PLATFORMS": "cpu"}) as cluster:
        yield cluster.address


@pytest.fixture
def open_pool(scheduler, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")

    def opened(count=1, environment=None, **keys):
        settings = WorkerSettings(count=count, scheduler=scheduler, **keys)
        return pools.open_pool(settings, tmp_path / "logs", environment or {})

    return opened


def logs(tmp_path):
    return "".join(file.read_text() for file in (tmp_path / "logs").iterdir())


def test_every_job_ends_once_and_output_goes_to_the_logs(open_pool, tmp_path, capfd):
    values = [*range(9), os.urandom(3_000_000)]
    with open_pool(2) as pool:
        quietly_until(pool, lambda: pool.idle() == 2)
        for job, value in enumerate(values):
            pool.submit(job, partial(tasks.echo, value))
        assert (pool.size(), pool.idle()) == (2, 0)
        ended = collect(pool, len(values))
        assert pool.idle() == 2
    assert [(one.job, one.result, one.error) for one in ended] == [(*pair, None) for pair in enumerate(values)]
    assert len({one.worker for one in ended}) == 2
    assert logs(tmp_path).count("echoing") == len(values)
    assert capfd.readouterr() == ("", "")


def test_errors_of_a_task_leave_its_worker_alive(open_pool, tmp_path):
    with open_pool() as pool:
        pid = run(pool, tasks.pid).result
        ended = run(pool, partial(tasks.fail, ValueError("two\nlines")))
        assert (ended.error, ended.lost, ended.out_of_memory) == ("ValueError: two lines", False, False)
        assert "Traceback" in logs(tmp_path)
        assert run(pool, partial(tasks.fail, MemoryError())).out_of_memory
        with pytest.raises(InputError, match=r"^a bad file$"):
            run(pool, partial(tasks.fail, InputError("a bad file")))
        for full in (
            OSError(errno.ENOSPC, "full"),
            OSError(errno.EDQUOT, "quota"),
            OSError(errno.EFBIG, "size limit"),
            ValueError(os.strerror(errno.ENOSPC)),
        ):
            with pytest.raises(RunError, match="Free some space"):
                run(pool, partial(tasks.fail, full))
        assert run(pool, tasks.pid).result == pid


def test_jax_starts_with_the_devices_and_variables_and_reports_its_memory(open_pool):
    with open_pool(devices=3, environment={"XLA_FLAGS": "--xla_cpu_enable_fast_math=false", "MARK": "a b"}) as pool:
        assert run(pool, tasks.jax_devices).result == 3
        assert run(pool, partial(tasks.variable, "MARK")).result == "a b"
        assert "fast_math" in run(pool, partial(tasks.variable, "XLA_FLAGS")).result
        ended = run(pool, tasks.allocate_with_jax)
        assert ended.out_of_memory and not ended.lost


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGALRM])
def test_a_dead_worker_is_replaced(open_pool, number):
    with open_pool() as pool:
        ended = run(pool, partial(tasks.die, number))
        assert (ended.lost, ended.out_of_memory, pool.size()) == (True, number == signal.SIGKILL, 1)
        assert run(pool, partial(tasks.echo, 1)).result == 1


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_job_is_not_blamed_for_what_befell_an_idle_worker(open_pool, number):
    with open_pool(timeout_minutes=0.02) as pool:
        os.kill(run(pool, tasks.pid).result, number)
        assert run(pool, partial(tasks.echo, bytes(2_000_000))).result == bytes(2_000_000)


def test_silent_and_frozen_workers_are_replaced_but_a_beating_one_is_not(open_pool, tmp_path):
    with open_pool(2, timeout_minutes=0.025) as pool:
        quietly_until(pool, lambda: pool.idle() == 2)
        pool.submit(0, partial(tasks.beat_until_removed, tmp_path / "beating"))
        beating = announced_pid(pool, tmp_path / "beating")
        pool.submit(1, partial(tasks.hang, tmp_path / "silent"))
        (hung,) = collect(pool)
        assert (hung.job, hung.lost, hung.out_of_memory) == (1, True, False)
        assert "timeout_minutes" in hung.error
        os.kill(beating, signal.SIGSTOP)
        assert [(one.job, one.lost) for one in collect(pool)] == [(0, True)]
        until(lambda: is_dead(beating) and is_dead(int((tmp_path / "silent").read_text())))


def test_stop_signals_do_not_touch_a_worker(open_pool, tmp_path):
    with open_pool() as pool:
        pool.submit(0, partial(tasks.beat_until_removed, tmp_path / "pid"))
        pid = announced_pid(pool, tmp_path / "pid")
        for number in STOP_SIGNALS:
            os.kill(pid, number)
        (tmp_path / "pid").unlink()
        assert collect(pool)[0].result == "released"
    assert logs(tmp_path) == ""


def test_cancel_kills_busy_workers_and_close_kills_all(open_pool, tmp_path):
    with open_pool(2) as pool:
        quietly_until(pool, lambda: pool.idle() == 2)
        pool.submit(7, partial(tasks.hang, tmp_path / "pid"))
        busy = announced_pid(pool, tmp_path / "pid")
        idle = run(pool, tasks.pid).result
        pool.cancel_all()
        assert (pool.size(), pool.idle()) == (2, 1)
        until(lambda: is_dead(busy))
        assert run(pool, tasks.pid).result == idle
        quietly_until(pool, lambda: pool.idle() == 2)
    until(lambda: is_dead(idle))


def test_no_worker_outlives_its_host(scheduler, tmp_path):
    pid = worker_of_killed_host(tmp_path, *filter(None, [scheduler]))
    assert until(lambda: is_dead(pid))


def test_a_worker_that_cannot_start_gives_the_cause(open_pool, monkeypatch):
    monkeypatch.setattr(pools, "PRELOAD", ".relative")
    with open_pool() as pool, pytest.raises(RunError, match=r"cannot start: TypeError.*relative"):
        collect(pool)
