"""Tasks for the tests, in a module that workers can import."""

import ctypes
import os
import time
from pathlib import Path


def echo(value, heartbeat):
    print("echoing")
    return value


def pid(heartbeat):
    return os.getpid()


def fail(error, heartbeat):
    raise error


def die(number, heartbeat):
    os.kill(os.getpid(), number)


def variable(name, heartbeat):
    return os.environ.get(name)


def cpus(heartbeat):
    return os.sched_getaffinity(0)


def jax_devices(heartbeat):
    import jax

    return len(jax.devices())


def accelerated(heartbeat):
    from evojax_eeg import devices

    return devices.accelerated()


def allocate_with_jax(heartbeat):
    import jax.numpy as jnp

    return jnp.zeros(2**50, "uint8").block_until_ready().size


def announce(file):
    Path(f"{file}.part").write_text(str(os.getpid()))
    Path(f"{file}.part").rename(file)


def hang(file, heartbeat):
    """A native call that keeps the GIL."""
    announce(file)
    ctypes.PyDLL(None).sleep(600)


def beat_until_removed(file, heartbeat):
    announce(file)
    while Path(file).exists():
        heartbeat()
        time.sleep(0.01)
    return "released"


def hold_memory_and_gil(megabytes, seconds, heartbeat):
    block = bytearray(b"x") * (megabytes * 2**20)
    ctypes.PyDLL(None).sleep(seconds)
    return len(block) // 2**20


def blas_threads(heartbeat):
    import scipy.linalg  # noqa: F401  (NumPy and SciPy each bring a BLAS)
    from threadpoolctl import threadpool_info

    return {library["num_threads"] for library in threadpool_info()}
