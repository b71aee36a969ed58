"""The cohort trainer: candidates of one shape or padded to one, each on every fold, in one compiled program."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from evojax_eeg.devices import device_bytes
from evojax_eeg.features.normalisation import fit_scaling
from evojax_eeg.fitting.candidate import Candidate, Divisible, Trained
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.training import hardware
from evojax_eeg.training.engine import Engine, micro_batches
from evojax_eeg.training.epochs import Fold, augments
from evojax_eeg.training.feed import Feed, JoinedFeatures
from evojax_eeg.training.genes import coding_of
from evojax_eeg.training.network import Network, NetworkSpec, Weights, network_of
from evojax_eeg.training.padding import Placement, Unpadded, shared_spec
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.progress import Progress, leave_weights, weights_left
from evojax_eeg.training.step import Scaling, State, Values, initial_state
from evojax_eeg.training.turns import take_turns

_SAMPLE_VALUES, _SAMPLE_ROWS = 2**21, 128  # that a network adapts to


@dataclass(frozen=True)
class Cohort(Divisible):
    """A task for a worker. The candidates differ in value genes and seeds, and perhaps in what can be padded."""

    problem: Problem
    settings: TrainSettings
    candidates: tuple[Candidate, ...]
    folder: Path  # for the candidates' progress

    def __call__(self, heartbeat: Callable[[], None]) -> list[Trained]:
        built = cache(Network)
        networks = [built(self._network_spec(candidate)) for candidate in self.candidates]
        program = built(shared_spec([network.spec for network in networks]))
        batch_size, megabytes = self.candidates[0].genome["batch_size"], self.settings.micro_batch_mb
        if len({micro_batches(network, batch_size, megabytes) for network in (program, *networks)}) > 1:
            # Batch norm would see other parts of a batch than it does alone.
            return [trained for half in self.halves() for trained in half(heartbeat)]
        return Trainer(self, networks, program, heartbeat).run()

    def _network_spec(self, candidate: Candidate) -> NetworkSpec:
        genome, interface = candidate.genome, self.problem.interface
        return NetworkSpec.of(genome, interface.feature_spec(genome).shape, interface.target)


class _Trainee(NamedTuple):
    """What a candidate brings to the lanes."""

    network: Network
    placement: Placement | Unpadded
    first_row: int  # of its features in the feed
    features: np.ndarray  # of the rows as they are
    folds: list[Fold]
    scalings: list[Scaling]  # for each fold, as are the values
    values: list[Values]

    def sample(self, fold: int) -> np.ndarray:
        """Evenly spaced training rows of that fold, scaled."""
        rows, (mean, scale) = self.folds[fold].train, self.scalings[fold]
        most = max(_SAMPLE_ROWS, _SAMPLE_VALUES // self.features[0].size)
        return (self.features[rows[:: -(-len(rows) // most)]] - mean) * scale


class Trainer:
    def __init__(
        self, cohort: Cohort, networks: list[Network], program: Network, heartbeat: Callable[[], None]
    ) -> None:
        self._clock = self._last_save = time.perf_counter()
        self._cohort, problem, settings = cohort, cohort.problem, cohort.settings
        self._n_folds, draws = problem.rows.n_folds, {candidate.draw for candidate in cohort.candidates}
        by_draw = {draw: [Fold(problem, index, draw) for index in range(self._n_folds)] for draw in draws}
        specs = [problem.interface.feature_spec(candidate.genome) for candidate in cohort.candidates]
        views = {spec: np.asarray(problem.cache.get(spec, problem.source, heartbeat)) for spec in dict.fromkeys(specs)}
        scaling_of = cache(lambda spec, fold: Scaling(*fit_scaling(spec, views[spec][0], fold.train)))
        sets = [features.reshape(-1, *spec.shape) for spec, features in views.items()]
        # Features of one shape may be scaled by statistics of two, which a placement evens out.
        is_padded = len(sets) > 1 or any(network is not program for network in networks)
        self._trainees, augmented = {}, any(augments(candidate.genome) for candidate in cohort.candidates)
        for candidate, network, spec in zip(cohort.candidates, networks, specs, strict=True):
            placement = Placement(network, program) if is_padded else Unpadded()
            folds = by_draw[candidate.draw]
            scalings = [scaling_of(spec, fold) for fold in folds]
            by_fold = zip(folds, scalings, strict=True)
            values = [
                fold.values(candidate.genome, scaling, settings.class_weights, augmented) for fold, scaling in by_fold
            ]
            first_row, values = list(views).index(spec) * len(sets[0]), list(map(placement.values, values))
            self._trainees[candidate] = _Trainee(network, placement, first_row, views[spec][0], folds, scalings, values)

        n_models, batch_size = len(networks) * self._n_folds, cohort.candidates[0].genome["batch_size"]
        self._n_micro = micro_batches(program, batch_size, settings.micro_batch_mb)
        step_floats = program.activations * batch_size // self._n_micro + program.params.size
        per_device = hardware.lanes_per_device(n_models, step_floats, settings.lanes)
        self.lanes = Lanes(min(n_models, jax.local_device_count()), per_device)
        features = JoinedFeatures(sets, program.spec.shape) if is_padded else sets[0]
        self._feed = Feed(features, self.lanes, features.nbytes < device_bytes() / 3)
        self._engine = Engine(program, self.lanes, hardware.uses_bfloat16(settings.precision), heartbeat)

    def run(self) -> list[Trained]:
        everyone = {candidate: self._start(candidate) for candidate in self._cohort.candidates}
        self._charge(everyone)
        curves = {candidate: progress.curve for candidate, progress in everyone.items()}
        for candidates in take_turns(curves, self.lanes.count, self._n_folds):
            active = {candidate: everyone[candidate] for candidate in candidates}
            self._validate(active, self._train_epoch(active))
            self._charge(active)
            self._save(everyone, active)
        return [self._result(candidate, progress) for candidate, progress in everyone.items()]

    def _start(self, candidate: Candidate) -> Progress:
        weights = self._first_weights(candidate)
        fresh = Progress(list(map(initial_state, weights)), self._trainees[candidate].scalings, weights)
        return fresh.resumed(candidate.file(self._cohort.folder))

    def _first_weights(self, candidate: Candidate) -> list[Weights]:
        network, sample = self._trainees[candidate].network, self._trainees[candidate].sample
        generators = [np.random.default_rng([candidate.seed, index]) for index in range(self._n_folds)]
        if candidate.starts_from is None:
            return [network.initial_weights(rng, partial(sample, fold)) for fold, rng in enumerate(generators)]
        genome, by_fold = weights_left(candidate.starts_from)
        parent = network_of(self._cohort.problem.interface, genome)
        return [network.inherited_weights(parent, *fold) for fold in zip(by_fold, generators, strict=True)]

    def _train_epoch(self, active: dict[Candidate, Progress]) -> list[State]:
        """Gives the new states as the program has them, fold after fold."""
        states, values, steps = [], [], []
        for candidate, progress in active.items():
            trainee = self._trainees[candidate]
            states += [trainee.placement.padded(state) for state in progress.states]
            values += trainee.values
            for fold in trainee.folds:
                epoch = fold.steps(candidate.genome, candidate.seed, len(progress.curve), candidate.epochs)
                steps.append(epoch._replace(rows=epoch.rows + trainee.first_row))
        states = self._engine.train(self._feed, states, values, steps, self._n_micro)
        for (candidate, progress), by_fold in zip(active.items(), self._by_candidate(states), strict=True):
            progress.states = list(map(self._trainees[candidate].placement.cropped, by_fold))
        return states

    def _validate(self, active: dict[Candidate, Progress], states: list[State]) -> None:
        due = [candidate for candidate in active if candidate.is_validated_after(len(active[candidate].curve) + 1)]
        by_candidate = dict(zip(active, self._by_candidate(states), strict=True))
        trainees = [self._trainees[candidate] for candidate in due]
        values = [of_fold for trainee in trainees for of_fold in trainee.values]
        outputs = self._engine.outputs(
            self._feed,
            [state.weights for candidate in due for state in by_candidate[candidate]],
            [of_fold.scaling for of_fold in values],
            [fold.validation + trainee.first_row for trainee in trainees for fold in trainee.folds],
            [of_fold.sizes for of_fold in values],
        )
        for candidate, by_fold in zip(due, self._by_candidate(outputs), strict=True):
            self._score(candidate, active[candidate], by_fold)
        for candidate in active.keys() - due:
            active[candidate].curve.append(active[candidate].curve[-1])

    def _by_candidate(self, by_model: list[Any]) -> list[list[Any]]:
        return [by_model[start : start + self._n_folds] for start in range(0, len(by_model), self._n_folds)]

    def _score(self, candidate: Candidate, progress: Progress, by_fold: list[np.ndarray]) -> None:
        """Fitness is that of all folds' held-out predictions together. With none, the last epoch is the best."""
        problem = self._cohort.problem
        positions = np.concatenate([fold.validation for fold in self._trainees[candidate].folds])
        outputs = np.concatenate(by_fold)[np.argsort(positions)]
        fitness, labels = 0.0, problem.rows.validation_labels
        if not all(np.isfinite(x).all() for x in (outputs, *(s.weights.params for s in progress.states))):
            fitness = np.nan
        elif len(labels):
            target = problem.interface.target
            measure = target.fitness(self._cohort.settings.fitness)
            fitness = coding_of(candidate.genome, target).score(measure, labels, outputs)
        if candidate.keeps_last_epoch or fitness >= max(progress.curve, default=-np.inf):
            progress.best_weights = [state.weights for state in progress.states]
            progress.best_probabilities = outputs
        progress.curve.append(fitness)

    def _charge(self, active: dict[Candidate, Progress]) -> None:
        """Share the time since the last charge by size, so that a search learns what a genome adds to a cohort's."""
        now, sizes = time.perf_counter(), [self._trainees[candidate].network.activations for candidate in active]
        for progress, size in zip(active.values(), sizes, strict=True):
            progress.seconds += (now - self._clock) * size / sum(sizes)
            progress.compile_seconds += self.lanes.compile_seconds * size / sum(sizes)
        self._clock, self.lanes.compile_seconds = now, 0.0

    def _save(self, everyone: dict[Candidate, Progress], active: dict[Candidate, Progress]) -> None:
        is_due = self._clock - self._last_save >= 60 * self._cohort.settings.checkpoint_minutes
        for candidate, progress in everyone.items():
            is_to_keep = candidate in active and candidate.keep and len(progress.curve) == candidate.epochs
            if is_to_keep or (is_due and progress.curve):
                progress.save(candidate.file(self._cohort.folder))
        if is_due:
            self._last_save = self._clock

    def _result(self, candidate: Candidate, progress: Progress) -> Trained:
        status, curve = candidate.status(progress.curve), tuple(progress.curve)
        costs = (progress.seconds, progress.compile_seconds, self._trainees[candidate].network.params.size)
        if status == "failed":
            error = f"diverged in epoch {len(curve)}: its weights or outputs are not finite"
            return Trained(candidate, "failed", curve[:-1], *costs, error=error)
        if candidate.leaves_weights_in:
            leave_weights(candidate.leaves_weights_in, candidate.genome, progress.best_weights)
        kept = progress.best_probabilities if candidate.keep else None
        by_best = self._cohort.settings.ranking == "best_epoch" and not candidate.keeps_last_epoch
        return Trained(candidate, str(status), curve, *costs, outputs=kept, ranks_by_best=by_best)
