"""Queues the trials of all families, and keeps their out-of-fold predictions."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.analysis.calibration import logits_of
from evojax_eeg.analysis.fitness import FITNESS
from evojax_eeg.evolution.cohorts import Capacity
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.portfolio import Family, Portfolio
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.trials import Proposal, Rungs
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.fitting.settings import epochs_of
from evojax_eeg.learners.base import Workspace
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.storage import NPZ_ERRORS, replacing
from evojax_eeg.study.dispatcher import Dispatcher, Job
from evojax_eeg.study.search.folds import HOLDOUT_FROM
from evojax_eeg.study.search.training_queue import OnTrained, capacity_of, failure_handler, training_seed
from evojax_eeg.training.genes import targets_of

_USUAL_POWER, _SURE_POWER = 2.0, 8.0  # on a large set, a small lead of a family is no luck
_VALIDATIONS = 4  # of a network, whose last epoch counts: validating after each would add a third to its time


@dataclass(frozen=True)
class FamilyQueue:
    dispatcher: Dispatcher
    families: list[Family]
    workspace: Workspace
    seed: int
    predictions: Path
    label: str = "Search"

    @property
    def fitness(self) -> str:
        return self.workspace.settings.fitness

    def strategy(self, search: SearchSettings, seed: int) -> Portfolio:
        labels, n_classes = self.workspace.problem.rows.validation_labels, self.workspace.problem.interface.n_classes
        chance = FITNESS[self.fitness].of(labels, np.full((len(labels), n_classes), 1 / n_classes))
        power = _SURE_POWER if len(self.workspace.problem.rows.rows) >= HOLDOUT_FROM else _USUAL_POWER
        return Portfolio(self.families, search, seed, chance, lambda: self.dispatcher.n_workers, power)

    def capacity(self) -> Capacity:
        """Without padding, since a family's time is estimated for each genome alone."""
        return capacity_of(self.dispatcher, self.workspace.problem, self.workspace.settings.lanes)._replace(pads=False)

    def candidate(self, trial: int, genome: Genome, rungs: Rungs = ()) -> Candidate:
        epochs = epochs_of(genome, self.workspace.settings.epochs)
        return Candidate(
            trial,
            genome,
            training_seed(self.seed, trial),
            epochs,
            rungs,
            keep=True,
            validates_every=max(1, epochs // _VALIDATIONS),
        )

    def propose(self, proposals: Iterable[Proposal], keep_weights: bool, on_trained: OnTrained) -> None:
        spaces, cohorts = {family.name: family.space for family in self.families}, dict[Any, list[Candidate]]()
        for proposal in proposals:
            shape = spaces[proposal.genome["model"]].shape_key(proposal.genome)
            cohorts.setdefault(shape, []).append(self.candidate(proposal.trial, proposal.genome, proposal.rungs))
        for cohort in cohorts.values():
            task = LEARNERS[cohort[0].genome["model"]].trial(self.workspace, tuple(cohort))
            self.dispatcher.add(Job(task, on_trained, failure_handler(on_trained)))

    def store(self, trained: Trained) -> dict[str, Any]:
        genome = trained.candidate.genome
        if trained.status == "complete" and trained.probabilities is not None:
            by_class = targets_of(genome, self.workspace.problem.interface.class_names).class_probabilities(
                trained.probabilities
            )
            with replacing(self._file(trained.candidate.trial), binary=True) as file:
                np.save(file, logits_of(by_class).astype(np.float32))
        return {"family": genome["model"], "tuned": dict(trained.tuned)}

    def tidy(self, candidate: Candidate) -> None:
        """A network's weights stay until the blend is chosen."""

    def logits(self, trial: int) -> np.ndarray | None:
        """Out of fold. None if the file is lost."""
        try:
            logits = np.load(self._file(trial))
        except NPZ_ERRORS:
            return None
        problem = self.workspace.problem
        return logits if logits.shape == (len(problem.rows.validation_labels), problem.interface.n_classes) else None

    def _file(self, trial: int) -> Path:
        return self.predictions / f"{trial}.npy"
