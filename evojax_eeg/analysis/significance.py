"""Whether two classifiers differ on one test set, and the correction for asking that of many pairs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import bdtr, chdtrc

ALPHA = 0.05
_EXACT_BELOW = 25  # disagreements; the chi-squared approximation is poor with fewer


def mcnemar(labels: np.ndarray, predicted: np.ndarray, other: np.ndarray) -> dict[str, Any]:
    """McNemar's two-sided test, on the segments that just one of the two gets right.

    The statistic is chi-squared with continuity correction. The test takes segments to be independent, so its p-value
    is too small for windows of one recording.
    """
    model_right, other_right = np.equal(predicted, labels), np.equal(other, labels)
    only_model, only_other = int((model_right & ~other_right).sum()), int((other_right & ~model_right).sum())
    disagreements = only_model + only_other
    if only_model == only_other:
        statistic, p_value = 0.0, 1.0
    else:
        statistic = (abs(only_model - only_other) - 1) ** 2 / disagreements
        exact = disagreements < _EXACT_BELOW
        p_value = 2 * bdtr(min(only_model, only_other), disagreements, 0.5) if exact else chdtrc(1, statistic)
    return {
        "only_model": only_model,
        "only_other": only_other,
        "statistic": statistic,
        "p_value": min(float(p_value), 1.0),
    }


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's step-down correction. A test that could not be made (None) does not count towards the family."""
    ascending = sorted((p_value, index) for index, p_value in enumerate(p_values) if p_value is not None)
    corrected: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for rank, (p_value, index) in enumerate(ascending):
        corrected[index] = highest = max(highest, min(1.0, (len(ascending) - rank) * p_value))
    return corrected
