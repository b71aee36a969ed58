"""A target that is a number, such as an age. Labels are floats."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from evojax_eeg.analysis.fitness import FITNESS, Fitness, r2
from evojax_eeg.analysis.label_shuffling import shuffled_numbers
from evojax_eeg.analysis.likelihood import Gaussian
from evojax_eeg.analysis.validation import Validation
from evojax_eeg.targets.base import Decision, Target

if TYPE_CHECKING:
    from evojax_eeg.analysis.scoring import Scoring

COVERAGE = 0.9
_HIGHEST_LEVEL = 0.995  # one wild error must not decide the width
_DECIMALS = 5


@dataclass(frozen=True)
class Number(Target):
    """Learners see labels with a mean of 0 and a variance of 1, so that no choice depends on the unit.

    A prediction is three numbers: the value, and the ends of its interval.
    """

    centre: float = 0.0
    spread: float = 1.0
    name, loss, agreement, class_names = "number", "huber", "r2", ()
    headline = "r2", "mae"

    def strata(self, labels: np.ndarray, n_strata: int) -> np.ndarray:
        """By rank, so that neither the unit nor an outlier matters."""
        _, members, counts = np.unique(labels, return_inverse=True, return_counts=True)
        middles = (np.cumsum(counts) - counts / 2) / len(labels)
        return np.unique((middles * n_strata).astype(int), return_inverse=True)[1][members]

    @property
    def shown_strata(self) -> tuple[str, ...]:
        return "lowest values", "higher values", "highest values"

    def shown(self, labels: np.ndarray) -> np.ndarray:
        return np.asarray(labels, float)

    def tally(self, labels: np.ndarray) -> dict[str, Any]:
        return {"all": len(labels)}

    def fitted(self, labels: np.ndarray) -> "Number":
        return Number(float(np.mean(labels)), float(np.std(labels)) or 1.0)

    def encoded(self, labels: np.ndarray) -> np.ndarray:
        """Rounded, so that another unit gives the very same numbers."""
        return np.round((labels - self.centre) / self.spread, _DECIMALS)

    @property
    def width(self) -> int:
        return 1

    @property
    def likelihood(self) -> Gaussian:
        return Gaussian()

    def weights(self, labels: np.ndarray, balanced: bool) -> np.ndarray:
        return np.full(len(labels), 1 / len(labels))

    def distinct(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return labels, np.arange(len(labels))

    def validation(self, labels: np.ndarray, groups: np.ndarray, balanced: bool) -> Validation:
        return Validation(self.likelihood, labels, self.weights(labels, balanced), groups)

    def fitness(self, name: str) -> Fitness:
        """A preset's fitness for classes gives way."""
        return FITNESS["r2"]

    def headline_scores(self, labels: np.ndarray, outputs: np.ndarray) -> dict[str, float | None]:
        return {"r2": r2(labels, outputs[:, 0]), "mae": self.spread * float(np.abs(outputs[:, 0] - labels).mean())}

    def decision(self, validation: Validation, scores: np.ndarray, unseen: np.ndarray) -> Decision:
        """The split-conformal quantile of the errors (Lei et al., 2018).

        Its allowance for few rows lies midway between that for their number and that for their worth, since the latter
        alone makes the intervals of a few long recordings too wide.
        """
        errors = np.abs(unseen[:, 0] - validation.labels)
        level = COVERAGE * (1 + (1 / len(errors) + 1 / validation.effective_size(unseen)) / 2)
        return Decision(margin=float(np.quantile(errors, min(level, _HIGHEST_LEVEL))))

    @property
    def n_predictions(self) -> int:
        return 3

    def predictions(self, outputs: np.ndarray, decision: Decision) -> np.ndarray:
        return self.centre + self.spread * (outputs.astype(float) + decision.margin * np.array([0, -1, 1]))

    def predicted(self, predictions: np.ndarray) -> np.ndarray:
        return predictions[:, 0]

    def columns(self, predictions: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(("predicted", "low", "high"), predictions.T, strict=True))

    def event_columns(self, predictions: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(("value", "low", "high"), predictions.T, strict=True))

    def overview(self, shown: Any) -> str:
        return f"{np.min(shown):.4g} to {np.max(shown):.4g}, mean {np.mean(shown):.4g}, SD {np.std(shown):.4g}"

    @property
    def scoring(self) -> "Scoring":
        from evojax_eeg.analysis.number_metrics import NumberScoring

        return NumberScoring()

    @property
    def guess(self) -> float:
        return self.centre

    def shuffled(self, labels: np.ndarray, groups: np.ndarray, seed: tuple[int, ...]) -> np.ndarray:
        return shuffled_numbers(labels, groups, seed)
