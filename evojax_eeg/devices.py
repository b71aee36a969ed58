"""What kind of devices this process has, and how to compile for them.

With EVOJAX_EEG_SIMULATE_GPU=GIB, CPU devices are treated as accelerators with so much memory, for tests and benchmarks.
A pool then has the GPUs that CUDA_VISIBLE_DEVICES names, or enough for one worker, and its CPU workers simulate none.
"""

import os
from functools import cache

import jax

SIMULATION = "EVOJAX_EEG_SIMULATE_GPU"

# These halve the compile time on a CPU, for programs that are under a tenth slower.
_CPU_COMPILER_OPTIONS: dict[str, bool | int | str] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_disable_hlo_passes": "cse_barrier_expander",  # it would remove each `fence` before loops are fused
}


def on_cpu() -> bool:
    """Whether XLA compiles for a CPU, also one that stands in for an accelerator."""
    return jax.default_backend() == "cpu"


def accelerated() -> bool:
    return bool(os.environ.get(SIMULATION)) or not on_cpu()


def device_bytes() -> int:
    """An accelerator's memory, or 0 where the device shares the host's."""
    if on_cpu():
        return int(float(os.environ.get(SIMULATION) or 0) * 2**30)
    return (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", 0)


@cache
def compiler_options(quick: bool) -> dict[str, bool | int | str]:
    """`quick` suits a program whose time goes into library calls, and not into the loops between them."""
    if not on_cpu():
        return {}
    options = _CPU_COMPILER_OPTIONS | ({"xla_backend_optimization_level": 1} if quick else {})
    try:
        jax.jit(jax.lax.optimization_barrier, compiler_options=options)(0)
    except jax.errors.JaxRuntimeError:  # this release of XLA has retired one of them
        return {}
    return options


def fence(x: jax.Array) -> jax.Array:
    """On a CPU, has `x` and its gradient written to memory of their own. A GPU is better off with fewer kernels.

    XLA does not vectorise a loop into which it has fused too much, nor one that overwrites its input. It overwrites
    only arrays of the result's shape, which the extra axis rules out.
    """
    return x if accelerated() else jax.lax.optimization_barrier(x[None])[0]
