"""Divide a machine among workers, and say a worker's share in environment variables."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace

from evojax_eeg.errors import InputError
from evojax_eeg.workers.machine import SIMULATION, Machine

BYTES_FOR_A_WORKER = 3 * 2**29
BYTES_FOR_A_GPU_WORKER = 3 * 2**30  # a guess, which allows for CUDA's libraries
GPU_MEMORY_FRACTION = 0.75  # what JAX takes by default
# On a CPU a network then compiles in 10 to 45% less time. An LSTM's step is a sixth slower, and others' are not.
# It stands here because a single program cannot ask for it.
NO_UNROLLING = "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling"
# PJRT_NPROC sizes XLA's thread pools; the others size those of BLAS and OpenMP.
THREAD_VARIABLES = (
    "PJRT_NPROC",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@dataclass(frozen=True)
class Share:
    """One worker's part of a machine."""

    threads: int
    cpus: tuple[int, ...] = ()  # empty: not pinned
    gpus: tuple[str, ...] = ()
    workers_on_gpu: int = 1
    cpu_devices: int = 1
    beside_gpus: bool = False  # a CPU worker on a machine whose GPUs are other workers'


def divide(machine: Machine, count: int, devices: int) -> list[Share]:
    """Shares for `count` workers (0: as many as fit) of `devices` devices each (0: one)."""
    devices = devices or 1
    gpu_sets = group_gpus(machine.gpus, devices)
    if not count:
        count = len(gpu_sets) or max(
            1, min(machine.usable_cores // devices, machine.memory_bytes // BYTES_FOR_A_WORKER)
        )
    shares = []
    for index in range(count):
        threads = max(1, len(_part(machine.usable_cores, index, count)))
        # Under a quota every core is still dealt out, or all containers of a machine would crowd onto its first cores.
        cores = _part(len(machine.cores), index, count) if count <= len(machine.cores) else ()
        if gpu_sets:
            # Not pinned: the OS knows better which cores are near a GPU.
            gpus, workers_on_gpu = gpus_of_task(machine.gpus, index, count, devices)
            shares.append(Share(threads, gpus=gpus, workers_on_gpu=workers_on_gpu))
        else:
            shares.append(
                Share(threads, tuple(cpu for core in cores for cpu in machine.cores[core]), cpu_devices=devices)
            )
    return shares


def with_cpu_workers(shares: list[Share], machine: Machine, count: int | None) -> list[Share]:
    """GPU workers keep a core each, and `count` CPU workers (None: as many as fit) get the rest of `machine`."""
    spare_cores = max(0, machine.usable_cores - len(shares))
    if count is None:
        count = min(spare_cores, (machine.memory_bytes - len(shares) * BYTES_FOR_A_GPU_WORKER) // BYTES_FOR_A_WORKER)
    if count <= 0 or not machine.gpus:
        return shares
    # Not pinned, or they would decide which cores are left to the GPU workers.
    beside = [Share(max(1, len(_part(spare_cores, index, count))), beside_gpus=True) for index in range(count)]
    return [replace(share, threads=1) for share in shares] + beside


def group_gpus(gpus: tuple[str, ...], devices: int) -> list[tuple[str, ...]]:
    if 0 < len(gpus) < devices:
        raise InputError(
            f"workers.devices is {devices}, but a worker can see only {len(gpus)} GPU(s). "
            f"Pass --config.workers.devices={len(gpus)}, or name more in CUDA_VISIBLE_DEVICES."
        )
    return [gpus[start : start + devices] for start in range(0, len(gpus) - devices + 1, devices)]


def gpus_of_task(gpus: tuple[str, ...], index: int, n_tasks: int, devices: int) -> tuple[tuple[str, ...], int]:
    """The GPUs of one of `n_tasks` that all see `gpus`, and how many tasks use them. 0 `devices` is an even share."""
    gpu_sets = group_gpus(gpus, devices or max(1, len(gpus) // n_tasks))
    turn = index % len(gpu_sets)
    return gpu_sets[turn], len(range(turn, n_tasks, len(gpu_sets)))


def variables_for(
    share: Share,
    environment: Mapping[str, str],
    users_variables: Mapping[str, str] = os.environ,
    one_thread: bool = False,
) -> dict[str, str]:
    """A worker's whole environment. The user's own variables win over `environment`, and that over the share's.

    Nothing overrules `one_thread`, or which GPUs the worker sees.
    """
    on_cuda = share.gpus and not users_variables.get(SIMULATION)
    of_share = dict.fromkeys(THREAD_VARIABLES, str(share.threads))
    # Named, so that a broken GPU is an error, not a slow run.
    of_share["JAX_PLATFORMS"] = "cuda,cpu" if on_cuda else "cpu"
    # JAX refuses to start if this variable is set under both its old name and its new one.
    if share.workers_on_gpu > 1 and "XLA_PYTHON_CLIENT_MEM_FRACTION" not in users_variables:
        of_share["XLA_CLIENT_MEM_FRACTION"] = f"{GPU_MEMORY_FRACTION / share.workers_on_gpu:.3f}"
    if not on_cuda:
        n_devices = len(share.gpus) or share.cpu_devices
        of_share["XLA_FLAGS"] = NO_UNROLLING + f" --xla_force_host_platform_device_count={n_devices}" * (n_devices > 1)
    layers = (of_share, environment, users_variables)
    merged = {name: value for layer in layers for name, value in layer.items()}
    flags = {flag.partition("=")[0]: flag for layer in layers[:2] for flag in layer.get("XLA_FLAGS", "").split()}
    users_flags = users_variables.get("XLA_FLAGS", "")
    for flag in users_flags.split():
        flags.pop(flag.partition("=")[0], None)
    if flags:
        merged["XLA_FLAGS"] = " ".join([users_flags, *flags.values()]).strip()
    if share.gpus:
        merged["CUDA_VISIBLE_DEVICES"] = ",".join(share.gpus)  # a part of what the user made visible
    else:
        merged.pop(SIMULATION, None)
    if share.beside_gpus:
        merged |= {"CUDA_VISIBLE_DEVICES": "", "JAX_PLATFORMS": "cpu"}
    if one_thread:
        merged |= dict.fromkeys(THREAD_VARIABLES, "1")
    return merged


def _part(total: int, index: int, count: int) -> range:
    return range(total * index // count, total * (index + 1) // count)
