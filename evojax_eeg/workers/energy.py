"""Turns workers' readings into the energy of each task and of the whole pool."""

from evojax_eeg.workers.protocol import EnergyCounter, Reading

MOST_WATTS = 1000.0  # above any one package or its memory
LONGEST_STILL_SECONDS = 30.0


class EnergyLedger:
    """Follows each counter once, whoever reads it, and divides its rise evenly among the tasks that run on it."""

    def __init__(self) -> None:
        self._latest: dict[EnergyCounter, Reading] = {}
        self._counters: dict[str, set[EnergyCounter]] = {}  # of each worker
        self._tasks: dict[str, float] = {}  # joules so far, by worker
        self._spoilt: set[str] = set()  # workers whose present task has a hole in its readings
        self._has_rapl: set[bool] = set()
        self._total, self._whole = 0.0, True

    @property
    def joules(self) -> float | None:
        """None, for good, once a part is missing."""
        return self._total if self._whole and len(self._has_rapl) == 1 else None

    @property
    def meters(self) -> tuple[str, ...]:
        return tuple(sorted({counter.kind for counter in self._latest}))

    def begin_task(self, worker: str) -> None:
        self._tasks[worker] = 0.0
        self._spoilt.discard(worker)

    def end_task(self, worker: str) -> float | None:
        joules = self._tasks.pop(worker, None)
        return joules if self._counters.get(worker) and worker not in self._spoilt else None

    def record(self, worker: str, reading: Reading) -> None:
        self._counters[worker] = set(reading.joules)
        self._has_rapl.add(any(counter.kind == "RAPL" for counter in reading.joules))
        if not reading.joules:
            self._whole = False
            self._spoilt.add(worker)
        for counter in reading.joules:
            # Workers' messages overtake each other, and an older value would look like a wrap.
            if reading.began >= self._latest.setdefault(counter, reading).ended:
                self._advance(counter, reading)

    def _advance(self, counter: EnergyCounter, reading: Reading) -> None:
        users = [worker for worker in self._tasks if counter in self._counters.get(worker, ())]
        rise = _rise(counter, self._latest[counter], reading)
        if rise == 0:
            return  # keeping the older reading shows for how long the counter has stood still
        self._latest[counter] = reading
        if rise is None:
            self._whole = False
            self._spoilt.update(users)
            return
        self._total += rise
        for worker in users:
            self._tasks[worker] += rise / len(users)


def _rise(counter: EnergyCounter, earlier: Reading, later: Reading) -> float | None:
    """None if the counter has stopped, was reset, or could have wrapped unseen."""
    rise, seconds = later.joules[counter] - earlier.joules[counter], later.ended - earlier.began
    most = MOST_WATTS * (seconds + 1)  # a value may be older than its reading
    if most >= counter.wraps_at or (rise == 0 and seconds > LONGEST_STILL_SECONDS):
        return None
    if rise >= 0:
        return rise
    return rise + counter.wraps_at if rise + counter.wraps_at <= most else None
