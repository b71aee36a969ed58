"""What runs inside a Dask worker: it starts an ordinary worker process and relays its messages.

Training in a child keeps it out of Dask's sight, so neither a long native call nor a large heap gets the Dask worker
killed. The child has its variables before JAX starts, and unlike a thread it can be killed when it hangs.
"""

import asyncio
import contextlib
import pickle
import time
from dataclasses import dataclass
from functools import partial

from distributed import get_worker
from distributed.core import Status

from evojax_eeg.errors import InputError, RunError
from evojax_eeg.workers.machine import find_gpus
from evojax_eeg.workers.process import WorkerProcess
from evojax_eeg.workers.protocol import Fatal, Message, Setup
from evojax_eeg.workers.shares import Share, group_gpus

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
        relay.process = WorkerProcess(name, _share(dask_worker.state.nthreads, devices), setup, listener)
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


def _share(threads: int, devices: int) -> Share:
    """Whoever started the Dask worker has already divided the machine."""
    if gpus := find_gpus():
        return Share(threads, gpus=group_gpus(gpus, devices or len(gpus))[0])
    return Share(threads, cpu_devices=devices or 1)
