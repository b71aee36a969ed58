"""What runs inside a Dask worker: it starts an ordinary worker process and relays its messages.

Training in a child keeps it out of Dask's sight, so neither a long native call nor a large heap gets the Dask worker
killed. The child has its variables before JAX starts, and unlike a thread it can be killed when it hangs.
"""

import asyncio
import contextlib
import os
import pickle
import time
from dataclasses import dataclass
from functools import partial

import dask
from distributed import get_worker
from distributed.core import Status

from evojax_eeg.errors import InputError, RunError
from evojax_eeg.workers.machine import find_gpus, slurm_task_among_sharers
from evojax_eeg.workers.process import WorkerProcess
from evojax_eeg.workers.protocol import Fatal, Message, Setup
from evojax_eeg.workers.shares import Share, gpus_of_task

LOOK_SECONDS = 0.05
LONGEST_FETCH_SECONDS = 30


@dataclass
class _Relay:
    messages: asyncio.Queue[Message]
    process: WorkerProcess | None = None


_relays: dict[str, _Relay] = {}


def keep_worker(key: str, name: str, setup: Setup, devices: int) -> None:
    """The Dask task `key`: keeps a worker process until the host lets go of the task, as it also does by dying."""
    dask_worker = get_worker()
    state = dask_worker.state.tasks[key]
    relay = _relays[key] = _Relay(asyncio.Queue())
    listener = partial(dask_worker.loop.add_callback, relay.messages.put_nowait)
    try:
        share = share_of_dask_worker(dask_worker.state.nthreads, devices)
        relay.process = WorkerProcess(name, share, setup, listener, users_variables(bool(dask_worker.nanny)))
    except (InputError, RunError) as error:
        listener(Fatal(error))
    try:
        while state.state == "executing" and dask_worker.status not in (Status.closing, Status.closed):
            time.sleep(LOOK_SECONDS)
    finally:
        del _relays[key]
        if relay.process:
            relay.process.kill()


async def deliver(key: str, pickled_task: bytes) -> None:
    if (relay := _relays.get(key)) and relay.process:
        relay.process.send(pickled_task)


async def fetch(key: str) -> bytes:
    """The pickled list of the process's new messages, as soon as there is one; empty after a long silence."""
    messages = []
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(LONGEST_FETCH_SECONDS):
            while not (relay := _relays.get(key)):  # the task has yet to get its turn
                await asyncio.sleep(LOOK_SECONDS)
            messages.append(await relay.messages.get())
            messages += [relay.messages.get_nowait() for _ in range(relay.messages.qsize())]
    return pickle.dumps(messages)


def share_of_dask_worker(threads: int, devices: int) -> Share:
    """Whoever started the Dask worker has already divided the machine, except that SLURM's tasks may share GPUs."""
    if visible := find_gpus():
        gpus, workers_on_gpu = gpus_of_task(visible, *slurm_task_among_sharers(len(visible)), devices)
        return Share(threads, gpus=gpus, workers_on_gpu=workers_on_gpu)
    return Share(threads, cpu_devices=devices or 1)


def users_variables(has_nanny: bool) -> dict[str, str]:
    """This process's variables, less those that Dask's nanny sets unasked, such as OMP_NUM_THREADS=1."""
    unasked = dask.config.get("distributed.nanny.pre-spawn-environ") if has_nanny else {}
    # Dask's config may spell a variable's underscores as hyphens.
    defaults = {(name.replace("-", "_"), str(value)) for name, value in unasked.items()}
    return {name: value for name, value in os.environ.items() if (name, value) not in defaults}
