"""Predictions counted by group, so that a thousand resamples of the groups are scored by a few matrix products.

A resample is a column of `draws` (n_groups, n_resamples): how often each group was drawn. A column of ones gives the
plain score, so scores and their intervals share every line of arithmetic. An undefined score is NaN.
"""

import numpy as np
from scipy.sparse import csr_array

from evojax_eeg.analysis.fitness import kappa_of_confusion


class Tallies:
    def __init__(self, labels: np.ndarray, probabilities: np.ndarray, groups: np.ndarray, n_groups: int) -> None:
        self._n_classes = n_classes = probabilities.shape[1]
        cells = labels * n_classes + probabilities.argmax(1)
        self._confusion = _count(cells, groups, (n_classes**2, n_groups))
        self._rankings = [_Ranking(labels == k, probabilities[:, k], groups, n_groups) for k in range(n_classes)]

    def scores(self, draws: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The overall scores, each (n_resamples,), and those of the classes, each (n_resamples, n_classes)."""
        confusion = (self._confusion @ draws).T.reshape(-1, self._n_classes, self._n_classes)
        right = np.diagonal(confusion, axis1=1, axis2=2)
        with np.errstate(invalid="ignore"):
            auroc, auprc = np.stack([ranking.areas(draws) for ranking in self._rankings], axis=-1)
            f1 = 2 * right / (confusion.sum(1) + confusion.sum(2))
            overall = {
                "accuracy": right.sum(1) / confusion.sum((1, 2)),
                "balanced_accuracy": _mean_of_defined(right / confusion.sum(2)),
                "kappa": kappa_of_confusion(confusion),
                "macro_f1": _mean_of_defined(f1),
                "auroc": _mean_of_defined(auroc),
                "auprc": _mean_of_defined(auprc),
            }
        return overall, {"f1": f1, "auroc": auroc, "auprc": auprc}


class _Ranking:
    """One class against the rest. Both areas change only at a positive's score, so only those are thresholds."""

    def __init__(self, positive: np.ndarray, scores: np.ndarray, groups: np.ndarray, n_groups: int) -> None:
        thresholds = np.unique(-scores[positive])  # negated, so that the surest comes first
        first_reached = np.searchsorted(thresholds, -scores, side="left")
        tied = ~positive & np.isin(-scores, thresholds)
        shape = (len(thresholds) + 1, n_groups)  # the last row holds the negatives below every positive
        self._positives, self._negatives, self._tied = (
            _count(first_reached[rows], groups[rows], shape) for rows in (positive, ~positive, tied)
        )

    def areas(self, draws: np.ndarray) -> np.ndarray:
        """(2, n_resamples): the area under the ROC curve, and the average precision."""
        gained = self._positives @ draws
        true, false = gained.cumsum(0), (self._negatives @ draws).cumsum(0)
        misordered = np.einsum("tr,tr->r", gained, false - 0.5 * (self._tied @ draws))
        precision = true / np.maximum(true + false, 1)
        return np.stack([1 - misordered / (true[-1] * false[-1]), np.einsum("tr,tr->r", gained, precision) / true[-1]])


def or_none(score: float) -> float | None:
    """A score as JSON takes it."""
    return float(score) if np.isfinite(score) else None


def _count(rows: np.ndarray, groups: np.ndarray, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, groups)), shape=shape)


def _mean_of_defined(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=1) / np.isfinite(values).sum(1)
