"""The task of a permutation test: a model's pipelines, measured once and fitted again and again to shuffled labels."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evojax_eeg.analysis.calibration import logits_of, softmax
from evojax_eeg.analysis.label_shuffling import shuffled_labels
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.problem import Problem
from evojax_eeg.learners.base import Heartbeat
from evojax_eeg.learners.checkpoint import load_classifier
from evojax_eeg.learners.pipeline import configured
from evojax_eeg.learners.pipelines.table import PIPELINES

TRUE_LABELS = 0  # the number of the permutation that changes nothing
_MOST_BYTES = 2**30  # of all the pipelines' measurements together


@dataclass(frozen=True)
class PermutedFits:
    """Gives the classes predicted for `rows` under each of the numbered permutations, as far as `seconds` go."""

    problem: Problem
    groups: np.ndarray  # of the problem's rows
    checkpoint: Path
    penalties: Mapping[Genome, float]  # of the members that are refitted
    balanced: bool
    rows: np.ndarray
    seed: int
    numbers: range
    seconds: float

    def __call__(self, heartbeat: Heartbeat) -> dict[int, np.ndarray]:
        deadline, problem, known = time.monotonic() + self.seconds, self.problem, self.problem.rows
        members = [member for member in load_classifier(self.checkpoint).members if member.genome in self.penalties]
        signals, rows = np.load(problem.signals_file, mmap_mode="r"), np.concatenate([known.rows, self.rows])
        interface = problem.interface
        pipelines = [configured(PIPELINES[member.genome["model"]], member.genome, interface) for member in members]
        if len(rows) * sum(steps.measure(signals, rows[:1], heartbeat).nbytes for steps in pipelines) > _MOST_BYTES:
            raise MemoryError("the pipelines' features are too large to keep for refitting")
        measured = [np.split(steps.measure(signals, rows, heartbeat), [len(known.rows)]) for steps in pipelines]
        predicted = {}
        for number in self.numbers:
            labels, logits = known.labels, np.zeros((len(self.rows), interface.n_classes))
            if number != TRUE_LABELS:
                labels = shuffled_labels(labels, self.groups, (self.seed, number))
            for member, steps, (learnt, tested) in zip(members, pipelines, measured, strict=True):
                fitted = steps.fit(learnt, labels, interface.n_classes, self.balanced, [self.penalties[member.genome]])
                logits += member.share / member.temperature * logits_of(softmax(steps.scores(fitted, tested)[:, 0]))
                heartbeat()
            predicted[number] = logits.argmax(axis=1).astype(np.int16)
            if time.monotonic() > deadline:
                break
        return predicted
