"""The tasks that workers run. They import this module as they start."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.members import combined_probabilities
from evojax_eeg.training.cohort import Cohort
from evojax_eeg.training.explanation import explain
from evojax_eeg.training.judge import Judge
from evojax_eeg.training.member import NetworkMember
from evojax_eeg.training.network import network_of
from evojax_eeg.training.progress import saved_models

__all__ = ["Classify", "Cohort", "Explain", "Featurise", "Judge"]


@dataclass(frozen=True)
class Classify:
    """Make one classifier of trained candidates, and give its probabilities for some rows."""

    interface: Interface
    shares: tuple[tuple[Candidate, float], ...]
    folder: Path  # of the candidates' progress
    signals_file: Path
    rows: np.ndarray
    owners: tuple[int, ...] = ()  # if given, the candidates make one network, each pixel coming from its owner

    def members(self) -> tuple[NetworkMember, ...]:
        saved = [saved_models(candidate.file(self.folder)) for candidate, _ in self.shares]
        shares = [(candidate.genome, share) for candidate, share in self.shares]
        if self.owners:
            genome = shares[0][0]
            splice = network_of(self.interface, genome).spliced
            folds = [
                (splice([model[0] for model in fold], self.owners), fold[0][1]) for fold in zip(*saved, strict=True)
            ]
            saved, shares = [folds], [(genome, 1.0)]
        by_candidate = zip(shares, saved, strict=True)
        members = (
            NetworkMember(genome, share / len(models), *fold)
            for (genome, share), models in by_candidate
            for fold in models
        )
        return tuple(members)

    def __call__(self, heartbeat: Callable[[], None]) -> np.ndarray:
        signals = np.load(self.signals_file, mmap_mode="r")
        return combined_probabilities(self.interface, self.members(), signals, self.rows, heartbeat)


@dataclass(frozen=True)
class Explain:
    """Explain the weightiest network of a classifier on its rows."""

    model: Classify

    def __call__(self, heartbeat: Callable[[], None]) -> dict[str, np.ndarray]:
        model = self.model
        member = max(model.members(), key=lambda member: member.share)
        return explain(model.interface, member, np.load(model.signals_file, mmap_mode="r"), model.rows, heartbeat)


@dataclass(frozen=True)
class Featurise:
    spec: FeatureSpec
    signals: np.ndarray

    def __call__(self, heartbeat: Callable[[], None]) -> np.ndarray:
        return compute_features(self.spec, self.signals)
