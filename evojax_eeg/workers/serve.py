"""The program of a worker process: take a task, run it, answer, until the host hangs up."""

import contextlib
import errno
import faulthandler
import importlib
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path

from evojax_eeg.errors import DISK_FULL_ERRNOS, InputError, RunError, is_disk_full
from evojax_eeg.workers.imports import lasting_imports
from evojax_eeg.workers.machine import SIMULATION
from evojax_eeg.workers.meters import Meter, find_readers
from evojax_eeg.workers.program_cache import FOLDER, remove_orphans
from evojax_eeg.workers.protocol import STOP_SIGNALS, Alive, Fatal, Message, Raised, Ready, Returned

LONGEST_ERROR = 500


class HostLine:
    """The worker's end of the connection, safe to use from a task's own threads."""

    def __init__(self, connection: Connection, heartbeat_seconds: float) -> None:
        self._connection = connection
        self._heartbeat_seconds = heartbeat_seconds
        self._next_heartbeat = 0.0
        self._lock = threading.Lock()

    def say(self, message: Message) -> None:
        self._next_heartbeat = time.monotonic() + self._heartbeat_seconds
        self.send(message)

    def send(self, message: Message) -> None:
        """For a message that is no sign of life, and so must not put off the next heartbeat."""
        with self._lock:
            self._connection.send(message)

    def heartbeat(self) -> None:
        if time.monotonic() >= self._next_heartbeat:
            self.say(Alive())


def serve(descriptor: int) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    faulthandler.enable()
    os.set_inheritable(descriptor, False)  # a task's subprocess must not hide this one's death from the host
    with Connection(descriptor) as connection, contextlib.suppress(EOFError, ConnectionError):
        setup, share = pickle.loads(connection.recv_bytes())
        if share.cpus:
            with contextlib.suppress(OSError):  # some sandboxes forbid pinning
                os.sched_setaffinity(0, share.cpus)  # type: ignore[attr-defined,unused-ignore]
        host = HostLine(connection, setup.heartbeat_seconds)
        readers = find_readers(() if os.environ.get(SIMULATION) else share.gpus, setup.powercap)
        # Where only the GPUs have counters, a CPU worker beside them leaves no hole in the GPUs' total.
        meter = Meter(readers, host.send if readers or not share.beside_gpus else lambda _: None)
        if folder := setup.environment.get(FOLDER):
            remove_orphans(Path(folder))
        host.say(_start(setup.preload))
        while True:
            pickled_task = connection.recv_bytes()
            meter.report()
            host.say(Alive())
            answer = _run(pickled_task, host)
            meter.report()
            host.say(answer)


def _start(preload: str) -> Message:
    try:
        try:
            with lasting_imports():
                importlib.import_module(preload)
        except ModuleNotFoundError as error:
            if error.name != preload:
                raise
        if "jax" in sys.modules:
            # Asked here, so that a bad driver stops the run now and does not fail every trial.
            accelerated = importlib.import_module("evojax_eeg.devices").accelerated()
            return Ready(sys.modules["jax"].local_device_count(), accelerated)
    except Exception as error:
        _log_traceback()
        return Fatal(RunError(f"A worker cannot start: {_one_line(error)}"))
    return Ready()


def _run(pickled_task: bytes, host: HostLine) -> Message:
    try:
        return Returned(pickle.dumps(pickle.loads(pickled_task)(host.heartbeat), pickle.HIGHEST_PROTOCOL))
    except InputError as error:
        return Fatal(InputError(str(error)))
    except RunError as error:
        return Fatal(RunError(str(error)))
    except Exception as error:
        _log_traceback()
        causes = list(_causes(error))
        if full := next(filter(_is_full_disk, causes), None):
            return Fatal(
                RunError(f"The disk or its quota is full ({full}). Free some space and run the command again.")
            )
        if "CUDA_ERROR" in str(error) and not _is_out_of_memory(error):
            raise  # such an error spoils the GPU for this process: die, and be replaced
        return Raised(_one_line(error), any(map(_is_out_of_memory, causes)))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _is_full_disk(error: BaseException) -> bool:
    if isinstance(error, OSError) and is_disk_full(error):
        return True
    # By text too, because Orbax's storage layer reports the OS's error inside a ValueError.
    return any(os.strerror(number) in str(error) for number in DISK_FULL_ERRNOS)


def _is_out_of_memory(error: BaseException) -> bool:
    signs = ("RESOURCE_EXHAUSTED", "OUT_OF_MEMORY", "Out of memory", os.strerror(errno.ENOMEM))
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs)


def _one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")[:LONGEST_ERROR]


def _log_traceback() -> None:
    with contextlib.suppress(OSError):  # the log may be on the very disk that is full
        traceback.print_exc()
