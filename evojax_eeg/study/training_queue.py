"""Groups candidates into cohorts and queues them for the workers."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evojax_eeg.evolution.space import Space
from evojax_eeg.study.dispatcher import Dispatcher, Job
from evojax_eeg.training.cohort import Cohort, Trained
from evojax_eeg.training.problem import Problem
from evojax_eeg.training.progress import Candidate
from evojax_eeg.training.settings import TrainSettings


def training_seed(seed: int, trial: int, repeat: int = 0) -> int:
    return int(np.random.SeedSequence([seed, trial, repeat]).generate_state(1)[0])


@dataclass(frozen=True)
class TrainingQueue:
    dispatcher: Dispatcher
    space: Space
    problem: Problem
    settings: TrainSettings
    folder: Path  # for the candidates' progress

    def add(self, candidates: Iterable[Candidate], on_trained: Callable[[list[Trained], str], None]) -> None:
        """`on_trained` hears of every candidate once, also of a failed one, with its cohort and the worker's name."""

        def on_failure(cohort: Cohort, cause: str) -> None:
            on_trained([Trained(candidate, "failed", error=cause) for candidate in cohort.candidates], "")

        by_shape: dict[Hashable, list[Candidate]] = {}
        for candidate in candidates:
            by_shape.setdefault(self.space.shape_key(candidate.genome), []).append(candidate)
        for members in by_shape.values():
            cohort = Cohort(self.problem, self.settings, tuple(members), self.folder)
            self.dispatcher.add(Job(cohort, on_trained, on_failure))
