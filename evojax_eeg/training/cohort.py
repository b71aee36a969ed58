"""The cohort trainer: candidates of one shape, each on every fold, epoch by epoch in one compiled program."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np

from evojax_eeg.analysis.fitness import FITNESS
from evojax_eeg.features.normalisation import fit_scaling
from evojax_eeg.training import hardware
from evojax_eeg.training.engine import Engine, micro_batches
from evojax_eeg.training.feed import Feed
from evojax_eeg.training.network import Weights
from evojax_eeg.training.problem import Problem
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.progress import Candidate, Divisible, Progress, leave_weights, weights_left
from evojax_eeg.training.recipe import Fold
from evojax_eeg.training.settings import TrainSettings
from evojax_eeg.training.step import Scaling, initial_state


@dataclass(frozen=True)
class Trained:
    candidate: Candidate
    status: str  # complete, pruned or failed
    curve: tuple[float, ...] = ()  # validation fitness after each epoch
    seconds: float = 0.0
    compile_seconds: float = 0.0
    n_params: int = 0
    error: str | None = None
    probabilities: np.ndarray | None = None  # of a kept candidate's classes or pixels, on the validation rows
    tuned: Mapping[str, Any] = field(default_factory=dict)  # what the trial chose for itself, and a refit needs
    ranks_by_best: bool = False  # the best of several epochs on the same rows is partly luck

    @property
    def fitness(self) -> float | None:
        if self.status == "failed":
            return None
        return max(self.curve) if self.ranks_by_best else self.curve[-1]


@dataclass(frozen=True)
class Cohort(Divisible):
    """A task for a worker. The candidates differ in value genes and seeds only."""

    problem: Problem
    settings: TrainSettings
    candidates: tuple[Candidate, ...]
    folder: Path  # for the candidates' progress

    def __call__(self, beat: Callable[[], None]) -> list[Trained]:
        return Trainer(self, beat).run()


class Trainer:
    def __init__(self, cohort: Cohort, beat: Callable[[], None]) -> None:
        self._clock = self._last_save = time.perf_counter()
        self._cohort, problem, settings = cohort, cohort.problem, cohort.settings
        genes = cohort.candidates[0].genome
        spec = problem.feature_spec(genes)
        views = problem.cache.get(spec, problem.source, beat)
        self._folds = [Fold(problem, index) for index in range(problem.rows.n_folds)]
        self._scalings = [Scaling(*fit_scaling(spec, views[0], fold.train)) for fold in self._folds]
        self._network = network = problem.network(genes)
        self._n_micro = micro_batches(network, genes["batch_size"], settings.micro_batch_mb)

        n_models = len(cohort.candidates) * len(self._folds)
        step_floats = network.activations * genes["batch_size"] // self._n_micro + network.params.size
        per_device = hardware.lanes_per_device(n_models, step_floats, settings.lanes)
        self.lanes = Lanes(min(n_models, jax.local_device_count()), per_device)
        self._feed = Feed(views.reshape(-1, *spec.shape), self.lanes, views.nbytes < hardware.device_bytes() / 3)
        self._engine = Engine(network, self.lanes, hardware.uses_bfloat16(settings.precision), beat)

    def run(self) -> list[Trained]:
        progress = {candidate: self._start(candidate) for candidate in self._cohort.candidates}
        active = progress
        self._charge(active)
        # A candidate that ends gives up its lanes, so stopping early saves time within a cohort too.
        while active := {key: own for key, own in active.items() if _status(key, own.curve) is None}:
            self._run_epoch(active)
            self._charge(active)
            self._save(active)
        return [self._result(candidate, own) for candidate, own in progress.items()]

    def _start(self, candidate: Candidate) -> Progress:
        weights = self._first_weights(candidate)
        fresh = Progress([initial_state(own) for own in weights], self._scalings, weights)
        return fresh.resumed(candidate.file(self._cohort.folder))

    def _first_weights(self, candidate: Candidate) -> list[Weights]:
        generators = [np.random.default_rng([candidate.seed, fold.index]) for fold in self._folds]
        if candidate.starts_from is None:
            return list(map(self._network.initial_weights, generators))
        genome, by_fold = weights_left(candidate.starts_from)
        parent = self._cohort.problem.network(genome)
        return [self._network.inherited_weights(parent, *own) for own in zip(by_fold, generators, strict=True)]

    def _run_epoch(self, active: dict[Candidate, Progress]) -> None:
        states, values, steps = [], [], []
        for candidate, own in active.items():
            states += own.states
            for fold, scaling in zip(self._folds, self._scalings, strict=True):
                values.append(fold.values(candidate.genome, scaling, self._cohort.settings.class_weights))
                steps.append(fold.steps(candidate.genome, candidate.seed, len(own.curve), candidate.epochs))
        states = self._engine.train(self._feed, states, values, steps, self._n_micro)
        if not any(candidate.is_validated_after(len(own.curve) + 1) for candidate, own in active.items()):
            for index, own in enumerate(active.values()):
                own.states = states[index * len(self._folds) : (index + 1) * len(self._folds)]
                own.curve.append(own.curve[-1])
            return
        rows = [fold.validation for fold in self._folds] * len(active)
        weights = [state.weights for state in states]
        probabilities = self._engine.probabilities(self._feed, weights, self._scalings * len(active), rows)
        for index, (candidate, own) in enumerate(active.items()):
            models = slice(index * len(self._folds), (index + 1) * len(self._folds))
            own.states = states[models]
            if candidate.is_validated_after(len(own.curve) + 1):
                self._score(candidate, own, probabilities[models])
            else:
                own.curve.append(own.curve[-1])

    def _score(self, candidate: Candidate, progress: Progress, by_fold: list[np.ndarray]) -> None:
        """Fitness is that of all folds' held-out predictions together. With none, the last epoch is the best."""
        problem = self._cohort.problem
        positions = np.concatenate([fold.validation for fold in self._folds])
        probabilities = np.concatenate(by_fold)[np.argsort(positions)]
        fitness, labels = 0.0, problem.rows.validation_labels
        if not all(np.isfinite(own).all() for own in (probabilities, *(s.weights.params for s in progress.states))):
            fitness = np.nan
        elif len(labels):
            by_class = problem.targets(candidate.genome).class_probabilities(probabilities)
            fitness = FITNESS[self._cohort.settings.fitness].of(labels, by_class)
        if candidate.keeps_last_epoch or fitness >= max(progress.curve, default=-np.inf):
            progress.best_weights = [state.weights for state in progress.states]
            progress.best_probabilities = probabilities
        progress.curve.append(fitness)

    def _charge(self, active: dict[Candidate, Progress]) -> None:
        """Share the time since the last charge equally."""
        now = time.perf_counter()
        for own in active.values():
            own.seconds += (now - self._clock) / len(active)
            own.compile_seconds += self.lanes.compile_seconds / len(active)
        self._clock, self.lanes.compile_seconds = now, 0.0

    def _save(self, active: dict[Candidate, Progress]) -> None:
        is_due = self._clock - self._last_save >= 60 * self._cohort.settings.checkpoint_minutes
        for candidate, own in active.items():
            if is_due or (candidate.keep and len(own.curve) == candidate.epochs):
                own.save(candidate.file(self._cohort.folder))
        if is_due:
            self._last_save = self._clock

    def _result(self, candidate: Candidate, progress: Progress) -> Trained:
        status, curve = _status(candidate, progress.curve), tuple(progress.curve)
        costs = (progress.seconds, progress.compile_seconds, self._network.params.size)
        if status == "failed":
            error = f"diverged in epoch {len(curve)}: its weights or outputs are not finite"
            return Trained(candidate, "failed", curve[:-1], *costs, error=error)
        if candidate.leaves_weights_in:
            leave_weights(candidate.leaves_weights_in, candidate.genome, progress.best_weights)
        kept = progress.best_probabilities if candidate.keep else None
        by_best = self._cohort.settings.ranking == "best_epoch" and not candidate.keeps_last_epoch
        return Trained(candidate, str(status), curve, *costs, probabilities=kept, ranks_by_best=by_best)


def _status(candidate: Candidate, curve: list[float]) -> str | None:
    """How the candidate has ended, or None if it goes on."""
    if curve and np.isnan(curve[-1]):
        return "failed"
    if len(curve) >= candidate.epochs:
        return "complete"
    return "pruned" if any(len(curve) == epoch and max(curve) < bar for epoch, bar in candidate.bars) else None
