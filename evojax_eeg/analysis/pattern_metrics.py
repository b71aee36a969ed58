"""Scores by pixel, where the classes are binary patterns. A prediction's pixels are those of the predicted class."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evojax_eeg.analysis.tallies import or_none


def score_patterns(confusion: np.ndarray, patterns: np.ndarray) -> dict[str, Any]:
    """From the classes' confusion matrix and their patterns (n_classes, rows, columns). None means undefined.

    The F1 is that of lit pixels, pooled over all pixels and trials. A pixel has a balanced accuracy only if it is
    truly lit in some trials and dark in others.
    """
    lit = patterns.reshape(len(patterns), -1).astype(np.float64)
    dark, shown, predicted = 1 - lit, confusion.sum(1), confusion.sum(0)
    right_lit, right_dark = ((state * (confusion @ state)).sum(0) for state in (lit, dark))
    with np.errstate(invalid="ignore"):
        balanced = (right_lit / (shown @ lit) + right_dark / (shown @ dark)) / 2
        return {
            "exact_match": or_none(np.trace(confusion) / confusion.sum()),
            "pixel_f1": or_none(2 * right_lit.sum() / ((shown + predicted) @ lit).sum()),
            "pixel_balanced_accuracy": or_none(np.nansum(balanced) / np.isfinite(balanced).sum()),
            "by_pixel": [list(map(or_none, row)) for row in balanced.reshape(patterns.shape[1:])],
            "chance": 1 / len(patterns),
        }


def pixel_f1_of_draws(
    shown: np.ndarray, predicted: np.ndarray, groups: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """From each trial's true and predicted pattern, the pixel F1 as a function of `draws`, as tallies.py has them."""
    both, lit_shown, lit_predicted = (
        np.bincount(groups, np.count_nonzero(lit, axis=(1, 2))) for lit in (shown * predicted, shown, predicted)
    )
    return lambda draws: 2 * both @ draws / np.maximum((lit_shown + lit_predicted) @ draws, 1)
