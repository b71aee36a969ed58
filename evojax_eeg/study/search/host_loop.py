"""The host loop: asks the strategy whenever a worker is free, and journals what comes back."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol

from evojax_eeg.analysis.fitness import FITNESS
from evojax_eeg.errors import RunError
from evojax_eeg.evolution.cohorts import Capacity
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.trials import Outcome, Proposal
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.study.dispatcher import Dispatcher, Receipt
from evojax_eeg.study.display import Display
from evojax_eeg.study.search.journal import Journal, Record, outcome_of, total_joules
from evojax_eeg.study.search.training_queue import OnTrained

HOPELESS_FAILURES = 8  # with no trial scored
GRACE_SECONDS = 3.0  # for running trials: replacing a killed worker takes as long


class Strategy(Protocol):
    inherits: bool

    def ask(self, limit: int, seconds: float, capacity: Capacity) -> list[Proposal]: ...

    def tell(self, outcome: Outcome) -> None: ...

    def restore(self, proposal: Proposal) -> None: ...


class Queue(Protocol):
    """Has the workers score proposals: by fitting models, or by judging subsets of the features."""

    @property
    def dispatcher(self) -> Dispatcher: ...

    @property
    def fitness(self) -> str: ...

    @property
    def label(self) -> str: ...

    def strategy(self, search: SearchSettings, seed: int) -> Strategy: ...

    def capacity(self) -> Capacity: ...

    def propose(self, proposals: Iterable[Proposal], keep_weights: bool, on_trained: OnTrained) -> None: ...

    def store(self, trained: Trained) -> Record:
        """Keep what a trial leaves, before it is journalled. Gives further fields for its line."""

    def tidy(self, candidate: Candidate) -> None: ...


class HostLoop:
    def __init__(
        self,
        search: SearchSettings,
        seed: int,
        queue: Queue,
        journal: Journal,
        display: Display,
        seconds: Callable[[], float] | None = None,
    ) -> None:
        """`seconds` gives the time that the whole search may take, in place of `search.max_minutes`."""
        self._seconds = seconds or (lambda: 60 * search.max_minutes or math.inf)
        self._grace = GRACE_SECONDS if seconds else 0.0
        self._search, self._queue, self._journal, self._display = search, queue, journal, display
        journal.mend()
        if journal.trials and not journal.ranked():
            display.say(f"Trying again the {len(journal.trials)} trials that failed; the old records go to logs/.")
            journal.retire_trials()
        elif journal.trials:
            display.say(f"Resuming after {len(journal.trials):,} trials.")
        self._strategy = queue.strategy(search, seed)
        for proposal in journal.asked:
            self._strategy.restore(proposal)
        for record in journal.trials.values():
            self._strategy.tell(outcome_of(record))
        self._best = next((record["fitness"] for record in journal.ranked()), None)
        self._new_failures = 0
        self._origin = time.monotonic() - journal.elapsed
        self._joules_before, self._meter = journal.joules, queue.dispatcher.energy_meter()

    def run(self) -> float | None:
        """Search until a budget or the space ends. Gives the workers' idle share."""
        journal, search, dispatcher = self._journal, self._search, self._queue.dispatcher
        dispatcher.restart_clock()
        if not self._is_out_of_time():
            self._enqueue(asked for asked in journal.asked[: search.max_trials] if asked.trial not in journal.trials)
        words = self._queue.label, FITNESS[self._queue.fitness].name
        limits = (
            replace(search, max_minutes=max(float(self._seconds()), 1) / 60) if self._seconds() < math.inf else search
        )
        with self._display.search(*words, limits) as show:
            while not self._is_out_of_time(self._grace):
                self._ask()
                if not dispatcher.n_jobs:
                    break
                dispatcher.step()
                show(len(journal.trials), self._best, self._elapsed())
                if self._best is None and self._new_failures >= HOPELESS_FAILURES:
                    break
        idle_fraction = dispatcher.idle_fraction()
        if self._is_out_of_time():
            journal.note_time(self._elapsed(), self._joules())
        dispatcher.cancel()
        if self._best is None:
            first = next(iter(journal.trials.values()))
            raise RunError(f"All {len(journal.trials)} trials failed. The first cause: {first['error']}")
        return idle_fraction

    def _elapsed(self) -> float:
        return time.monotonic() - self._origin

    def _joules(self) -> float | None:
        return total_joules(self._joules_before, self._meter())

    def _is_out_of_time(self, grace: float = 0.0) -> bool:
        """Never before a trial has been scored, or there would be nothing to deliver."""
        return self._best is not None and self._seconds() + grace <= self._elapsed()

    def _ask(self) -> None:
        dispatcher = self._queue.dispatcher
        while dispatcher.n_jobs < dispatcher.n_workers and not self._is_out_of_time():
            budget = self._search.max_trials - len(self._journal.asked)
            if budget <= 0:
                return
            capacity = self._queue.capacity()
            proposals = self._strategy.ask(budget, self._seconds() - self._elapsed(), capacity)
            if not proposals:
                return
            self._journal.add_proposals(proposals)
            self._enqueue(proposals)

    def _enqueue(self, proposals: Iterable[Proposal]) -> None:
        self._queue.propose(proposals, self._strategy.inherits, self._record)

    def _record(self, cohort: list[Trained], receipt: Receipt) -> None:
        seconds = sum(trained.seconds for trained in cohort)
        watts = None if receipt.joules is None or not seconds else receipt.joules / seconds
        shared = {
            "cohort_size": len(cohort),
            "worker": receipt.worker,
            "elapsed": round(self._elapsed(), 3),
            "elapsed_joules": self._joules(),
        }
        records = [self._line(trained, watts) | shared | self._queue.store(trained) for trained in cohort]
        self._journal.add_trials(records)
        for trained, record in zip(cohort, records, strict=True):
            self._strategy.tell(outcome_of(record))
            if trained.fitness is None:
                self._new_failures += 1
            elif self._best is None or (trained.status == "complete" and trained.fitness > self._best):
                self._best = trained.fitness
            self._queue.tidy(trained.candidate)

    def _line(self, trained: Trained, watts: float | None) -> Record:
        proposal = self._journal.asked[trained.candidate.trial]
        if proposal.inherits is not None and trained.candidate.starts_from is None:
            self._display.warn(f"Trial {proposal.trial} began from scratch: weights/{proposal.inherits}.npz is gone.")
        return {
            "trial": proposal.trial,
            "genome": proposal.genome.to_json(),
            "status": trained.status,
            "fitness": trained.fitness,
            "seconds": round(trained.seconds, 6),
            "compile_seconds": round(trained.compile_seconds, 6),
            "joules": None if watts is None else watts * trained.seconds,
            "n_params": trained.n_params,
            "curve": list(trained.curve),
            "error": trained.error,
            "origin": proposal.origin,
            "phase": proposal.phase,
        } | ({"inherits": proposal.inherits} if trained.candidate.starts_from else {})
