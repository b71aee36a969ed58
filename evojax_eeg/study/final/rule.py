"""What the final stage asks of a rule for choosing a model's members. No rule sees a test label."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.analysis.validation import Validation
from evojax_eeg.config.settings import Settings
from evojax_eeg.fitting.recipe import Recipe
from evojax_eeg.learners.base import Workload
from evojax_eeg.learners.lineup import Lineup
from evojax_eeg.study.final.fitter import Fitter
from evojax_eeg.study.search.journal import Journal


@dataclass(frozen=True)
class Choice:
    recipe: Recipe
    agreement: float  # with the validation labels: kappa, or R²
    member_agreements: list[float]
    best_single_agreement: float
    beside: dict[str, Recipe]  # tested beside it: best_single, repeat_N, and perhaps classical
    outputs: dict[str, np.ndarray]  # on the validation rows: of the model, and perhaps of classical
    findings: dict[str, Any] = field(default_factory=dict)  # further entries of result.json


@dataclass
class Rule:
    settings: Settings
    workload: Workload
    lineup: Lineup
    journal: Journal
    fitter: Fitter
    n_rehearsed: int = 0  # rows that stand-ins of the model must label

    keeps_trials: ClassVar[bool] = False  # whether it needs their out-of-fold outputs and their networks
    most_share: ClassVar[float] = 0.45  # of a study's time, that the search leaves to it
    reference_share: ClassVar[float] = math.inf  # of that time, above which the reference network is left out

    @cached_property
    def validation(self) -> Validation:
        rows = self.fitter.queue.workspace.problem.rows
        return rows.validation(self.workload.target, self.settings.train.class_weights)

    def agreement(self, outputs: np.ndarray) -> float:
        target = self.workload.target
        return target.fitness(target.agreement).of(self.validation.labels, outputs)

    def seconds(self, most: float) -> float | None:
        """What the choice of the moment would take to fit, cut to about `most`. None before any result."""
        raise NotImplementedError

    def choose(self, seconds: float) -> Choice | None:
        """Among the trials whose fitting has not failed. None if there are none."""
        raise NotImplementedError

    def tidy(self) -> None:
        """After the delivery."""
