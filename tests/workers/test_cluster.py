import socket
from functools import partial

import psutil
import pytest
import sample_tasks as tasks
from dask_cluster import dask_cluster, make_certificate
from waiting import announced_pid, collect, is_dead, quietly_until, run, until

from evojax_eeg.errors import InputError, RunError
from evojax_eeg.workers.pool import open_pool
from evojax_eeg.workers.settings import WorkerSettings


def test_workers_die_and_join_and_then_the_scheduler_dies(tmp_path):
    with dask_cluster(tmp_path) as cluster, open_pool(WorkerSettings(scheduler=cluster.address), tmp_path, {}) as pool:
        quietly_until(pool, lambda: pool.idle() == 2)
        sockets = [one for process in cluster.processes for one in psutil.Process(process.pid).net_connections()]
        assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}

        pool.submit(5, partial(tasks.hang, tmp_path / "pid"))
        child = announced_pid(pool, tmp_path / "pid")
        (tmp_path / "pid").unlink()
        (victim,) = (worker for worker in cluster.workers if worker.pid == psutil.Process(child).ppid())
        victim.kill()
        (lost,) = collect(pool)
        assert (lost.job, lost.lost) == (5, True)
        until(lambda: is_dead(child))

        cluster.add_worker()
        quietly_until(pool, lambda: pool.idle() == pool.size() == 2)
        for job in range(2):
            pool.submit(job, tasks.pid)
        assert len({one.worker for one in collect(pool, 2)} - {lost.worker}) == 2
        assert not (tmp_path / "pid").exists(), "Dask ran the lost job again"

        pool.submit(6, partial(tasks.hang, tmp_path / "pid"))
        announced_pid(pool, tmp_path / "pid")
        cluster.scheduler.kill()
        with pytest.raises(RunError, match="scheduler was lost"):
            collect(pool)


def test_tls_admits_only_its_own_certificate_and_dask_spares_a_heavy_task(tmp_path):
    strict = {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "2s"}
    with dask_cluster(tmp_path / "dask", workers=0, tls=True, environment=strict) as cluster:
        with open_pool(WorkerSettings(scheduler=str(cluster.scheduler_file), **cluster.tls), tmp_path, {}) as pool:
            assert pool.size() == 0
            cluster.add_worker("--memory-limit", "300MiB")
            assert run(pool, partial(tasks.hold_memory_and_gil, 320, 6)).result == 320
        assert "memory usage" not in (tmp_path / "dask/dask.log").read_text()
        stranger = {**make_certificate(tmp_path), "tls_ca_file": cluster.tls["tls_ca_file"]}
        for keys in ({"scheduler": cluster.address, **stranger}, {"scheduler": cluster.address.removeprefix("tls://")}):
            with pytest.raises(RunError, match="Cannot reach"):
                open_pool(WorkerSettings(connect_seconds=0.5, **keys), tmp_path, {})


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def test_an_unreachable_scheduler_is_named(tmp_path, closed_port):
    address = f"tcp://127.0.0.1:{closed_port}"
    with pytest.raises(RunError, match=f"Cannot reach the Dask scheduler at {address}"):
        open_pool(WorkerSettings(scheduler=address, connect_seconds=0.2), tmp_path, {})


def test_faults_in_the_keys_are_named(tmp_path, closed_port):
    tls = make_certificate(tmp_path)
    here = f"127.0.0.1:{closed_port}"
    for keys, cause in [
        ({"scheduler": str(tmp_path / "absent.json")}, "absent.json, which cannot be read"),
        ({"scheduler": tls["tls_cert"]}, "holds no address"),
        ({"scheduler": "tcp://127.0.0.1"}, "not an address"),
        ({"scheduler": "tcp://127.0.0.1:99999"}, "not an address"),
        ({"scheduler": f"tls://{here}"}, "uses TLS"),
        ({"scheduler": f"tcp://{here}", **tls}, "not encrypted"),
        ({"scheduler": here, **tls, "tls_key": str(tmp_path)}, "tls_key names"),
        ({"scheduler": here, **tls, "tls_key": tls["tls_cert"]}, "must be PEM"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_pool(WorkerSettings(connect_seconds=0.05, **keys), tmp_path, {})
