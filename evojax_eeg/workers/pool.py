"""The pool: gives tasks to workers wherever they run, and replaces those that die or hang."""

import importlib.util
import logging
import pickle
import queue
import time
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from evojax_eeg.errors import InputError, RunError
from evojax_eeg.workers.energy import EnergyLedger
from evojax_eeg.workers.local import LocalSite
from evojax_eeg.workers.protocol import (
    Alive,
    Fatal,
    Gone,
    Message,
    Raised,
    Reading,
    Ready,
    Returned,
    Setup,
    Site,
    Task,
    Worker,
)
from evojax_eeg.workers.settings import WorkerSettings

PRELOAD = "evojax_eeg.learners.tasks"
POWERCAP = Path("/sys/class/powercap")
MAX_FAILED_STARTS = 6  # in a row, in one place
SHORTEST_START_TIMEOUT = 300.0  # importing JAX from a busy network file system takes minutes
PATROL_SECONDS = 0.5  # between looks for hung workers and new places; messages end a wait at once
LONGEST_CLOCK_STEP = 5.0

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ended:
    """A job's end. `error` is set if the task raised, and also, with `lost`, if its worker died or hung."""

    job: int
    worker: str
    result: Any = None
    error: str | None = None
    lost: bool = False
    out_of_memory: bool = False
    joules: float | None = None


@dataclass(frozen=True, eq=False)
class _Order:
    job: int
    pickled_task: bytes
    accelerated: bool | None


@dataclass
class _Seat:
    """What the pool knows of one worker."""

    place: str
    accelerated: bool
    worker: Worker = field(init=False)
    ready: Ready | None = None
    job: int | None = None
    untaken: _Order | None = None  # sent, but the worker has not yet said that it has it
    heard: float | None = None  # when its last message came; None while a cluster has yet to start it


class _WakingClock:
    """Skips long gaps between readings: when a whole job is suspended, its workers are not to blame for the silence."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._last_reading = time.monotonic()

    def now(self) -> float:
        previous, self._last_reading = self._last_reading, time.monotonic()
        self._seconds += min(self._last_reading - previous, LONGEST_CLOCK_STEP)
        return self._seconds


class Pool:
    """Use from one thread. The pool learns of its workers only inside `wait`.

    `accelerated` names a kind of worker: True for those with GPUs, False for those without, and None for either.
    """

    def __init__(self, site: Site, timeout_seconds: float) -> None:
        self.energy = EnergyLedger()
        self._site = site
        self._timeout = timeout_seconds
        self._seats: dict[str, _Seat] = {}
        self._inbox: queue.SimpleQueue[tuple[_Seat, Message]] = queue.SimpleQueue()
        self._backlog: deque[_Order] = deque()
        self._ended: list[Ended] = []
        self._fatal: Exception | None = None
        self._failed_starts: Counter[str] = Counter()
        self._clock = _WakingClock()
        try:
            self._fill_places()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def size(self, accelerated: bool | None = None) -> int:
        """Workers now, starting ones too. A cluster may have none for a while."""
        return len(self._seats_of(accelerated))

    def idle(self, accelerated: bool | None = None) -> int:
        """Workers that could take a task now."""
        return len(self._idle_seats(accelerated))

    def devices(self, accelerated: bool | None = None) -> Ready | None:
        """Those of the worker that would take a task now, else of a busy one. None until one has started."""
        seats = [*self._idle_seats(accelerated), *self._seats_of(accelerated)]
        return next((seat.ready for seat in seats if seat.ready), None)

    def submit(self, job: int, task: Task, accelerated: bool | None = None) -> None:
        """Run `task(heartbeat)` on the next idle worker of that kind, or of the other while that kind has none."""
        self._backlog.append(_Order(job, pickle.dumps(task, pickle.HIGHEST_PROTOCOL), accelerated))
        self._hand_out()

    def wait(self, timeout: float) -> list[Ended]:
        """The jobs that have ended. Returns as soon as one does, or a worker becomes ready, or after `timeout`."""
        deadline = time.monotonic() + timeout
        while not self._fatal:
            any_became_ready = self._read_inbox(min(max(deadline - time.monotonic(), 0), PATROL_SECONDS))
            self._patrol()
            self._fill_places()
            self._hand_out()
            if self._ended or any_became_ready or time.monotonic() >= deadline:
                break
        if self._fatal and not self._ended:  # finished work is delivered first, so that it is not lost
            fatal, self._fatal = self._fatal, None
            raise fatal
        ended, self._ended = self._ended, []
        return ended

    def cancel_all(self) -> None:
        """Forget every job. Busy workers are killed and replaced; idle ones stay."""
        self._backlog.clear()
        self._ended.clear()
        for seat in list(self._seats.values()):
            if seat.job is not None:
                self._remove(seat)
        self._fill_places()

    def close(self) -> None:
        for seat in list(self._seats.values()):
            self._remove(seat)
        self._site.close()

    def _seats_of(self, accelerated: bool | None) -> list[_Seat]:
        return [seat for seat in self._seats.values() if accelerated in (None, seat.accelerated)]

    def _idle_seats(self, accelerated: bool | None = None) -> list[_Seat]:
        return [seat for seat in self._seats_of(accelerated) if seat.ready and seat.job is None]

    def _hand_out(self) -> None:
        kinds = {seat.accelerated for seat in self._seats.values()}
        for seat in self._idle_seats():
            others = kinds - {seat.accelerated}
            if order := next((order for order in self._backlog if order.accelerated not in others), None):
                self._backlog.remove(order)
                seat.job, seat.untaken, seat.heard = order.job, order, self._clock.now()
                seat.worker.send(order.pickled_task)

    def _fill_places(self) -> None:
        try:
            places = self._site.places()
            for place in self._seats.keys() - places:
                self._lose(self._seats[place], Gone("left the cluster"))
                del self._failed_starts[place]
            for place, accelerated in places.items():
                if place not in self._seats and not self._fatal:
                    self._start(_Seat(place, accelerated))
        except (InputError, RunError) as error:
            self._fatal = self._fatal or error

    def _start(self, seat: _Seat) -> None:
        seat.worker = self._site.start(seat.place, lambda message: self._inbox.put((seat, message)))
        self._seats[seat.place] = seat

    def _read_inbox(self, timeout: float) -> bool:
        """Act on every message that has come, waiting for the first. Says whether a worker became ready."""
        any_became_ready = False
        while True:
            try:
                seat, message = self._inbox.get(timeout=timeout)
            except queue.Empty:
                return any_became_ready
            timeout = 0
            if self._seats.get(seat.place) is seat:  # not the last words of one that was replaced
                self._hear(seat, message)
                any_became_ready |= isinstance(message, Ready)

    def _hear(self, seat: _Seat, message: Message) -> None:
        if isinstance(message, Reading):  # no sign of life: these go on while a task hangs
            self.energy.record(seat.place, message)
            return
        seat.heard = self._clock.now()
        match message:
            case Alive() if seat.untaken:
                self.energy.begin_task(seat.place)
                seat.untaken = None
            case Ready():
                logger.debug("%s is ready", seat.place)
                seat.accelerated |= message.accelerated  # JAX_PLATFORMS may name one that is no NVIDIA GPU
                seat.ready = replace(message, accelerated=seat.accelerated)
                del self._failed_starts[seat.place]
            case Returned(pickled_result):
                self._end(seat, result=pickle.loads(pickled_result))
            case Raised(error, out_of_memory):
                self._end(seat, error=error, out_of_memory=out_of_memory)
            case Fatal(error):
                self._fatal = self._fatal or error
                self.energy.end_task(seat.place)
                seat.job = None
            case Gone():
                self._lose(seat, message)

    def _end(self, seat: _Seat, **outcome: Any) -> None:
        if seat.job is not None:
            self._ended.append(Ended(seat.job, seat.place, joules=self.energy.end_task(seat.place), **outcome))
        seat.job = None

    def _patrol(self) -> None:
        now = self._clock.now()
        for seat in list(self._seats.values()):
            if seat.heard is None or (seat.ready and seat.job is None):
                continue
            limit = self._timeout if seat.ready else max(self._timeout, SHORTEST_START_TIMEOUT)
            if now - seat.heard > limit:
                remedy = "if it was only slow, raise --config.workers.timeout_minutes"
                self._lose(seat, Gone(f"gave no sign of life for {limit / 60:g} minutes ({remedy})"))

    def _lose(self, seat: _Seat, gone: Gone) -> None:
        self._remove(seat)
        cause = f"{seat.place} {gone.cause}"
        logger.debug("%s", cause)
        if seat.job is not None and seat.untaken:
            self._backlog.appendleft(seat.untaken)  # it died idle, which is not the job's doing
        else:
            self._end(seat, error=cause, lost=True, out_of_memory=gone.out_of_memory)
        if not seat.ready:
            self._failed_starts[seat.place] += 1
            if self._failed_starts[seat.place] >= MAX_FAILED_STARTS:
                self._fatal = self._fatal or RunError(f"A worker cannot start: {cause}")

    def _remove(self, seat: _Seat) -> None:
        seat.worker.kill()
        self.energy.end_task(seat.place)
        del self._seats[seat.place]


def open_pool(
    settings: WorkerSettings,
    log_dir: Path,
    environment: Mapping[str, str],
    *,
    beside_gpus: bool = False,
    one_thread: bool = False,
) -> Pool:
    """Start workers in the background, with `environment` among their variables and their output in `log_dir`.

    `beside_gpus` says that there is work for CPU workers on a machine with GPUs. With `one_thread` no worker computes
    with more, so that no result depends on how a machine is divided.
    """
    if not beside_gpus or (settings.count and settings.beside_gpus is None):
        settings = replace(settings, beside_gpus=0)
    timeout = settings.timeout_minutes * 60
    setup = Setup(Path(log_dir).absolute(), dict(environment), PRELOAD, min(timeout / 10, 10), POWERCAP, one_thread)
    if not settings.scheduler:
        return Pool(LocalSite(settings, setup), timeout)
    if not importlib.util.find_spec("distributed"):
        raise InputError(
            "workers.scheduler needs Dask, which is not installed. "
            "Install this package with its cluster extra: pip install '.[cluster]' in its folder."
        )
    from evojax_eeg.workers.cluster import ClusterSite

    return Pool(ClusterSite(settings, setup), timeout)
