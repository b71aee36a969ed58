"""The level of every test, and McNemar's test, which published protocols quote.

Every run computes it, so it uses SciPy's distributions directly: importing statsmodels' would cost a second.
"""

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
