"""Makes candidates of proposals, groups them into cohorts and queues them for the workers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.evolution.cohorts import Capacity, in_cohorts
from evojax_eeg.evolution.phases import PhasedStrategy
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.evolution.trials import Proposal
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.settings import TrainSettings, epochs_of
from evojax_eeg.study.dispatcher import Dispatcher, Job, Receipt
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.hardware import lanes_offered
from evojax_eeg.training.turns import seats

OnTrained = Callable[[list[Trained], Receipt], None]  # hears of every candidate once, also of a failed one


def training_seed(seed: int, trial: int, repeat: int = 0) -> int:
    return int(np.random.SeedSequence([seed, trial, repeat]).generate_state(1)[0])


def failure_handler(on_trained: OnTrained) -> Callable[[Any, str], None]:
    return lambda task, cause: on_trained(
        [Trained(candidate, "failed", error=cause) for candidate in task.candidates], Receipt("")
    )


def capacity_of(dispatcher: Dispatcher, problem: Problem, lanes_wanted: int) -> Capacity:
    worker, n_folds = dispatcher.free_worker(), problem.rows.n_folds
    n_lanes = worker.n_devices * lanes_offered(worker.accelerated, lanes_wanted)
    return Capacity(seats(n_lanes, n_folds), seats(worker.n_devices, n_folds), worker.accelerated, dispatcher.n_workers)


@dataclass(frozen=True)
class TrainingQueue:
    dispatcher: Dispatcher
    space: Space
    problem: Problem
    settings: TrainSettings
    seed: int
    folder: Path  # for the candidates' progress
    weights: Path  # for the trials' weights, where later ones start from them
    label: str = "Search"

    @property
    def epochs(self) -> int:
        return self.settings.epochs

    @property
    def fitness(self) -> str:
        return self.settings.fitness

    def strategy(self, search: SearchSettings, seed: int) -> PhasedStrategy:
        return make_strategy(self.space, search, seed, self.epochs)

    def capacity(self) -> Capacity:
        return capacity_of(self.dispatcher, self.problem, self.settings.lanes)

    def store(self, trained: Trained) -> dict[str, Any]:
        return {}

    def propose(self, proposals: Iterable[Proposal], keep_weights: bool, on_trained: OnTrained) -> None:
        candidates = (
            Candidate(
                proposal.trial,
                proposal.genome,
                training_seed(self.seed, proposal.trial),
                epochs_of(proposal.genome, self.epochs),
                proposal.rungs,
                keep=self.space.size() == 1,  # a fixed genome's only trial serves as the first final repeat
                starts_from=self.saved_weights(proposal.inherits),
                leaves_weights_in=self.weights / f"{proposal.trial}.npz" if keep_weights else None,
            )
            for proposal in proposals
        )
        self.add(candidates, on_trained)

    def saved_weights(self, trial: int | None) -> Path | None:
        path = self.weights / f"{trial}.npz"
        return path if trial is not None and path.exists() else None

    def add(self, candidates: Iterable[Candidate], on_trained: OnTrained) -> None:
        if not (waiting := list(candidates)):
            return
        for positions in in_cohorts(self.space, [candidate.genome for candidate in waiting], self.capacity()):
            cohort = Cohort(self.problem, self.settings, tuple(waiting[i] for i in positions), self.folder)
            self.dispatcher.add(Job(cohort, on_trained, failure_handler(on_trained)))

    def tidy(self, candidate: Candidate) -> None:
        """After its trial is in the journal."""
        if not candidate.keep:
            candidate.file(self.folder).unlink(missing_ok=True)
