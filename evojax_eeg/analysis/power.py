"""How many seeds a t-test needs to find a difference."""

from bisect import bisect_left

import numpy as np
from scipy import stats

from evojax_eeg.analysis.significance import ALPHA

POWER = 0.8


def seeds_needed(spread: float, difference: float) -> int:
    """For each of two methods whose scores have this standard deviation, in a two-sided test."""
    effect = difference / spread
    if_spread_were_known = 2 * ((stats.norm.isf(ALPHA / 2) + stats.norm.ppf(POWER)) / effect) ** 2
    candidates = range(2, int(if_spread_were_known) + 10)  # estimating the spread costs one or two more
    return candidates[bisect_left(candidates, True, key=lambda seeds: _power(effect, seeds) >= POWER)]


def _power(effect: float, seeds: int) -> float:
    freedom, shift = 2 * seeds - 2, min(effect * (seeds / 2) ** 0.5, 30)  # by 30 the power is 1, and SciPy's may be NaN
    critical = stats.t.isf(ALPHA / 2, freedom)
    return float(np.nansum(stats.nct.sf(critical, freedom, [shift, -shift])))
