import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evojax_eeg.errors import InputError
from evojax_eeg.workers.machine import Machine, find_gpus, find_machine
from evojax_eeg.workers.settings import WorkerSettings
from evojax_eeg.workers.shares import NO_UNROLLING, Share, divide, variables_for, with_cpu_workers

GIB = 2**30


def machine(cores=8, usable=None, gibibytes=1000, gpus=0):
    pairs = tuple((core, core + cores) for core in range(cores))
    return Machine(pairs, usable or cores, gibibytes * GIB, tuple(map(str, range(gpus))))


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@given(st.integers(1, 64), st.data())
def test_every_core_goes_whole_to_one_worker(cores, data):
    count, usable = data.draw(st.integers(0, cores)), data.draw(st.integers(1, cores))
    shares = divide(machine(cores, usable), count, 0)
    assert len(shares) == (count or usable)
    assert sorted(cpu for share in shares for cpu in share.cpus) == list(range(2 * cores))
    assert all((cpu + cores) % (2 * cores) in share.cpus for share in shares for cpu in share.cpus)
    assert sum(share.threads for share in shares) == max(usable, count)


def test_memory_and_devices_bound_the_default_count():
    assert [share.threads for share in divide(machine(gibibytes=3), 0, 0)] == [4, 4]
    assert len(divide(machine(gibibytes=0), 0, 0)) == 1
    assert [share.cpu_devices for share in divide(machine(), 0, 4)] == [4, 4]
    assert divide(machine(2), 3, 0) == [Share(1)] * 3


def test_gpus_are_dealt_out():
    assert [share.gpus for share in divide(machine(gpus=4), 0, 2)] == [("0", "1"), ("2", "3")]
    variables = [variables_for(share, {}) for share in divide(machine(gpus=2), 3, 0)]
    assert [one["CUDA_VISIBLE_DEVICES"] for one in variables] == ["0", "1", "0"]
    assert [one.get("XLA_CLIENT_MEM_FRACTION") for one in variables] == ["0.375", None, "0.375"]
    with pytest.raises(InputError, match=r"workers\.devices=2"):
        divide(machine(gpus=2), 0, 3)


@pytest.mark.parametrize(
    ("given", "count", "gpu_threads", "cpu_threads"),
    [
        (machine(32, gpus=1), None, [1], [1] * 31),
        (machine(32, usable=10, gpus=8), None, [1] * 8, [1, 1]),
        (machine(8, gibibytes=9, gpus=2), None, [1, 1], [3, 3]),
        (machine(8, gibibytes=4, gpus=2), None, [4, 4], []),
        (machine(2, gpus=2), None, [1, 1], []),
        (machine(8, gpus=2), 3, [1, 1], [2, 2, 2]),
        (machine(8, gpus=2), 0, [4, 4], []),
        (machine(2), 3, [], [1, 1]),
    ],
)
def test_cpu_workers_get_the_cores_and_memory_that_gpu_workers_leave(given, count, gpu_threads, cpu_threads):
    shares = with_cpu_workers(divide(given, 0, 0), given, count)
    assert [share.threads for share in shares if share.gpus] == gpu_threads
    assert [share.threads for share in shares if not share.gpus] == cpu_threads


def test_no_variable_of_the_user_shows_a_gpu_to_a_worker_beside_it_or_adds_to_one_thread():
    users = {"JAX_PLATFORMS": "cuda", "CUDA_VISIBLE_DEVICES": "0", "OMP_NUM_THREADS": "8"}
    variables = variables_for(Share(4, beside_gpus=True), {}, users, one_thread=True)
    assert [variables[name] for name in (*users, "PJRT_NPROC")] == ["cpu", "", "1", "1"]


def test_the_users_variables_win_and_xla_flags_add_up(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    monkeypatch.setenv("XLA_FLAGS", "--a=user")
    variables = variables_for(Share(1, cpu_devices=2), {"XLA_FLAGS": "--a=ours --b=ours", "OMP_NUM_THREADS": "3"})
    assert variables["OMP_NUM_THREADS"] == "7"
    devices = "--xla_force_host_platform_device_count=2"
    assert set(variables["XLA_FLAGS"].split()) == {"--a=user", "--b=ours", devices, NO_UNROLLING}
    assert variables_for(Share(1, gpus=("0",)), {})["XLA_FLAGS"] == "--a=user"


V1, V2 = {"proc/self/cgroup": "2:cpu,cpuacct:/job\n1:memory:/job"}, {"proc/self/cgroup": "0::/job/step"}


@pytest.mark.parametrize(
    ("files", "slurm_cpus", "usable"),
    [
        ({**V2, "sys/fs/cgroup/job/step/cpu.max": "max 100000"}, "", 4),
        ({**V2, "sys/fs/cgroup/job/cpu.max": "200000 100000"}, "", 2),
        (
            {
                **V1,
                **{f"sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_{k}_us": v for k, v in [("quota", "1"), ("period", "4")]},
            },
            "",
            1,
        ),
        (V1, "3", 3),
    ],
)
def test_quotas_bound_the_physical_cores(tmp_path, monkeypatch, files, slurm_cpus, usable):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm_cpus)
    monkeypatch.delenv("SLURM_CPUS_ON_NODE", raising=False)
    topology = "sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
    write(tmp_path, {topology.format(cpu): f"{cpu % 4},{cpu % 4 + 4}" for cpu in range(8)} | files)
    write(tmp_path, {"sys/fs/cgroup/job/memory.max": "1000", "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "1000"})
    found = find_machine(tmp_path)
    assert (found.cores, found.usable_cores, found.memory_bytes) == (machine(4).cores, usable, 1000)


@pytest.mark.parametrize(("unit", "megabytes"), [("NODE", 10), ("CPU", 80), ("GPU", 20)])
def test_slurm_bounds_the_memory_however_it_was_asked_for(tmp_path, monkeypatch, unit, megabytes):
    given = {"SLURM_CPUS_ON_NODE": "8", "SLURM_GPUS_ON_NODE": "2", f"SLURM_MEM_PER_{unit}": "10"}
    monkeypatch.setattr(os, "environ", given)
    assert find_machine(tmp_path).memory_bytes == megabytes * 2**20


def test_an_os_without_affinity_pins_nothing(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    assert {share.cpus for share in divide(find_machine(tmp_path), 0, 0)} == {()}


def test_gpus_count_only_with_a_cuda_plugin(tmp_path, monkeypatch):
    write(tmp_path, {"nvidia-smi": "#!/bin/sh\necho GPU-a; echo GPU-b"})
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("sys.path", [])
    assert find_gpus() == ()
    plugin = {"METADATA": "Name: plugin", "entry_points.txt": "[jax_plugins]\nxla_cuda12 = plugin"}
    write(tmp_path / "plugin-1.dist-info", plugin)
    monkeypatch.setattr("sys.path", [str(tmp_path)])
    assert find_gpus() == ("GPU-a", "GPU-b")
    for visible, expected in [("3, 1", ("3", "1")), ("", ()), ("0,-1,2", ("0",))]:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
        assert find_gpus() == expected
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    assert find_gpus() == ()


@pytest.mark.parametrize(
    "keys",
    [
        {"count": -1},
        {"count": 10**6},
        {"beside_gpus": -1},
        {"devices": 1.5},
        {"retries": True},
        {"timeout_minutes": float("nan")},
        {"tls_key": "k"},
    ],
)
def test_bad_settings_name_a_flag(keys):
    with pytest.raises(InputError, match=r"--config\.workers\."):
        WorkerSettings(**keys)
