"""The choices that depend on the devices of this process."""

import math
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax

from evojax_eeg.devices import accelerated, device_bytes, on_cpu

_TINY_STEP_FLOATS = 2**14  # on a CPU, vmap beats a loop only below this
_TINY_LANES = 8
_ACCELERATOR_LANES = 8  # a guess, since no GPU has been timed; benchmarks/gpu_check.py finds the best
_CPU_MICRO_BATCH_BYTES = 2**29  # fixed, so that a trial's result does not depend on the machine's memory
_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_COMPILATION_CACHE_BYTES = 2**27  # JAX reads the age of every entry at each write, so a large cache is slow


def micro_batch_bytes() -> int:
    """A step needs about four times its activations, and a third of a device's memory may hold features."""
    return device_bytes() // 6 or _CPU_MICRO_BATCH_BYTES


def open_devices_on_demand() -> None:
    """Start JAX in this process without reserving most of a GPU's memory. Later workers inherit nothing of it."""
    if _PREALLOCATE in os.environ:
        return
    os.environ[_PREALLOCATE] = "false"
    try:
        jax.devices()
    finally:
        del os.environ[_PREALLOCATE]


def in_full_float32(function: Callable[..., Any]) -> Callable[..., Any]:
    """Left to itself, a GPU rounds the operands of float32 products to TF32's 10 bits."""

    def exact(*arguments: Any) -> Any:
        with jax.default_matmul_precision("highest"):
            return function(*arguments)

    return function if on_cpu() else exact


@cache
def uses_bfloat16(precision: str) -> bool:
    if precision != "auto":
        return precision == "bfloat16"
    if not on_cpu():
        return float(getattr(jax.local_devices()[0], "compute_capability", 8)) >= 8
    cpu_info = Path("/proc/cpuinfo")
    return cpu_info.exists() and "avx512_bf16" in cpu_info.read_text()


def lanes_per_device(n_models: int, step_floats: int, wanted: int) -> int:
    """How many models one device trains at once by vmap. The rest of a cohort takes its turn in a loop."""
    needed = math.ceil(n_models / jax.local_device_count())
    if wanted:
        return min(needed, wanted)
    if not accelerated():
        return _TINY_LANES if step_floats < _TINY_STEP_FLOATS and needed >= _TINY_LANES else 1
    return max(1, min(needed, _ACCELERATOR_LANES, device_bytes() // (16 * step_floats)))


def lanes_offered(is_accelerator: bool, wanted: int) -> int:
    """By one device of some worker, to networks that fit in its memory."""
    return wanted or (_ACCELERATOR_LANES if is_accelerator else 1)


def worker_environment() -> dict[str, str]:
    """Compiled programs are kept in the user's own cache: a work folder may come from anyone, and they are code.

    The nodes of a cluster put this cache on their own disks; see `workers.program_cache`.
    """
    variables = {
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.1",
        # Every worker is JAX's "process 0", so all would write XLA's autotune cache, which allows one writer.
        "JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES": "none",
    }
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:  # other programs' entries are not ours to evict
        return variables
    folder = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "evojax_eeg" / "programs"
    return variables | {
        "JAX_COMPILATION_CACHE_DIR": str(folder),
        "JAX_COMPILATION_CACHE_MAX_SIZE": str(_COMPILATION_CACHE_BYTES),
    }
