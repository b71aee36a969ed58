"""Whether sets of scores differ. Libraries do the tests; this decides what ties and a lack of spread mean."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats
from statsmodels.stats.multitest import multipletests

from evojax_eeg.analysis.significance import ALPHA

POSTERIOR_DRAWS = 10_000  # the probabilities are then good to about 0.01
_DIGITS = 12  # 0.8 - 0.7 and 0.7 - 0.6 are a tie, though their floats differ


class Difference(NamedTuple):
    """Empty where the scores have no spread to judge a difference by."""

    statistic: float | None = None
    p_value: float | None = None
    interval: tuple[float, float] | None = None  # of the difference of the means, at 1 - ALPHA


def spread(scores: np.ndarray) -> float:
    """The sample standard deviation, and exactly 0 for scores that differ by rounding alone."""
    return round(float(np.std(scores, ddof=1)), _DIGITS)


def welch(first: np.ndarray, second: np.ndarray) -> Difference:
    """The t-test of independent samples, whose spreads may differ."""
    variances = [(spread(sample) ** 2 / len(sample), len(sample) - 1) for sample in (first, second)]
    total = sum(variance for variance, _ in variances)
    if not total:
        return Difference()
    freedom = total**2 / sum(variance**2 / degrees for variance, degrees in variances)
    return _student(float(first.mean() - second.mean()), total**0.5, freedom)


def paired_t(first: np.ndarray, second: np.ndarray, test_to_train: float = 0.0) -> Difference:
    """For random splits of one data set, the ratio of the parts' sizes gives Nadeau and Bengio's correction."""
    differences = first - second
    error = spread(differences) * (1 / len(differences) + test_to_train) ** 0.5
    return _student(float(differences.mean()), error, len(differences) - 1) if error else Difference()


def anova(samples: Sequence[np.ndarray]) -> Difference:
    if not any(map(spread, samples)):
        return Difference()
    statistic, p_value = map(float, stats.f_oneway(*samples))
    return Difference(statistic, p_value) if statistic > 0 else Difference(0.0, 1.0)  # equal means can round to below 0


def wilcoxon(first: np.ndarray, second: np.ndarray) -> Difference:
    """The signed-rank test. Blocks in which the two are level carry no rank."""
    differences = np.round(first - second, _DIGITS)
    statistic, p_value = stats.wilcoxon(differences) if differences.any() else (0, 1)
    return Difference(float(statistic), float(p_value))


def blocks_for_wilcoxon(n_pairs: int) -> int:
    """The fewest blocks with which a method that wins every one is significant after Holm's correction."""
    return int(np.log2(2 * n_pairs / ALPHA)) + 1


def friedman(scores: np.ndarray) -> Difference:
    """`scores` is (methods, blocks), with three methods or more."""
    scores = np.round(scores, _DIGITS)
    if not np.ptp(scores, axis=0).any():
        return Difference(0.0, 1.0)
    statistic, p_value = map(float, stats.friedmanchisquare(*scores))
    return Difference(statistic, p_value) if statistic > 0 else Difference(0.0, 1.0)


def mean_ranks(scores: np.ndarray) -> np.ndarray:
    """For each method of (methods, blocks). The best has rank 1."""
    return stats.rankdata(-np.round(scores, _DIGITS), axis=0).mean(axis=1)


def bayesian_signed_rank(first: np.ndarray, second: np.ndarray, rope: float) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities that the first is better, that the two are within `rope`, and that the second is better.

    Also the posterior's draws (POSTERIOR_DRAWS, 3), in the same order. They are seeded, so a page can be made again.
    """
    from baycomp import SignedRankTest

    differences = np.round(first - second, _DIGITS)
    posterior = SignedRankTest(differences, np.zeros_like(differences), rope, nsamples=POSTERIOR_DRAWS, random_state=0)
    return np.array(posterior.probs()), posterior.sample


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's step-down correction. A test that could not be made (None) does not count towards the family."""
    made = [p_value for p_value in p_values if p_value is not None]
    corrected = iter(multipletests(made, method="holm")[1].tolist() if made[1:] else made)
    return [None if p_value is None else next(corrected) for p_value in p_values]


def _student(difference: float, error: float, freedom: float) -> Difference:
    statistic, margin = difference / error, error * float(stats.t.isf(ALPHA / 2, freedom))
    return Difference(
        statistic, float(2 * stats.t.sf(abs(statistic), freedom)), (difference - margin, difference + margin)
    )
