"""What a pool and its workers say to each other."""

import signal
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

Task = Callable[[Callable[[], None]], Any]

# Only the host acts on these. SLURM sends them to every process of a job, and a worker that died of one
# would make its trials look failed.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


@dataclass(frozen=True)
class Setup:
    """What every worker of a pool starts with."""

    log_dir: Path
    environment: dict[str, str]
    preload: str
    heartbeat_seconds: float
    powercap: Path
    one_thread: bool = False


@dataclass(frozen=True)
class Alive:
    """Still alive. Also the first thing a worker says when it starts, and when it takes a task."""


@dataclass(frozen=True)
class Ready:
    """Started, and waiting for a first task."""

    n_devices: int = 1
    accelerated: bool = False


@dataclass(frozen=True)
class Returned:
    pickled_result: bytes


@dataclass(frozen=True)
class Raised:
    error: str
    out_of_memory: bool


@dataclass(frozen=True)
class Fatal:
    """An InputError or RunError that ends the run, not just the task."""

    error: Exception


@dataclass(frozen=True)
class Gone:
    """The worker is no more."""

    cause: str
    out_of_memory: bool = False


@dataclass(frozen=True)
class EnergyCounter:
    kind: str
    name: str  # the same for all workers that share the device, and for no others
    wraps_at: float  # joules


@dataclass(frozen=True)
class Reading:
    """A worker's energy counters, read between two times of its machine's clock. Empty if it cannot measure."""

    joules: dict[EnergyCounter, float]
    began: float
    ended: float


Message = Alive | Ready | Returned | Raised | Fatal | Gone | Reading
Listener = Callable[[Message], None]


class Worker(Protocol):
    """The host's handle on a worker. Neither method waits for the worker's consent."""

    def send(self, pickled_task: bytes) -> None: ...

    def kill(self) -> None: ...


class Site(Protocol):
    """Where workers run: this machine, or a cluster."""

    def places(self) -> dict[str, bool]:
        """The places that exist now, each for one worker: their names, and whether they have a GPU."""

    def start(self, place: str, listener: Listener) -> Worker:
        """Start a worker in the background. `listener` gets its messages, on another thread."""

    def close(self) -> None: ...
