"""The task that scores subsets of the features."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np

from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.fitting.candidate import Candidate, Divisible, Trained
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.training.logistic import NO_COLUMN, subset_accuracies
from evojax_eeg.training.programs import Lanes


@dataclass(frozen=True)
class Judge(Divisible):
    """Each candidate's fitness is the cross-validated accuracy of a logistic regression on its `features`."""

    problem: Problem
    spec: FeatureSpec
    max_size: int
    candidates: tuple[Candidate, ...]

    def __call__(self, heartbeat: Callable[[], None]) -> list[Trained]:
        start, rows, lanes = time.perf_counter(), self.problem.rows, Lanes(jax.local_device_count())
        table = self.problem.cache.get(self.spec, self.problem.source, heartbeat).reshape(len(rows.rows), -1)
        chosen = [candidate.genome["features"] for candidate in self.candidates]
        subsets = np.array([(*subset, *[NO_COLUMN] * (self.max_size - len(subset))) for subset in chosen])
        accuracies = subset_accuracies(table, rows.labels, rows.folds, subsets, lanes, heartbeat).tolist()
        seconds = (time.perf_counter() - start) / len(chosen), lanes.compile_seconds / len(chosen)
        return [
            Trained(
                candidate, "complete", (accuracy,), *seconds, (len(subset) + 1) * self.problem.interface.target.width
            )
            for candidate, accuracy, subset in zip(self.candidates, accuracies, chosen, strict=True)
        ]
