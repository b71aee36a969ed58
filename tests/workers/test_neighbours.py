"""Workers beside SLURM, Dask's nanny and JAX, whose own code is the oracle where it is installed."""

import os
from functools import partial
from pathlib import Path

import pytest
import sample_tasks as tasks
from dask_cluster import dask_cluster
from jax._src.lru_cache import LRUCache
from jaxlib.xla_client import generate_pjrt_gpu_plugin_options
from waiting import collect, quietly_until, run

from evojax_eeg.training.hardware import worker_environment
from evojax_eeg.workers import relay
from evojax_eeg.workers.machine import Machine
from evojax_eeg.workers.pool import open_pool
from evojax_eeg.workers.program_cache import FOLDER, LIMIT, with_cache_of_node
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
    monkeypatch.setattr(relay, "find_machine", lambda **_: Machine(((),), 1, 2**40, tuple(visible)))
    shares = []
    for index in range(len(expected)):
        variables = {f"SLURM_{name}": value for name, value in (slurm | {"LOCALID": str(index)}).items()}
        monkeypatch.setattr(os, "environ", variables)
        shares += relay.shares_of_dask_worker(1, devices, None)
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


def test_each_node_of_a_cluster_has_a_cache_and_a_lock_of_its_own(tmp_path, monkeypatch):
    monkeypatch.delenv(FOLDER, raising=False)
    with dask_cluster(tmp_path, workers=0) as cluster:
        for disk in ("first", "second", "second"):
            cluster.add_worker("--local-directory", str(tmp_path / disk))
        with open_pool(WorkerSettings(scheduler=cluster.address), tmp_path, worker_environment()) as pool:
            quietly_until(pool, lambda: pool.idle() == 3)
            for job in range(3):
                pool.submit(job, partial(tasks.variable, FOLDER))
            folders = {Path(one.result) for one in collect(pool, 3)}
    assert sorted(folder.relative_to(tmp_path).parts[0] for folder in folders) == ["first", "second"]


@pytest.mark.parametrize("taken_by", ["an open folder", "a link", "a file"])
def test_a_node_runs_no_programs_from_a_folder_that_others_could_write(tmp_path, monkeypatch, taken_by):
    monkeypatch.delenv(FOLDER, raising=False)
    usual = Path(with_cache_of_node(worker_environment(), tmp_path / "scratch")[FOLDER])
    if taken_by == "an open folder":
        usual.chmod(0o777)
    else:
        moved = usual.rename(tmp_path / "moved")
        usual.symlink_to(moved) if taken_by == "a link" else usual.touch(0o600)
    assert Path(with_cache_of_node(worker_environment(), tmp_path / "scratch")[FOLDER]).parent == tmp_path / "scratch"


def test_a_node_sets_no_limit_on_the_users_cache(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER, "mine")
    assert with_cache_of_node({FOLDER: "ours", LIMIT: "1", "OTHER": "kept"}, tmp_path) == {"OTHER": "kept"}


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
    monkeypatch.setattr("evojax_eeg.workers.local.find_machine", lambda **_: Machine(((),), 1, 2**40, ()))
    with open_pool(WorkerSettings(), tmp_path, {}) as pool:
        assert run(pool, tasks.blas_threads).result == {1}
