"""What kind of devices this process has.

With EVOJAX_EEG_SIMULATE_GPU=GIB, CPU devices are treated as accelerators with so much memory, for tests and benchmarks.
"""

import os

import jax

SIMULATION = "EVOJAX_EEG_SIMULATE_GPU"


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
