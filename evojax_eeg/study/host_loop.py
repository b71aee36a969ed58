"""The host loop: asks the strategy whenever a worker is free, and journals what comes back."""

import time
from collections.abc import Iterable

from evojax_eeg.config.settings import Settings
from evojax_eeg.errors import RunError
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.evolution.trials import Proposal
from evojax_eeg.study.display import Display
from evojax_eeg.study.journal import Journal, Record, outcome_of
from evojax_eeg.study.training_queue import TrainingQueue, training_seed
from evojax_eeg.training.cohort import Trained
from evojax_eeg.training.progress import Candidate

HOPELESS_FAILURES = 8  # with no trial scored


class HostLoop:
    def __init__(self, settings: Settings, queue: TrainingQueue, journal: Journal, display: Display) -> None:
        self._settings, self._queue, self._journal, self._display = settings, queue, journal, display
        self._strategy = make_strategy(queue.space, settings.search, settings.seed, settings.train.epochs)
        for proposal in journal.asked:
            self._strategy.restore(proposal)
        for record in journal.trials.values():
            self._strategy.tell(outcome_of(record))
        self._best = next((record["fitness"] for record in journal.ranked()), None)
        self._new_failures = 0
        self._origin = time.monotonic() - journal.elapsed

    def run(self) -> float | None:
        """Search until a budget or the space ends. Gives the workers' idle share."""
        journal, search, dispatcher = self._journal, self._settings.search, self._queue.dispatcher
        dispatcher.restart_clock()
        self._enqueue(asked for asked in journal.asked[: search.max_trials] if asked.trial not in journal.trials)
        with self._display.search(search, len(journal.trials), journal.elapsed) as show:
            while not self._is_out_of_time():
                self._ask()
                if not dispatcher.n_jobs:
                    break
                dispatcher.step()
                show(len(journal.trials), self._best, self._elapsed())
                if self._best is None and self._new_failures >= HOPELESS_FAILURES:
                    break
        idle_fraction = dispatcher.idle_fraction()
        if self._is_out_of_time():
            journal.note_time(self._elapsed())
        dispatcher.cancel()
        if self._best is None:
            first = next(iter(journal.trials.values()))
            raise RunError(f"All {len(journal.trials)} trials failed. The first cause: {first['error']}")
        return idle_fraction

    def _elapsed(self) -> float:
        return time.monotonic() - self._origin

    def _is_out_of_time(self) -> bool:
        """Never before a trial has been scored, or there would be nothing to deliver."""
        return self._best is not None and 0 < 60 * self._settings.search.max_minutes <= self._elapsed()

    def _ask(self) -> None:
        dispatcher = self._queue.dispatcher
        while dispatcher.n_jobs < dispatcher.n_workers:
            budget = self._settings.search.max_trials - len(self._journal.asked)
            proposals = self._strategy.ask(budget) if budget > 0 else []
            if not proposals:
                return
            self._journal.add_proposals(proposals)
            self._enqueue(proposals)

    def _enqueue(self, proposals: Iterable[Proposal]) -> None:
        seed, epochs = self._settings.seed, self._settings.train.epochs
        keep = self._queue.space.size() == 1  # a fixed genome's only trial serves as the first final repeat
        candidates = (
            Candidate(p.trial, p.genome, training_seed(seed, p.trial), epochs, p.bars, keep) for p in proposals
        )
        self._queue.add(candidates, self._record)

    def _record(self, cohort: list[Trained], worker: str) -> None:
        records = [self._line(trained, len(cohort), worker) for trained in cohort]
        self._journal.add_trials(records)
        for trained, record in zip(cohort, records, strict=True):
            self._strategy.tell(outcome_of(record))
            if trained.fitness is None:
                self._new_failures += 1
            elif self._best is None or (trained.status == "complete" and trained.fitness > self._best):
                self._best = trained.fitness
            if not trained.candidate.keep:
                trained.candidate.file(self._queue.folder).unlink(missing_ok=True)

    def _line(self, trained: Trained, cohort_size: int, worker: str) -> Record:
        proposal = self._journal.asked[trained.candidate.trial]
        return {
            "trial": proposal.trial,
            "genome": proposal.genome.to_json(),
            "status": trained.status,
            "fitness": trained.fitness,
            "seconds": round(trained.seconds, 3),
            "compile_seconds": round(trained.compile_seconds, 3),
            "n_params": trained.n_params,
            "curve": list(trained.curve),
            "error": trained.error,
            "origin": proposal.origin,
            "phase": proposal.phase,
            "cohort_size": cohort_size,
            "worker": worker,
            "elapsed": round(self._elapsed(), 3),
        }
