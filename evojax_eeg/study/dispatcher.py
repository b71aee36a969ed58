"""Gives queued tasks to free workers, and decides what becomes of one that fails or loses its worker."""

import itertools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from evojax_eeg.workers.pool import Ended, Pool
from evojax_eeg.workers.protocol import Ready, Task


@dataclass(frozen=True)
class Receipt:
    """Where a task ran, and its energy if that was measured."""

    worker: str
    joules: float | None = None


@dataclass(frozen=True)
class Job:
    task: Task  # one that can be divided also has `halves()`
    on_result: Callable[[Any, Receipt], None]
    on_failure: Callable[[Any, str], None]  # gets the task, which may be a part of the original, and the cause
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
        self._last_free: Ready | None = None
        self.n_reported = 0  # tasks that have ended with a result
        self.restart_clock()

    @property
    def n_workers(self) -> int:
        return max(self._pool.size(), 1)

    @property
    def n_jobs(self) -> int:
        return len(self._queue) + len(self._running)

    @property
    def joules(self) -> float | None:
        """The energy used since the pool's workers started; None if not measured, and before any task has reported."""
        return self._pool.energy.joules if self.n_reported else None

    @property
    def meters(self) -> tuple[str, ...]:
        """The kinds of energy counter that workers have read."""
        return self._pool.energy.meters

    def free_worker(self) -> Ready:
        """The devices that the next job is likely to get. Waits for the very first worker to start."""
        while not (ready := self._pool.next_worker(len(self._queue)) or self._last_free):
            self.step()
        self._last_free = ready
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

    def step(self, timeout: float = 0.5) -> None:
        """Start what can start, then wait for something to end."""
        self._divide_for_idle_workers()
        self._count_time()
        for _ in range(min(self._pool.idle(), len(self._queue))):
            number, job = next(self._numbers), self._queue.popleft()
            self._running[number] = job, time.perf_counter()
            self._pool.submit(number, _Timed(job.task))
        for ended in self._pool.wait(timeout):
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

    def _divide_for_idle_workers(self) -> None:
        while self._pool.idle() > len(self._queue):
            divisible = next((job for job in self._queue if job.halves()), None)
            if divisible is None:
                return
            self._queue.remove(divisible)
            self._queue.extend(divisible.halves())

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
        self._tick, self._n_ready = now, self._pool.idle() + len(self._running)
