"""Gives queued tasks to free workers, and decides what becomes of one that fails or loses its worker."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from evojax_eeg.workers.pool import Ended, Pool
from evojax_eeg.workers.protocol import Ready, Task


@dataclass(frozen=True)
class Receipt:
    """Where a task ran, and its energy if that was measured."""

    worker: str
    joules: float | None = None


@dataclass(frozen=True, eq=False)
class Job:
    task: Task  # one that can be divided also has `halves()`
    on_result: Callable[[Any, Receipt], None]
    on_failure: Callable[[Any, str], None]  # gets the task, which may be a part of the original, and the cause
    wants_gpu: bool = False
    losses: int = 0

    def halves(self) -> list["Job"]:
        return [replace(self, task=half) for half in getattr(self.task, "halves", tuple)()]


@dataclass(frozen=True)
class _Timed:
    task: Task

    def __call__(self, heartbeat: Callable[[], None]) -> tuple[Any, float]:
        start = time.perf_counter()
        return self.task(heartbeat), time.perf_counter() - start


class Dispatcher:
    def __init__(self, pool: Pool, retries: int) -> None:
        self._pool, self._retries = pool, retries
        self._queue: deque[Job] = deque()
        self._running: dict[int, tuple[Job, float]] = {}
        self._numbers = itertools.count()
        self._devices: dict[bool, Ready] = {}
        self.n_reported = 0  # tasks that have ended with a result
        self.restart_clock()

    @property
    def n_workers(self) -> int:
        return sum(map(self.n_workers_of, self.kinds()))

    @property
    def n_jobs(self) -> int:
        return len(self._queue) + len(self._running)

    def kinds(self) -> list[bool]:
        """Whether the workers are accelerated, for each kind that there is. GPUs come first, being the dearer."""
        return [accelerated for accelerated in (True, False) if self._pool.size(accelerated)] or [False]

    def placed(self, wants_gpu: bool) -> bool:
        """The kind of worker that a job gets."""
        return wants_gpu if wants_gpu in (kinds := self.kinds()) else kinds[0]

    def n_workers_of(self, accelerated: bool) -> int:
        return max(self._pool.size(accelerated), 1)

    def n_jobs_of(self, accelerated: bool) -> int:
        return len(self._of_kind(accelerated, [*self._queue, *(job for job, _ in self._running.values())]))

    @property
    def joules(self) -> float | None:
        """The energy used since the pool's workers started; None if not measured, and before any task has reported."""
        return self._pool.energy.joules if self.n_reported else None

    @property
    def meters(self) -> tuple[str, ...]:
        """The kinds of energy counter that workers have read."""
        return self._pool.energy.meters

    def devices(self, accelerated: bool) -> Ready:
        """Those that the next job for that kind of worker is likely to get. Waits for the very first to start."""
        while not (ready := self._pool.devices(self.placed(accelerated)) or self._devices.get(accelerated)):
            self.step()
        self._devices[accelerated] = ready
        return ready

    def energy_meter(self) -> Callable[[], float | None]:
        """A function that gives the joules used from now on, or None where they are not measured."""
        start = self.joules if self.n_reported else 0.0
        return lambda: None if start is None or (now := self.joules) is None else now - start

    def restart_clock(self) -> None:
        self._busy_seconds, self._ready_seconds, self._n_ready, self._tick = 0.0, 0.0, 0, time.perf_counter()

    def idle_fraction(self) -> float | None:
        """Of the time for which workers stood ready, the share that they did not spend inside a task."""
        self._count_time()
        busy = self._busy_seconds + sum(self._tick - start for _, start in self._running.values())
        return max(0.0, 1 - busy / self._ready_seconds) if self._ready_seconds else None

    def add(self, job: Job) -> None:
        self._queue.append(job)

    def hand_out(self, divides: bool = True) -> None:
        """Start what can start. If `divides`, cohorts are divided as long as workers would otherwise idle."""
        self._count_time()
        for accelerated in self.kinds():
            n_idle = self._pool.idle(accelerated)
            while divides and n_idle > len(waiting := self._of_kind(accelerated, self._queue)):
                if (divisible := next((job for job in waiting if job.halves()), None)) is None:
                    break
                self._queue.remove(divisible)
                self._queue.extend(divisible.halves())
            for job in self._of_kind(accelerated, self._queue)[:n_idle]:
                self._queue.remove(job)
                self._running[number := next(self._numbers)] = job, time.perf_counter()
                self._pool.submit(number, _Timed(job.task), accelerated)

    def step(self, waits: bool = True) -> None:
        """Start what can start, and settle what has ended; if it `waits`, after half a second at most."""
        self.hand_out()
        for ended in self._pool.wait(0.5 * waits):
            if ended.job in self._running:  # a result that is delivered twice counts once
                self._settle(*self._running.pop(ended.job), ended)
        self._count_time()

    def drain(self) -> None:
        while self.n_jobs:
            self.step()

    def cancel(self) -> None:
        self._queue.clear()
        self._running.clear()
        self._pool.cancel_all()

    def _of_kind(self, accelerated: bool, jobs: Iterable[Job]) -> list[Job]:
        is_only_kind = len(self.kinds()) == 1
        return [job for job in jobs if is_only_kind or job.wants_gpu == accelerated]

    def _settle(self, job: Job, start: float, ended: Ended) -> None:
        if ended.error is None:
            result, seconds = ended.result
            self._busy_seconds += seconds
            self.n_reported += 1
            job.on_result(result, Receipt(ended.worker, ended.joules))
            return
        self._busy_seconds += time.perf_counter() - start
        job = replace(job, losses=job.losses + ended.lost)
        may_repeat = ended.lost and job.losses <= self._retries
        # Halving frees memory, and finds the one candidate that is at fault without failing the others.
        if job.halves() and (ended.out_of_memory or not may_repeat):
            self._queue.extendleft(job.halves())
        elif may_repeat:
            self._queue.appendleft(job)
        else:
            job.on_failure(job.task, f"out of memory: {ended.error}" if ended.out_of_memory else ended.error)

    def _count_time(self) -> None:
        now = time.perf_counter()
        self._ready_seconds += self._n_ready * (now - self._tick)
        self._tick, self._n_ready = now, sum(map(self._pool.idle, self.kinds())) + len(self._running)
