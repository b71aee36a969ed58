"""The tasks that workers run. They import this module as they start."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evojax_eeg.data.patterns import patterns_of
from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.training.checkpoint import save_classifier
from evojax_eeg.training.classifier import Classifier
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.explanation import explain
from evojax_eeg.training.judge import Judge
from evojax_eeg.training.members import Interface, Member
from evojax_eeg.training.problem import Problem
from evojax_eeg.training.progress import Candidate, saved_models

__all__ = ["Baseline", "Classify", "Cohort", "Explain", "Featurise", "Judge"]


@dataclass(frozen=True)
class Classify:
    """Make one classifier of trained candidates, save it if asked, and give its probabilities for some rows."""

    interface: Interface
    shares: tuple[tuple[Candidate, float], ...]
    folder: Path  # of the candidates' progress
    signals_file: Path
    rows: np.ndarray
    checkpoint: Path | None = None
    owners: tuple[int, ...] = ()  # if given, the candidates make one network, each pixel coming from its owner

    def classifier(self) -> Classifier:
        saved = [saved_models(candidate.file(self.folder)) for candidate, _ in self.shares]
        shares = [(candidate.genome, share) for candidate, share in self.shares]
        if self.owners:
            genome = shares[0][0]
            splice = self.interface.network(genome).spliced
            folds = [(splice([own[0] for own in fold], self.owners), fold[0][1]) for fold in zip(*saved, strict=True)]
            saved, shares = [folds], [(genome, 1.0)]
        by_candidate = zip(shares, saved, strict=True)
        members = (Member(genome, share / len(own), *fold) for (genome, share), own in by_candidate for fold in own)
        return Classifier(self.interface, tuple(members))

    def __call__(self, beat: Callable[[], None]) -> np.ndarray:
        classifier = self.classifier()
        if self.checkpoint:
            save_classifier(classifier, self.checkpoint)
        return classifier.classify_prepared(np.load(self.signals_file, mmap_mode="r"), self.rows, beat)


@dataclass(frozen=True)
class Explain:
    """Explain the weightiest network of a classifier on its rows."""

    model: Classify

    def __call__(self, beat: Callable[[], None]) -> dict[str, np.ndarray]:
        model = self.model
        member = max(model.classifier().members, key=lambda member: member.share)
        return explain(model.interface, member, np.load(model.signals_file, mmap_mode="r"), model.rows, beat)


@dataclass(frozen=True)
class Baseline:
    """The classical method's name and its probabilities for some rows, after learning from what the networks do."""

    problem: Problem
    rows: np.ndarray

    def __call__(self, beat: Callable[[], None]) -> tuple[str, np.ndarray]:
        from evojax_eeg.analysis.baselines import classical_baseline  # scikit-learn is slow to import

        problem, known = self.problem, self.problem.rows
        signals, train = np.load(problem.signals_file, mmap_mode="r"), known.for_training
        examples = (signals, known.labels[train], known.rows[train], self.rows)
        evoked = patterns_of(problem.class_names) is not None
        return classical_baseline(*examples, problem.signal.sfreq, problem.n_classes, beat, evoked=evoked)


@dataclass(frozen=True)
class Featurise:
    spec: FeatureSpec
    signals: np.ndarray

    def __call__(self, beat: Callable[[], None]) -> np.ndarray:
        return compute_features(self.spec, self.signals)
