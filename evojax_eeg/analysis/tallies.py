"""Predictions counted by group, so that many selections of the groups are scored by a few matrix products.

A selection is a column of `draws` (n_groups, n_selections): how often each group counts. A column of ones gives the
plain score, so scores, their intervals and their tests share every line of arithmetic. An undefined score is NaN.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

RANKED_METRICS = ("auroc", "auprc")  # these need the probabilities, and the others only the predicted class
MAX_BLOCKS = 200
_SPARSE_FROM = 5000  # cells; a smaller sparse matrix takes longer to make than it saves

Scores = dict[str, np.ndarray]


class Tallies:
    def __init__(
        self,
        labels: np.ndarray,
        probabilities: np.ndarray,
        groups: np.ndarray,
        n_groups: int,
        predicted: np.ndarray | None = None,
    ) -> None:
        labels = np.asarray(labels, np.intp)
        self._labels, self._probabilities, self._groups = labels, probabilities, groups
        predicted = probabilities.argmax(1) if predicted is None else predicted
        self._shape = shape = (probabilities.shape[1], n_groups)
        hits = labels == predicted
        # Each (n_classes, n_groups).
        self.true, self.predicted = _count(labels, groups, shape), _count(predicted, groups, shape)
        self.right = _count(labels[hits], groups[hits], shape)

    def scores(self, draws: np.ndarray) -> tuple[Scores, Scores]:
        """The overall scores, each (n_selections,), and those of the classes, each (n_selections, n_classes)."""
        (counted, f1), (ranked, areas) = self._counted(draws), self._ranked(draws)
        return counted | ranked, f1 | areas

    def score(self, metric: str, draws: np.ndarray) -> np.ndarray:
        return (self._ranked if metric in RANKED_METRICS else self._counted)(draws)[0][metric]

    def _counted(self, draws: np.ndarray) -> tuple[Scores, Scores]:
        true, predicted, right = ((counts @ draws).T for counts in (self.true, self.predicted, self.right))
        total, by_chance = true.sum(1), (true * predicted).sum(1)
        # Among segments of one class, always naming that class would be perfect by every score.
        contrast = np.where(np.count_nonzero(true, axis=1) > 1, 1, np.nan)
        with np.errstate(invalid="ignore"):
            f1 = 2 * right / (true + predicted)
            return {
                "accuracy": right.sum(1) / total,
                "balanced_accuracy": contrast * _mean_of_defined(right / true),
                "kappa": contrast * (total * right.sum(1) - by_chance) / (total**2 - by_chance),
                "macro_f1": contrast * _mean_of_defined(f1),
            }, {"f1": f1}

    def _ranked(self, draws: np.ndarray) -> tuple[Scores, Scores]:
        with np.errstate(invalid="ignore"):
            stacked = np.stack([ranking.areas(draws) for ranking in self._rankings], axis=-1)
            areas = dict(zip(RANKED_METRICS, stacked, strict=True))
            return {metric: _mean_of_defined(values) for metric, values in areas.items()}, areas

    @cached_property
    def _rankings(self) -> list["_Ranking"]:
        n_classes, n_groups = self._shape
        return [
            _Ranking(self._labels == k, self._probabilities[:, k], self._groups, n_groups) for k in range(n_classes)
        ]


class _Ranking:
    """One class against the rest. Both areas change only at a positive's score, so only those are thresholds."""

    def __init__(self, positive: np.ndarray, scores: np.ndarray, groups: np.ndarray, n_groups: int) -> None:
        thresholds = np.unique(-scores[positive])  # negated, so that the surest comes first
        first_reached = np.searchsorted(thresholds, -scores, side="left")
        tied = ~positive & (np.append(thresholds, np.nan)[first_reached] == -scores)
        shape = (len(thresholds) + 1, n_groups)  # the last row holds the negatives below every positive
        count = _count if n_groups == 1 or shape[0] * n_groups < _SPARSE_FROM else _count_sparsely
        self._positives, self._negatives, self._tied = (
            count(first_reached[rows], groups[rows], shape) for rows in (positive, ~positive, tied)
        )

    def areas(self, draws: np.ndarray) -> np.ndarray:
        """(2, n_selections): the area under the ROC curve, and the average precision."""
        gained = self._positives @ draws
        true, false = gained.cumsum(0), (self._negatives @ draws).cumsum(0)
        misordered = np.einsum("tr,tr->r", gained, false - 0.5 * (self._tied @ draws))
        precision = true / np.maximum(true + false, 1)
        areas = np.stack([1 - misordered / (true[-1] * false[-1]), np.einsum("tr,tr->r", gained, precision) / true[-1]])
        return np.where(false[-1] > 0, areas, np.nan)


def blocks_of(groups: np.ndarray, seed: int) -> tuple[np.ndarray, int]:
    """Each segment's block, and the number of blocks. A block is a group, or several whole ones if there are many.

    Blocks of independent groups are independent too, and bound the cost of an interval or a test.
    """
    names, members = np.unique(groups, return_inverse=True)
    if len(names) <= MAX_BLOCKS:
        return members, len(names)
    return np.random.default_rng(seed).permutation(len(names))[members] % MAX_BLOCKS, MAX_BLOCKS


def or_none(score: float) -> float | None:
    """A score as JSON takes it."""
    return float(score) if np.isfinite(score) else None


def _count(rows: np.ndarray, groups: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return np.bincount(rows * shape[1] + groups, minlength=shape[0] * shape[1]).reshape(shape).astype(np.float64)


def _count_sparsely(rows: np.ndarray, groups: np.ndarray, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, groups)), shape=shape)


def _mean_of_defined(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=1) / np.isfinite(values).sum(1)
