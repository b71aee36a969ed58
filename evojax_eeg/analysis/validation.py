"""The labelled rows on which out-of-fold scores are judged and calibrated. Workers import this: NumPy alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evojax_eeg.analysis.likelihood import Likelihood

_MOST_SCORE = 12.0  # typical size after scaling; perfectly separated classes would otherwise ask for infinity
_LEAST_SCORE = 0.01  # a model without skill still ranks, but says that it is unsure
_ROUNDING = 1e-5  # scores below this size are all but equal
_NEWTON_STEPS = 25
_EVEN = 0.1  # an unevenness below this is none
_LEANING = 0.7  # the deviation of an offset that is expected for each unit of unevenness


def size_of(scores: np.ndarray) -> float:
    return max(float(np.sqrt(np.mean(np.square(scores, dtype=float)))), _ROUNDING)


def class_weights(labels: np.ndarray, balanced: bool) -> np.ndarray:
    """Of each row. They sum to 1; if `balanced`, each class gets the same part."""
    weights = 1 / np.bincount(labels)[labels] if balanced else np.ones(len(labels))
    return weights / weights.sum()


@dataclass(frozen=True)
class Validation:
    likelihood: Likelihood
    labels: np.ndarray
    weights: np.ndarray  # they sum to 1
    groups: np.ndarray  # whole numbers from 0, equal for rows that may err together
    unevenness: float = 0.0  # of classes that are to count alike: the deviation of their counts' logarithms

    @classmethod
    def of_classes(cls, likelihood: Likelihood, labels: np.ndarray, groups: np.ndarray, balanced: bool) -> "Validation":
        counts = np.bincount(labels)
        unevenness = float(np.log(counts[counts > 0]).std()) * balanced
        return cls(likelihood, labels, class_weights(labels, balanced), groups, unevenness)

    def take(self, kept: np.ndarray) -> "Validation":
        weights = self.weights[kept] / self.weights[kept].sum()
        return replace(self, labels=self.labels[kept], weights=weights, groups=self.groups[kept])

    def thinned(self, most: int) -> tuple[np.ndarray, "Validation"]:
        """Some rows, taken evenly and so from every group. A rare class keeps more of its, if it is to count alike."""
        chances = np.minimum(most * self.weights, 1) if len(self.weights) > most else np.ones(len(self.weights))
        kept = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 1e-6), prepend=0))
        return kept, replace(self, weights=self.weights / chances).take(kept)

    @cached_property
    def codes(self) -> np.ndarray:
        return self.likelihood.codes(self.labels)

    def loss(self, scores: np.ndarray) -> float:
        return float(self.weights @ self.likelihood.losses(scores, self.labels))

    @cached_property
    def guessing_loss(self) -> float:
        return self.loss(np.zeros(self.codes.shape))

    def standard_error(self, values: np.ndarray) -> np.ndarray:
        """Of the weighted mean of a value, or of several, for each row. Groups are the evidence."""
        terms = (self.weights * (values - self.weights @ values).T).reshape(-1, len(values))
        by_group = np.array([np.bincount(self.groups, each) for each in terms])
        n_groups = np.count_nonzero(np.bincount(self.groups))
        variances = (by_group**2).sum(axis=1) * n_groups / max(n_groups - 1, 1), (terms**2).sum(axis=1)
        return np.sqrt(np.maximum(*variances)).reshape(np.shape(values)[1:])

    def effective_size(self, scores: np.ndarray) -> float:
        """How many independent rows these are worth, by the correlation of the losses within groups (Kish, 1965)."""
        losses, apart = self.likelihood.losses(scores, self.labels), replace(self, groups=np.arange(len(self.labels)))
        inflation = (self.standard_error(losses) + 1e-12) / (apart.standard_error(losses) + 1e-12)
        return float(1 / (self.weights @ self.weights) / max(inflation, 1) ** 2)

    def centred(self, scores: np.ndarray) -> np.ndarray:
        """Without their leaning to the common classes, which the decision's offsets will remove."""
        return scores - self.weights @ scores if self.unevenness > _EVEN else scores

    def scale(self, scores: np.ndarray, effective_size: float = 0.0) -> float:
        """The inverse temperature with the highest likelihood (Guo et al., 2017), but never quite 0.

        As in Platt's scaling, the targets stop short of certainty by what so few rows can show.
        """
        likelihood, weights, size = self.likelihood, self.weights, size_of(scores)
        unit, factor = np.asarray(scores, np.float64) / size, 0.0
        doubt, guess = 1 / ((effective_size or len(weights)) + 1), likelihood.outputs(0 * unit[0])
        target = weights @ (((1 - doubt) * self.codes + doubt * guess) * unit).sum(axis=1)
        for _ in range(_NEWTON_STEPS):
            outputs = likelihood.outputs(factor * unit)
            reached = weights @ np.einsum("nk,nk->n", outputs, unit)
            curvature = weights @ np.einsum("nk,nk->n", likelihood.bend(outputs, unit), unit)
            previous, factor = factor, float(np.clip(factor + (target - reached) / (curvature + 1e-12), 0, _MOST_SCORE))
            if abs(factor - previous) < 1e-4:
                break
        return max(factor, _LEAST_SCORE) / size

    def calibrated(self, scores: np.ndarray) -> np.ndarray:
        centred = self.centred(scores)
        return centred * self.scale(centred)

    def calibrated_loss(self, scores: np.ndarray) -> float:
        """Scores that mislead get a loss above guessing's, by as much as they do, so that weak models still rank."""
        centred = self.centred(scores)
        guess = self.likelihood.outputs(0 * centred[0])
        if self.weights @ ((self.codes - guess) * centred).sum(axis=1) < 0:
            return 2 * self.guessing_loss - self.loss(-centred * self.scale(-centred))
        return self.loss(centred * self.scale(centred))

    def offsets(self, scores: np.ndarray) -> np.ndarray:
        """What to add to each class's score. Held near 0 where the classes are even, or a class has few groups."""
        likelihood, weights, width = self.likelihood, self.weights, scores.shape[1]
        if self.unevenness <= _EVEN:
            return np.zeros(width)

        def curvature(outputs: np.ndarray) -> np.ndarray:
            return np.array([weights @ likelihood.bend(outputs, change) for change in np.eye(width)])

        offsets = -weights @ scores
        outputs = likelihood.outputs(scores + offsets)
        noise = self.standard_error(outputs - self.codes) ** 2 / (curvature(outputs).diagonal() + 1e-12)
        restraint = np.maximum(noise, weights @ weights) / (_LEANING * self.unevenness) ** 2
        for _ in range(_NEWTON_STEPS):
            outputs = likelihood.outputs(scores + offsets)
            slope = weights @ (outputs - self.codes) + restraint * offsets
            step = np.linalg.solve(curvature(outputs) + np.diag(restraint), slope)
            offsets = offsets - step / max(1.0, np.abs(step).max())
            if np.abs(step).max() < 1e-4:
                break
        return offsets
