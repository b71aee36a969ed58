"""Workers with and without (simulated) GPUs in one pool."""

import os
import signal
from functools import partial

import pytest
import sample_tasks as tasks
from dask_cluster import dask_cluster
from waiting import announced_pid, collect, quietly_until

from evojax_eeg.errors import InputError
from evojax_eeg.workers.machine import SIMULATION, Machine, find_machine
from evojax_eeg.workers.pool import open_pool
from evojax_eeg.workers.protocol import Ready
from evojax_eeg.workers.settings import WorkerSettings

ONE_GPU = {SIMULATION: "16", "CUDA_VISIBLE_DEVICES": "0"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask"), workers=0, environment=ONE_GPU) as cluster:
        cluster.add_worker("--nthreads", "3")
        yield cluster


@pytest.fixture(params=["local", "dask"])
def opened(request, tmp_path, monkeypatch):
    """Opens a pool on one GPU and three cores, and waits until its workers have a place."""
    scheduler = request.getfixturevalue("cluster").address if request.param == "dask" else None
    monkeypatch.setenv(SIMULATION, "16")
    monkeypatch.setattr("evojax_eeg.workers.local.find_machine", lambda **_: Machine(((),) * 3, 3, 2**40, ("0",)))

    def opened(keys=None, **options):
        pool = open_pool(WorkerSettings(scheduler=scheduler, **keys or {}), tmp_path, {}, **options)
        assert pool.size() or (scheduler and quietly_until(pool, pool.size))
        return pool

    return opened


def on_each_kind(pool, task):
    for job, accelerated in enumerate([True, False]):
        pool.submit(job, task, accelerated)
    return [one.result for one in collect(pool, 2)]


@pytest.mark.parametrize(
    ("keys", "beside_gpus", "n_cpu_workers"),
    [
        ({}, False, 0),
        ({"beside_gpus": 1}, False, 0),
        ({"count": 1}, True, 0),
        ({"count": 1, "beside_gpus": 1}, True, 1),
    ],
)
def test_cpu_workers_start_only_for_work_and_not_beyond_a_count(opened, keys, beside_gpus, n_cpu_workers):
    with opened(keys, beside_gpus=beside_gpus) as pool:
        assert (pool.size(True), pool.size(False)) == (1, n_cpu_workers)


def test_a_task_waits_for_its_kind_and_holds_up_no_other(opened, tmp_path):
    with opened({"beside_gpus": 2}, beside_gpus=True) as pool:
        assert (pool.size(True), pool.size(False)) == (1, 2)
        quietly_until(pool, lambda: pool.idle() == 3)
        assert (pool.devices(True), pool.devices(False)) == (Ready(1, True), Ready(1, False))
        assert on_each_kind(pool, tasks.accelerated) == [True, False]

        pool.submit(0, partial(tasks.hang, tmp_path / "pid"), True)
        pool.submit(1, partial(tasks.variable, "CUDA_VISIBLE_DEVICES"), True)
        on_gpu = announced_pid(pool, tmp_path / "pid")
        assert (pool.idle(True), pool.idle(False), pool.devices(True)) == (0, 2, Ready(1, True))
        pool.submit(2, partial(tasks.variable, "CUDA_VISIBLE_DEVICES"), False)
        assert [(one.job, one.result) for one in collect(pool)] == [(2, "")]
        os.kill(on_gpu, signal.SIGKILL)  # the task behind it waits for the replacement
        assert [(one.lost, one.result) for one in collect(pool, 2)] == [(True, None), (False, "0")]


@pytest.mark.parametrize(("one_thread", "threads"), [(False, "3"), (True, "1")])
def test_a_kind_without_workers_is_served_by_the_other_with_the_threads_asked_for(opened, one_thread, threads):
    with opened(one_thread=one_thread) as pool:
        assert pool.devices(False) is None
        assert on_each_kind(pool, partial(tasks.variable, "PJRT_NPROC")) == [threads] * 2


def test_a_dask_worker_with_too_few_gpus_says_so(cluster, tmp_path):
    settings = WorkerSettings(scheduler=cluster.address, devices=2)
    with open_pool(settings, tmp_path, {}) as pool, pytest.raises(InputError, match=r"workers\.devices=1"):
        collect(pool)


def test_a_dask_worker_that_has_its_machine_divides_it_and_takes_its_kind_along_when_it_goes(tmp_path):
    with dask_cluster(tmp_path, workers=1) as cluster:
        cluster.environment |= {SIMULATION: "16", "CUDA_VISIBLE_DEVICES": "0,1,2"}
        whole = cluster.add_worker("--resources", "machine=1")
        settings = WorkerSettings(scheduler=cluster.address, beside_gpus=1)
        with open_pool(settings, tmp_path, {}, beside_gpus=True) as pool:
            quietly_until(pool, lambda: (pool.idle(True), pool.idle(False)) == (3, 2))
            for job in range(3):
                pool.submit(job, partial(tasks.variable, "CUDA_VISIBLE_DEVICES"), True)
            assert [one.result for one in collect(pool, 3)] == ["0", "1", "2"]
            whole.kill()
            pool.submit(0, partial(tasks.variable, SIMULATION), True)
            assert [(one.result, one.error) for one in collect(pool)] == [(None, None)]
            assert (pool.size(True), pool.size(False)) == (0, 1)


def test_a_simulation_has_as_many_gpus_as_a_worker_needs_or_as_are_named(tmp_path, monkeypatch):
    monkeypatch.setenv(SIMULATION, "16")
    with open_pool(WorkerSettings(devices=3), tmp_path, {}) as pool:
        assert (pool.size(True), on_each_kind(pool, tasks.jax_devices)) == (1, [3, 3])
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5")
    assert find_machine().gpus == ("4", "5")


def test_cpu_workers_without_counters_leave_the_total_of_the_gpus_whole(opened, tmp_path, monkeypatch):
    heard = []
    monkeypatch.setattr("evojax_eeg.workers.energy.EnergyLedger.record", lambda _, worker, __: heard.append(worker))
    monkeypatch.setattr("evojax_eeg.workers.pool.POWERCAP", tmp_path)
    with opened({"beside_gpus": 1}, beside_gpus=True) as pool:
        for job, accelerated in enumerate([True, False]):
            pool.submit(job, tasks.pid, accelerated)
        on_gpu, _ = collect(pool, 2)
    assert set(heard) == {on_gpu.worker}
