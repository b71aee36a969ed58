"""Confidence intervals that take the group as the unit of evidence, from two groups on.

A score's variance comes from leaving out each group in turn (the jackknife). That variance says how many independent
segments the test set is worth, and the interval is Wilson's for so many, as Korn and Graubard (Survey Methodology 24,
1998) do for clustered surveys. Unlike a bootstrap's, it stays wide where a class has few groups or no errors.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from evojax_eeg.analysis.tallies import Tallies, blocks_of

CONFIDENCE = 0.95
_QUANTILE = (1 + CONFIDENCE) / 2
_Z = float(ndtri(_QUANTILE))
# A mean of hits is worth at least its groups and at most its segments. Other scores keep to that only roughly.
_MEANS_OF_HITS, _SLACK = ("accuracy", "balanced_accuracy"), 2.0


def score_intervals(
    labels: np.ndarray, probabilities: np.ndarray, groups: np.ndarray, seed: int, inflation: float = 1.0
) -> dict[str, list[float]]:
    """For each score that is defined. Empty for a single group. The variance is multiplied by `inflation`."""
    blocks, n_blocks = blocks_of(groups, seed)
    if n_blocks < 2:
        return {}
    all_then_without_each = 1 - np.eye(n_blocks, n_blocks + 1, 1)
    scores, _ = Tallies(labels, probabilities, blocks, n_blocks).scores(all_then_without_each)
    members, support = np.unique(groups, return_inverse=True)[1], np.bincount(labels)
    chance = 1 / max(int(np.count_nonzero(support)), 2)
    intervals, worths = {}, {}
    for metric, values in scores.items():
        if np.isnan(values[0]):
            continue
        weights = np.ones(len(labels)) if metric == "accuracy" else 1 / support[labels]
        zero = chance if metric == "kappa" else 0.0  # kappa is stretched onto the scale of an accuracy
        shares = np.clip(zero + (1 - zero) * values, 0, 1)
        slack = 1.0 if metric in _MEANS_OF_HITS else _SLACK
        fewest, most = _effective_count(np.bincount(members, weights)) / slack, _effective_count(weights) * slack
        freedom = _freedom(np.bincount(blocks, weights))
        worth = worths[metric] = np.clip(_worth(shares[0], shares[1:], freedom), fewest, most) / inflation
        if metric == "auprc" and inflation > 1:  # tests in turn often fall below chance, where it hardly varies
            worth = min(worth, worths["auroc"])
        low, high = (_wilson(shares[0], worth) - zero) / (1 - zero)
        intervals[metric] = [float(min(low, values[0])), float(max(high, values[0]))]
    return intervals


def mean_interval(
    scores: np.ndarray, inflation: float = 1.0, lowest: float = 0.0, highest: float = 1.0
) -> list[float] | None:
    """Student's interval for the mean of scores within these limits. None if they have no spread to go by."""
    if np.ptp(scores) <= 1e-9 * np.abs(scores).max():
        return None
    margin = stdtrit(len(scores) - 1, _QUANTILE) * scores.std(ddof=1) * np.sqrt(inflation / len(scores))
    return np.clip([scores.mean() - margin, scores.mean() + margin], lowest, highest).tolist()


def jackknife_interval(value: float, without_each: np.ndarray, sizes: np.ndarray, inflation: float) -> np.ndarray:
    """Student's, for a score on a scale without limits. `sizes` are the blocks'. NaN where it cannot be told."""
    variance, freedom = _variance(value, without_each), _freedom(sizes)
    margin = stdtrit(freedom, _QUANTILE) * np.sqrt(inflation * variance) if freedom >= 0.5 else np.nan
    return value + np.array([-margin, margin])


def share_interval(share: float, without_each: np.ndarray, sizes: np.ndarray, inflation: float) -> np.ndarray:
    """For the plain share of the segments that have some property."""
    worth = np.clip(_worth(share, without_each, _freedom(sizes)), _effective_count(sizes), sizes.sum())
    return _wilson(share, worth / inflation)


def widened(bounds: list[float], value: float, n_segments: int, lowest: float) -> list[float]:
    """To no less than Wilson's interval for independent segments, of a score between `lowest` and 1."""
    low, high = lowest + (1 - lowest) * _wilson((value - lowest) / (1 - lowest), n_segments)
    return [float(min(bounds[0], low)), float(max(bounds[1], high))]


def _effective_count(weights: np.ndarray) -> float:
    """Kish's: the number of equal weights whose mean would vary as much."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def _freedom(weights: np.ndarray) -> float:
    """Satterthwaite's degrees of freedom, of blocks with these weights."""
    return _effective_count(weights**2) - 1


def _variance(value: float, without_each: np.ndarray) -> float:
    return (1 - 1 / len(without_each)) * ((without_each - value) ** 2).sum()


def _worth(share: float, without_each: np.ndarray, freedom: float) -> float:
    """The number of independent trials that would give this variance, or 0 where the variance cannot be told."""
    variance = _variance(share, without_each)
    if not variance > 1e-18 or freedom < 0.5:
        return 0.0
    return share * (1 - share) / variance * (_Z / stdtrit(freedom, _QUANTILE)) ** 2


def _wilson(share: float, n: float) -> np.ndarray:
    margin = _Z * np.sqrt(share * (1 - share) * n + _Z**2 / 4)
    return np.clip((share * n + _Z**2 / 2 + np.array([-margin, margin])) / (n + _Z**2), 0, 1)
