"""The tasks that make, save and examine a delivered model. Workers import this module as they start."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evojax_eeg.analysis.class_profiles import class_profiles
from evojax_eeg.analysis.reliance import reliance
from evojax_eeg.features.compute import compute_features
from evojax_eeg.fitting.candidate import Divisible, Trained
from evojax_eeg.fitting.members import Member, member_outputs, predictions_of
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.fitting.recipe import MemberSpec
from evojax_eeg.learners.base import Heartbeat, Workspace
from evojax_eeg.learners.checkpoint import save_classifier
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.training.explanation import explain


class Made(NamedTuple):
    members: list[Member]
    n_rows: int
    validation: Trained | None
    outputs: np.ndarray  # of each of the members, for the rows that were asked for


@dataclass(frozen=True)
class Refit(Divisible):
    workspace: Workspace
    candidates: tuple[MemberSpec, ...]
    whole: Problem | None
    rows: np.ndarray

    def __call__(self, heartbeat: Heartbeat) -> dict[MemberSpec, Made]:
        problem, learner = self.workspace.problem, LEARNERS[self.candidates[0].genome["model"]]
        signals, made = np.load(problem.signals_file, mmap_mode="r"), {}
        cohort = learner.refit(self.workspace, self.candidates, self.whole, heartbeat)
        for spec, refitted in zip(self.candidates, cohort, strict=True):
            each = member_outputs(problem.interface, refitted.members, signals, self.rows, heartbeat)
            made[spec] = Made(*refitted, each.astype(np.float32))
        return made


@dataclass(frozen=True)
class Classify:
    classifier: Classifier
    signals_file: Path
    rows: np.ndarray

    def __call__(self, heartbeat: Heartbeat) -> np.ndarray:
        signals = np.load(self.signals_file, mmap_mode="r")
        return predictions_of(self.classifier.interface, self.classifier.members, signals, self.rows, heartbeat)


@dataclass(frozen=True)
class Explain:
    """The weightiest network of a model on some rows, and its features of one known segment of each class."""

    classifier: Classifier
    problem: Problem
    rows: np.ndarray

    def __call__(self, heartbeat: Heartbeat) -> dict[str, np.ndarray]:
        interface, known = self.classifier.interface, self.problem.rows
        member: Any = max(self.classifier.members, key=lambda member: member.share)
        signals, spec = np.load(self.problem.signals_file, mmap_mode="r"), interface.feature_spec(member.genome)
        arrays = {} if spec.preparation else explain(interface, member, signals, self.rows, heartbeat)
        if interface.signal.row_kind.is_table:
            return arrays
        firsts = signals[known.rows[[np.argmax(known.labels == label) for label in range(interface.target.width)]]]
        arrays |= {"signals": firsts[:, 0], "features": compute_features(spec.unselected, firsts)[:, :, 0]}
        frequencies = spec.unselected.band_frequencies()
        return arrays if frequencies is None else arrays | {"frequencies": frequencies}


@dataclass(frozen=True)
class Save:
    classifier: Classifier
    folder: Path

    def __call__(self, heartbeat: Heartbeat) -> None:
        save_classifier(self.classifier, self.folder)


@dataclass(frozen=True)
class Reliance:
    classifier: Classifier
    signals_file: Path
    rows: np.ndarray
    seconds: float

    def __call__(self, heartbeat: Heartbeat) -> dict[str, np.ndarray]:
        interface, members = self.classifier.interface, self.classifier.members

        def predict(signals: np.ndarray) -> np.ndarray:
            return predictions_of(interface, members, signals, np.arange(len(signals)), heartbeat)

        return reliance(
            predict, np.load(self.signals_file, mmap_mode="r"), self.rows, interface.signal.sfreq, self.seconds
        )


@dataclass(frozen=True)
class ProfileClasses:
    problem: Problem

    def __call__(self, heartbeat: Heartbeat) -> dict[str, np.ndarray]:
        problem, signals = self.problem, np.load(self.problem.signals_file, mmap_mode="r")
        rows, interface = problem.rows, problem.interface
        strata = interface.target.strata(rows.labels, 3)  # a number's lowest, middle and highest third
        return class_profiles(
            signals, rows.rows, strata, len(interface.target.class_names) or 3, interface.signal.sfreq
        )
