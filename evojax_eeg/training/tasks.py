"""The tasks that workers run. They import this module as they start."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.training.checkpoint import save_classifier
from evojax_eeg.training.classifier import Classifier, Interface, Member
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.problem import Problem
from evojax_eeg.training.progress import Candidate, saved_models

__all__ = ["Baseline", "Classify", "Cohort", "Featurise"]


@dataclass(frozen=True)
class Classify:
    """Make one classifier of trained candidates, save it if asked, and give its probabilities for some rows."""

    interface: Interface
    shares: tuple[tuple[Candidate, float], ...]
    folder: Path  # of the candidates' progress
    signals_file: Path
    rows: np.ndarray
    checkpoint: Path | None = None

    def __call__(self, beat: Callable[[], None]) -> np.ndarray:
        members = []
        for candidate, share in self.shares:
            folds = saved_models(candidate.file(self.folder))
            members += [Member(candidate.genome, share / len(folds), *model) for model in folds]
        classifier = Classifier(self.interface, tuple(members))
        if self.checkpoint:
            save_classifier(classifier, self.checkpoint)
        return classifier.classify_prepared(np.load(self.signals_file, mmap_mode="r"), self.rows, beat)


@dataclass(frozen=True)
class Baseline:
    """The classical method's name and its probabilities for some rows, after learning from what the networks do."""

    problem: Problem
    rows: np.ndarray

    def __call__(self, beat: Callable[[], None]) -> tuple[str, np.ndarray]:
        from evojax_eeg.analysis.baselines import classical_baseline  # scikit-learn is slow to import

        problem, known = self.problem, self.problem.rows
        train = (known.folds < 0) | (known.n_folds > 1)
        signals = np.load(problem.signals_file, mmap_mode="r")
        return classical_baseline(
            signals, known.labels[train], known.rows[train], self.rows, problem.signal.sfreq, problem.n_classes, beat
        )


@dataclass(frozen=True)
class Featurise:
    spec: FeatureSpec
    signals: np.ndarray

    def __call__(self, beat: Callable[[], None]) -> np.ndarray:
        return compute_features(self.spec, self.signals)
