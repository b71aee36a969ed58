"""Workers beside SLURM, Dask's nanny and JAX, whose own code is the oracle where it is installed."""

import os
from functools import partial

import pytest
import sample_tasks as tasks
from dask_cluster import dask_cluster
from jax._src.lru_cache import LRUCache
from jaxlib.xla_client import generate_pjrt_gpu_plugin_options
from waiting import run

from evojax_eeg.workers import relay
from evojax_eeg.workers.machine import Machine
from evojax_eeg.workers.pool import open_pool
from evojax_eeg.workers.settings import WorkerSettings
from evojax_eeg.workers.shares import Share, variables_for


@pytest.mark.parametrize(
    ("visible", "slurm", "devices", "expected"),
    [
        ("0123", {"STEP_TASKS_PER_NODE": "4(x2)"}, 0, [("0", 1), ("1", 1), ("2", 1), ("3", 1)]),
        ("0123", {"STEP_TASKS_PER_NODE": "4(x2),2", "NODEID": "2"}, 0, [("01", 1), ("23", 1)]),
        ("0123", {"STEP_TASKS_PER_NODE": "2"}, 1, [("0", 1), ("1", 1)]),
        ("01", {"STEP_TASKS_PER_NODE": "3"}, 0, [("0", 2), ("1", 1), ("0", 2)]),
        ("01", {"STEP_TASKS_PER_NODE": "2", "GPUS_PER_TASK": "2"}, 0, [("01", 1), ("01", 1)]),
        ("0", {"STEP_TASKS_PER_NODE": "2", "GPUS_ON_NODE": "2"}, 0, [("0", 1), ("0", 1)]),
        ("01", {}, 0, [("01", 1)]),
    ],
)
def test_slurm_tasks_divide_the_gpus_that_they_all_see(monkeypatch, visible, slurm, devices, expected):
    monkeypatch.setattr(relay, "find_gpus", lambda: tuple(visible))
    shares = []
    for index in range(len(expected)):
        variables = {f"SLURM_{name}": value for name, value in (slurm | {"LOCALID": str(index)}).items()}
        monkeypatch.setattr(os, "environ", variables)
        shares.append(relay.share_of_dask_worker(1, devices))
    assert [("".join(share.gpus), share.workers_on_gpu) for share in shares] == expected


@pytest.mark.parametrize("name", [None, "XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION"])
def test_jax_takes_the_users_memory_fraction_under_either_name(monkeypatch, name):
    share = Share(1, gpus=("0",), workers_on_gpu=3)
    monkeypatch.setattr(os, "environ", variables_for(share, {}, {name: "0.1"} if name else {}))
    assert generate_pjrt_gpu_plugin_options()["memory_fraction"] == (0.1 if name else 0.25)


def test_a_starting_worker_mends_the_cache_of_programs(tmp_path):
    cache = LRUCache(str(tmp_path / "programs"), max_size=1000)
    cache.put("whole", b"program")
    (tmp_path / "programs" / "torn-cache").write_bytes(b"pro")
    with pytest.raises(FileNotFoundError):
        cache.put("next", b"program")
    with open_pool(WorkerSettings(count=1), tmp_path, {"JAX_COMPILATION_CACHE_DIR": str(cache.path)}) as pool:
        run(pool, tasks.pid)
    cache.put("next", b"program")
    assert [cache.get(key) for key in ("whole", "torn", "next")] == [b"program", None, b"program"]


def test_blas_gets_the_dask_workers_threads_and_not_the_nannys_one(tmp_path, monkeypatch):
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    for name in names:
        monkeypatch.delenv(name, raising=False)
    with dask_cluster(tmp_path, workers=0, environment={"MKL_NUM_THREADS": "2"}) as cluster:
        cluster.add_worker("--nanny", "--nthreads", "3")
        with open_pool(WorkerSettings(scheduler=cluster.address), tmp_path, {}) as pool:
            assert [run(pool, partial(tasks.variable, name)).result for name in names] == ["3", "3", "2"]


def test_a_local_workers_blas_has_as_many_threads_as_it_has_cores(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    # Unpinned, so that BLAS left to itself would take every core of this machine.
    monkeypatch.setattr("evojax_eeg.workers.local.find_machine", lambda: Machine(((),), 1, 2**40, ()))
    with open_pool(WorkerSettings(), tmp_path, {}) as pool:
        assert run(pool, tasks.blas_threads).result == {1}
