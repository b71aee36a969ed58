"""What the final stage asks of a rule for choosing a model's members. No rule sees a test label."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

from evojax_eeg.config.settings import Settings
from evojax_eeg.fitting.recipe import Recipe
from evojax_eeg.learners.base import Workload
from evojax_eeg.learners.lineup import Lineup
from evojax_eeg.study.final.fitter import Fitter
from evojax_eeg.study.search.journal import Journal


@dataclass(frozen=True)
class Choice:
    recipe: Recipe
    validation_kappa: float
    member_kappas: list[float]
    best_single_kappa: float
    beside: dict[str, Recipe]  # tested beside it: best_single, repeat_N, and perhaps classical
    findings: dict[str, Any] = field(default_factory=dict)  # further entries of result.json


@dataclass(frozen=True)
class Rule:
    settings: Settings
    workload: Workload
    lineup: Lineup
    journal: Journal
    fitter: Fitter

    keeps_trials: ClassVar[bool] = False  # whether it needs their out-of-fold outputs and their networks
    most_share: ClassVar[float] = 0.45  # of a study's time, that the search leaves to it
    reference_share: ClassVar[float] = math.inf  # of that time, above which the reference network is left out

    def seconds(self, most: float) -> float | None:
        """What the choice of the moment would take to fit, cut to about `most`. None before any result."""
        raise NotImplementedError

    def choose(self, seconds: float) -> Choice | None:
        """Among the trials whose fitting has not failed. None if there are none."""
        raise NotImplementedError

    def tidy(self) -> None:
        """After the delivery."""
