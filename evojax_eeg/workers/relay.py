"""What runs inside a Dask worker: it starts ordinary worker processes and relays their messages.

Training in a child keeps it out of Dask's sight, so neither a long native call nor a large heap gets the Dask worker
killed. The child has its variables before JAX starts, and unlike a thread it can be killed when it hangs.
"""

import asyncio
import contextlib
import os
import pickle
import queue
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import dask
from distributed import get_worker
from distributed.core import Status

from evojax_eeg.errors import InputError, RunError
from evojax_eeg.workers.local import shares_of_machine
from evojax_eeg.workers.machine import find_machine, slurm_task_among_sharers
from evojax_eeg.workers.process import WorkerProcess
from evojax_eeg.workers.program_cache import with_cache_of_node
from evojax_eeg.workers.protocol import Fatal, Message, Setup
from evojax_eeg.workers.settings import WorkerSettings
from evojax_eeg.workers.shares import Share, gpus_of_task, with_cpu_workers

WHOLE_MACHINE = "machine"  # the Dask resource of a Dask worker that is its machine's only one
LOOK_SECONDS = 0.05
LONGEST_FETCH_SECONDS = 30


@dataclass(frozen=True)
class Start:
    name: str
    share: Share


Order = tuple[int, Start | bytes | None]  # for the process of that number: start it, send it a task, or kill it
# A process's number and message. Without a number it is the Dask worker's own: first its shares, or a Fatal.
News = tuple[int | None, Message | list[Share]]


@dataclass(frozen=True)
class _Relay:
    orders: queue.SimpleQueue[Order]
    news: asyncio.Queue[News]


_relays: dict[str, _Relay] = {}


def keep_workers(key: str, settings: WorkerSettings, setup: Setup) -> None:
    """The Dask task `key`: keeps worker processes until the host lets go of the task, as it also does by dying."""
    dask_worker = get_worker()
    state = dask_worker.state.tasks[key]
    relay = _relays[key] = _Relay(queue.SimpleQueue(), asyncio.Queue())
    setup = replace(setup, environment=with_cache_of_node(setup.environment, Path(dask_worker.local_directory)))
    variables = users_variables(bool(dask_worker.nanny))
    processes: dict[int, WorkerProcess] = {}

    def tell(number: int | None, message: Message | list[Share]) -> None:
        dask_worker.loop.add_callback(relay.news.put_nowait, (number, message))

    def obey(number: int, order: Start | bytes | None) -> None:
        if isinstance(order, Start):
            processes[number] = WorkerProcess(order.name, order.share, setup, partial(tell, number), variables)
        elif number in processes and order is not None:
            processes[number].send(order)
        elif number in processes:
            processes.pop(number).kill()

    try:
        try:
            if WHOLE_MACHINE in dask_worker.state.total_resources:
                tell(None, shares_of_machine(0, settings.devices, settings.beside_gpus))
            else:
                tell(None, shares_of_dask_worker(dask_worker.state.nthreads, settings.devices, settings.beside_gpus))
        except InputError as error:
            tell(None, Fatal(error))
        while state.state == "executing" and dask_worker.status not in (Status.closing, Status.closed):
            try:
                obey(*relay.orders.get(timeout=LOOK_SECONDS))
            except queue.Empty:
                pass
            except RunError as error:
                tell(None, Fatal(error))
    finally:
        del _relays[key]
        for process in processes.values():
            process.kill()


async def deliver(key: str, pickled_orders: bytes) -> None:
    if relay := _relays.get(key):
        for order in pickle.loads(pickled_orders):
            relay.orders.put(order)


async def fetch(key: str) -> bytes:
    """The pickled list of news, as soon as there is any; empty after a long silence."""
    news = []
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(LONGEST_FETCH_SECONDS):
            while not (relay := _relays.get(key)):  # the task has yet to get its turn
                await asyncio.sleep(LOOK_SECONDS)
            news.append(await relay.news.get())
            news += [relay.news.get_nowait() for _ in range(relay.news.qsize())]
    return pickle.dumps(news)


def shares_of_dask_worker(threads: int, devices: int, beside_gpus: int | None) -> list[Share]:
    """Whoever started the Dask worker has already divided the machine, except that SLURM's tasks may share GPUs."""
    machine = find_machine(n_simulated=devices or 1)
    if not machine.gpus:
        return [Share(threads, cpu_devices=devices or 1)]
    index, n_tasks = slurm_task_among_sharers(len(machine.gpus))
    gpus, workers_on_gpu = gpus_of_task(machine.gpus, index, n_tasks, devices)
    memory = int(machine.memory_bytes * min(threads / machine.usable_cores, 1 / n_tasks))
    own_part = replace(machine, usable_cores=threads, memory_bytes=memory)
    return with_cpu_workers([Share(threads, gpus=gpus, workers_on_gpu=workers_on_gpu)], own_part, beside_gpus)


def users_variables(has_nanny: bool) -> dict[str, str]:
    """This process's variables, less those that Dask's nanny sets unasked, such as OMP_NUM_THREADS=1."""
    unasked = dask.config.get("distributed.nanny.pre-spawn-environ") if has_nanny else {}
    # Dask's config may spell a variable's underscores as hyphens.
    defaults = {(name.replace("-", "_"), str(value)) for name, value in unasked.items()}
    return {name: value for name, value in os.environ.items() if (name, value) not in defaults}
