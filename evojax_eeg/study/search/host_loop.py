"""The host loop: keeps every worker fed with the strategy's proposals, and journals what comes back."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from evojax_eeg.errors import RunError
from evojax_eeg.evolution.family import family_of
from evojax_eeg.evolution.portfolio import Portfolio
from evojax_eeg.evolution.repeatable import Repeatable
from evojax_eeg.fitting.candidate import Trained
from evojax_eeg.study.dispatcher import Receipt
from evojax_eeg.study.display import Display
from evojax_eeg.study.search.journal import Journal, Record, is_ranked, outcome_of, total_joules
from evojax_eeg.study.search.queue import TrialQueue

HOPELESS_FAILURES = 8  # with no trial scored
_WORKERS_A_PROPOSAL = 8  # one fit of the surrogate gives a proposal for every so many CPU workers
_WORKERS_A_SPARE_JOB = 3  # a job waits for every so many workers, which then need not wait for the host


class HostLoop:
    def __init__(
        self, queue: TrialQueue, journal: Journal, display: Display, seconds_left: Callable[[float], float]
    ) -> None:
        """`seconds_left` is a function of the seconds that the search has taken."""
        self._queue, self._journal, self._display, self._seconds_left = queue, journal, display, seconds_left
        self._fitness = queue.workspace.problem.interface.target.fitness(queue.workspace.settings.fitness)
        journal.mend()
        if journal.trials and not journal.ranked():
            display.say(f"Trying again the {len(journal.trials)} trials that failed; the old records go to logs/.")
            journal.retire_trials()
        elif journal.trials:
            display.say(f"Resuming after {len(journal.trials):,} trials.")
        self._strategy = self._make_strategy()
        for proposal in journal.asked:
            self._strategy.restore(proposal)
        for record in journal.trials.values():
            self._strategy.tell(outcome_of(record))
        self._best = next((record["fitness"] for record in journal.ranked()), None)
        self._new_failures = 0
        self._origin = time.monotonic() - journal.elapsed
        self._joules_before, self._meter = journal.joules, queue.dispatcher.energy_meter()

    def run(self, label: str = "Search", grace: float = 0.0) -> float | None:
        """Until a budget or the space ends, and `grace` seconds more for running trials. Gives the idle share."""
        journal, search, dispatcher = self._journal, self._queue.search, self._queue.dispatcher
        dispatcher.restart_clock()
        if not self._is_out_of_time():
            unfinished = (asked for asked in journal.asked[: search.max_trials] if asked.trial not in journal.trials)
            self._queue.propose(unfinished, self._record)
        seconds = self._elapsed() + self._seconds_left(self._elapsed())
        limits = replace(search, max_minutes=max(float(seconds), 1) / 60 if seconds < math.inf else 0)
        with self._display.search(label, self._fitness.name, limits) as show:
            while not self._is_out_of_time(grace):
                could_ask_more = [self._feed(accelerated) for accelerated in dispatcher.kinds()]
                if not dispatcher.n_jobs:
                    break
                dispatcher.step(waits=not any(could_ask_more))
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

    def _make_strategy(self) -> Portfolio | Repeatable:
        queue, problem = self._queue, self._queue.workspace.problem
        labels, target = problem.rows.validation_labels, problem.interface.target
        chance = self._fitness.of(labels, target.likelihood.outputs(np.zeros((len(labels), target.width))))
        advisor = queue.out_of_fold.advice if queue.out_of_fold else None
        begin = partial(Portfolio, queue.families, queue.search, queue.seed, chance, advisor)
        if not queue.search.repeatable:
            return begin()
        return Repeatable(begin, queue.families, queue.search.population, self._warn_of_parting)

    def _warn_of_parting(self, trial: int) -> None:
        self._display.warn(
            f"This start would not have proposed trial {trial} as the journal has it, so the release or the kind of "
            "processor has changed. The search goes on from the journal, but a new run would not repeat it."
        )

    def _elapsed(self) -> float:
        return time.monotonic() - self._origin

    def _joules(self) -> float | None:
        return total_joules(self._joules_before, self._meter())

    def _is_out_of_time(self, grace: float = 0.0) -> bool:
        """Never before a trial has been scored, or there would be nothing to deliver."""
        return self._best is not None and self._seconds_left(self._elapsed()) + grace <= 0

    def _feed(self, accelerated: bool) -> bool:
        """Gives each worker of that kind a job, or else asks for one spare. Says whether more spares are wanted."""
        dispatcher = self._queue.dispatcher
        n_workers = dispatcher.n_workers_of(accelerated)
        wanted = n_workers + n_workers // _WORKERS_A_SPARE_JOB
        while dispatcher.n_jobs_of(accelerated) < wanted and self._ask(accelerated):
            if dispatcher.n_jobs_of(accelerated) >= n_workers:
                return dispatcher.n_jobs_of(accelerated) < wanted
            dispatcher.hand_out(divides=False)
        return False

    def _ask(self, accelerated: bool) -> bool:
        queue, budget = self._queue, self._queue.search.max_trials - len(self._journal.asked)
        kinds = {
            family.in_lanes for family in queue.families if queue.dispatcher.placed(family.in_lanes) == accelerated
        }
        if budget <= 0 or not kinds or self._is_out_of_time():
            return False
        capacity = queue.capacity(accelerated)
        if not accelerated:
            capacity = capacity._replace(n_cohorts=math.ceil(capacity.n_workers / _WORKERS_A_PROPOSAL))
        in_lanes = None if len(kinds) > 1 else kinds.pop()
        if proposals := self._strategy.ask(budget, self._seconds_left(self._elapsed()), capacity, in_lanes):
            self._journal.add_proposals(proposals)
            queue.propose(proposals, self._record)
        return bool(proposals)

    def _record(self, cohort: list[Trained], receipt: Receipt) -> None:
        seconds = sum(trained.seconds for trained in cohort)
        watts = None if receipt.joules is None or not seconds else receipt.joules / seconds
        shared = {
            "cohort_size": len(cohort),
            "worker": receipt.worker,
            "elapsed": round(self._elapsed(), 3),
            "elapsed_joules": self._joules(),
        }
        records = [self._line(trained, watts) | shared for trained in cohort]
        for trained in cohort:
            self._queue.store(trained)
        self._journal.add_trials(records)
        for trained, record in zip(cohort, records, strict=True):
            self._strategy.tell(outcome_of(record))
            if trained.fitness is None:
                self._new_failures += 1
            elif self._best is None or (
                is_ranked(record) and trained.status == "complete" and trained.fitness > self._best
            ):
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
            "family": family_of(proposal.genome, self._queue.families).name,
            "tuned": dict(trained.tuned),
            **({"inherits": proposal.inherits} if trained.candidate.starts_from else {}),
            **({"checks": proposal.parents[0], "draw": proposal.draw} if proposal.draw else {}),
        }
