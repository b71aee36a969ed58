"""What this process may use of the machine: cores, memory and GPUs. Opens no GPU."""

import math
import os
import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import entry_points
from itertools import takewhile
from pathlib import Path

import psutil

SIMULATION = "EVOJAX_EEG_SIMULATE_GPU"  # as in `devices`, which a worker must not import before it is pinned


@dataclass(frozen=True)
class Machine:
    cores: tuple[tuple[int, ...], ...]  # the logical CPUs of each physical core; () where pinning is impossible
    usable_cores: int  # fewer than len(cores) under a quota
    memory_bytes: int
    gpus: tuple[str, ...]  # as CUDA_VISIBLE_DEVICES names them


def find_machine(root: Path = Path("/"), n_simulated: int = 1) -> Machine:
    """Look at the OS, whose /sys and /proc are under `root`, and at SLURM's variables."""
    cores = _physical_cores(root)
    slurm_cpus = _slurm_number("SLURM_CPUS_PER_TASK") or _slurm_number("SLURM_CPUS_ON_NODE")
    slurm_megabytes = (
        _slurm_number("SLURM_MEM_PER_NODE")
        or _slurm_number("SLURM_MEM_PER_GPU") * _slurm_number("SLURM_GPUS_ON_NODE")
        or _slurm_number("SLURM_MEM_PER_CPU") * slurm_cpus
    )
    core_limits = [len(cores), slurm_cpus or math.inf]
    memory_limits = [psutil.virtual_memory().available, slurm_megabytes * 2**20 or math.inf]
    for group in _control_groups(root):
        quota = _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(quota) == 2:
            core_limits.append(quota[0] / quota[1])
        memory_limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return Machine(cores, max(1, round(min(core_limits))), int(min(memory_limits)), find_gpus(n_simulated))


def find_gpus(n_simulated: int = 1) -> tuple[str, ...]:
    """The NVIDIA GPUs that JAX could use here. A simulation has those of CUDA_VISIBLE_DEVICES, or `n_simulated`."""
    simulated = os.environ.get(SIMULATION)
    platforms = os.environ.get("JAX_PLATFORMS") or "cuda"
    has_plugin = any("cuda" in plugin.name for plugin in entry_points(group="jax_plugins"))
    if not (simulated or (has_plugin and platforms.split(",")[0] in ("cuda", "gpu"))):
        return ()
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        # CUDA itself reads up to the first invalid name, such as -1.
        names = (name.strip() for name in visible.split(","))
        return tuple(takewhile(lambda name: name.isdigit() or name.startswith(("GPU-", "MIG-")), names))
    if simulated:
        return tuple(map(str, range(n_simulated)))
    # UUIDs, because nvidia-smi and CUDA may number the same GPUs differently.
    query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    try:
        return tuple(subprocess.run(query, capture_output=True, text=True, check=True, timeout=60).stdout.split())
    except (OSError, subprocess.SubprocessError):
        return ()


def slurm_task_among_sharers(n_gpus: int) -> tuple[int, int]:
    """This SLURM task's index among those of its node that see the same `n_gpus` GPUs, and their number."""
    # With --gres or --gpus-per-node, every task sees all of the node's. With --gpus-per-task, it sees its own.
    counts = os.environ.get("SLURM_STEP_TASKS_PER_NODE")
    if not counts or n_gpus < _slurm_number("SLURM_GPUS_ON_NODE") or os.environ.get("SLURM_GPUS_PER_TASK"):
        return 0, 1
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", counts)  # 8(x2),4 is 8, 8, 4
    by_node = [int(n_tasks) for n_tasks, n_nodes in runs for _ in range(int(n_nodes or 1))]
    return _slurm_number("SLURM_LOCALID"), by_node[_slurm_number("SLURM_NODEID")]


def _physical_cores(root: Path) -> tuple[tuple[int, ...], ...]:
    if not hasattr(os, "sched_getaffinity"):
        return ((),) * (psutil.cpu_count(logical=False) or 1)
    cores: dict[str, list[int]] = {}
    for cpu in sorted(os.sched_getaffinity(0)):
        siblings = _text(root / f"sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        cores.setdefault(siblings or str(cpu), []).append(cpu)
    return tuple(map(tuple, cores.values()))


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's cgroups (v1 and v2) and of their ancestors, whose limits also bind."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for ancestor in (group, *group.parents):
            yield root / "sys/fs/cgroup" / controllers / ancestor


def _numbers(*files: Path) -> list[int]:
    """The numbers in cgroup files, or none where one says "no limit" (max or -1)."""
    words = [word for file in files for word in _text(file).split()]
    return [int(word) for word in words] if all(word.isdigit() for word in words) else []


def _slurm_number(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() else 0


def _text(file: Path) -> str:
    try:
        return file.read_text().strip()
    except OSError:
        return ""
