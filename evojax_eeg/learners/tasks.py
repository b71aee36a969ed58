"""The tasks that make, save and examine a delivered model, whatever its members are."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from evojax_eeg.analysis.calibration import logits_of
from evojax_eeg.analysis.class_profiles import class_profiles
from evojax_eeg.analysis.reliance import reliance
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.members import Member, combined_probabilities, member_probabilities
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.genes import Genes
from evojax_eeg.learners.base import Heartbeat, Workspace
from evojax_eeg.learners.checkpoint import save_classifier
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.learners.families import LEARNERS


class Made(NamedTuple):
    members: list[Member]
    logits: np.ndarray  # on the rows that were asked for, before any temperature
    first_fold_logits: np.ndarray
    n_rows: int  # that the members have learnt from


@dataclass(frozen=True)
class Refit:
    workspace: Workspace
    candidate: Candidate
    tuned: Genes
    whole: Problem | None
    rows: np.ndarray

    def __call__(self, heartbeat: Heartbeat) -> Made:
        learner = LEARNERS[self.candidate.genome["model"]]
        members, first_fold, n_rows = learner.refit(self.workspace, self.candidate, self.tuned, self.whole, heartbeat)
        problem = self.workspace.problem
        signals = np.load(problem.signals_file, mmap_mode="r")
        logits = logits_of(
            member_probabilities(problem.interface, [*members, first_fold], signals, self.rows, heartbeat)
        )
        return Made(members, np.tensordot([member.share for member in members], logits[:-1], 1), logits[-1], n_rows)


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
            return combined_probabilities(interface, members, signals, np.arange(len(signals)), heartbeat)

        return reliance(
            predict, np.load(self.signals_file, mmap_mode="r"), self.rows, interface.signal.sfreq, self.seconds
        )


@dataclass(frozen=True)
class ProfileClasses:
    problem: Problem

    def __call__(self, heartbeat: Heartbeat) -> dict[str, np.ndarray]:
        problem, signals = self.problem, np.load(self.problem.signals_file, mmap_mode="r")
        rows, interface = problem.rows, problem.interface
        return class_profiles(signals, rows.rows, rows.labels, interface.n_classes, interface.signal.sfreq)
