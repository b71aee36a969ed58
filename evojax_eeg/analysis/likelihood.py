"""How a model's scores speak of a label. Blends, calibration and context are all linear in those scores.

Workers import this, so it needs NumPy alone.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

LEAST_PROBABILITY = 1e-4  # keeps a few mislabelled segments from deciding a ranking


class Likelihood(Protocol):
    """A generalised linear model's family with its canonical link. Scores and outputs are (..., width)."""

    prior_rows: ClassVar[float]  # without signal, that a blend's confidence is fitted as if it had also seen

    def codes(self, labels: np.ndarray) -> np.ndarray:
        """Each label's ideal outputs."""

    def outputs(self, scores: np.ndarray) -> np.ndarray: ...

    def scores(self, outputs: np.ndarray) -> np.ndarray: ...

    def losses(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Each row's negative log-likelihood, whose gradient by the scores is its outputs less its codes."""

    def bend(self, outputs: np.ndarray, change: np.ndarray) -> np.ndarray:
        """How the outputs move with a small `change` of the scores."""

    def dispersion(self, loss: float) -> float:
        """What a mean loss must be divided by to be a true log-likelihood."""


@dataclass(frozen=True)
class Categorical:
    """Outputs are probabilities, and scores their logits."""

    width: int
    prior_rows: ClassVar[float] = 4  # as Agresti and Coull (1998) add; too much confidence costs more than too little

    def codes(self, labels: np.ndarray) -> np.ndarray:
        return np.eye(self.width)[labels]

    def outputs(self, scores: np.ndarray) -> np.ndarray:
        return softmax(scores)

    def scores(self, outputs: np.ndarray) -> np.ndarray:
        return logits_of(outputs)

    def losses(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return -np.log(np.maximum(softmax(scores)[np.arange(len(labels)), labels], LEAST_PROBABILITY))

    def bend(self, outputs: np.ndarray, change: np.ndarray) -> np.ndarray:
        return outputs * (change - (outputs * change).sum(axis=-1, keepdims=True))

    def dispersion(self, loss: float) -> float:
        return 1.0


@dataclass(frozen=True)
class Gaussian:
    """Outputs and scores are both the predicted number, on the scale of labels with a variance of 1."""

    prior_rows: ClassVar[float] = 1

    def codes(self, labels: np.ndarray) -> np.ndarray:
        return np.asarray(labels, float)[..., None]

    def outputs(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def scores(self, outputs: np.ndarray) -> np.ndarray:
        return outputs

    def losses(self, scores: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return (scores[:, 0] - labels) ** 2 / 2

    def bend(self, outputs: np.ndarray, change: np.ndarray) -> np.ndarray:
        return np.broadcast_to(change, outputs.shape)

    def dispersion(self, loss: float) -> float:
        return max(2 * loss, 1e-6)


def softmax(logits: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a diverged model's NaN is for the caller to find
        odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def logits_of(probabilities: np.ndarray) -> np.ndarray:
    """Centred, and bounded so that one overconfident member cannot overrule a blend."""
    logs = np.log(np.maximum(probabilities, LEAST_PROBABILITY))
    return logs - logs.mean(axis=-1, keepdims=True)
