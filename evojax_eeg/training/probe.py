"""Measures what a genome would cost, on a few rows and without scoring it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import psutil

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.compute import batch_rows, compute_features
from evojax_eeg.features.normalisation import fit_scaling
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.settings import TrainSettings, epochs_of
from evojax_eeg.training.engine import Engine, micro_batches
from evojax_eeg.training.epochs import Fold, augments
from evojax_eeg.training.feed import Feed
from evojax_eeg.training.hardware import uses_bfloat16
from evojax_eeg.training.network import network_of
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.step import Scaling, Steps, initial_state

_STEPS = 4
_VALIDATION_SHARE = 0.15  # a third as many rows as in training, and no backward pass


@dataclass(frozen=True)
class TrialCost:
    seconds: float  # of a whole trial
    feature_bytes: int
    worker_bytes: int


@dataclass(frozen=True)
class Probe:
    problem: Problem
    settings: TrainSettings
    genome: Genome

    def __call__(self, heartbeat: Callable[[], None]) -> TrialCost:
        problem, genome, rows = self.problem, self.genome, self.problem.rows.rows
        spec = problem.interface.feature_spec(genome)
        signals = np.load(problem.signals_file, mmap_mode="r")[rows[: batch_rows(spec)]]
        feature_setup, feature_seconds = _first_and_later(lambda: compute_features(spec, signals))
        features = compute_features(spec, signals)

        network, fold, lanes = network_of(problem.interface, genome), Fold(problem, 0), Lanes()
        engine = Engine(network, lanes, uses_bfloat16(self.settings.precision), heartbeat)
        epoch = fold.steps(genome, 0, 0, 1)
        steps = Steps(*(array[:_STEPS] for array in epoch._replace(rows=epoch.rows % len(features))))
        scaling = Scaling(*fit_scaling(spec, features, np.arange(len(features))))
        values = fold.values(genome, scaling, False, augments(genome))
        state = initial_state(network.initial_weights(np.random.default_rng(0)))
        n_micro = micro_batches(network, genome["batch_size"], self.settings.micro_batch_mb)
        feed = Feed(features, lanes, resident=False)
        setup, seconds = _first_and_later(lambda: engine.train(feed, [state], [values], [steps], n_micro))

        n_rows, n_epochs = len(rows) * problem.n_views, epochs_of(genome, self.settings.epochs) * problem.rows.n_folds
        training = seconds / len(steps.rows) * len(epoch.rows) * n_epochs * (1 + _VALIDATION_SHARE)
        total = feature_setup + feature_seconds * n_rows / len(signals) + setup + training
        batch_bytes = 4 * network.activations * genome["batch_size"] // n_micro
        return TrialCost(total, 4 * n_rows * math.prod(spec.shape), psutil.Process().memory_info().rss + batch_bytes)


def _first_and_later(work: Callable[[], object]) -> tuple[float, float]:
    """The extra seconds of a first call, which compiles, and the seconds of a later one."""
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return max(0.0, seconds[0] - seconds[1]), seconds[1]
