"""Blends trials across families, from their out-of-fold logits.

Weights that are fitted freely learn the folds' noise, the more so as the search has already chosen on those folds. So a
family's best few are averaged, and its share follows from its own gain over guessing alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from evojax_eeg.analysis.calibration import log_likelihood, sharpness

MEMBERS_A_FAMILY = 3
GAIN_POWER = 2.0
LEAST_SHARE = 0.025  # a smaller one is not worth its time
_LEAST_SHARPNESS = 1e-3  # a model without skill still ranks, but says that it is unsure


@dataclass(frozen=True)
class Blend:
    """Its logits are the sum of each trial's, times its share and over its temperature."""

    shares: dict[int, float]
    temperatures: dict[int, float]

    def logits(self, by_trial: Mapping[int, np.ndarray]) -> np.ndarray:
        return np.sum([share / self.temperatures[trial] * by_trial[trial] for trial, share in self.shares.items()], 0)


def calibrate(
    shares: Mapping[int, float], logits: Mapping[int, np.ndarray], labels: np.ndarray, weights: np.ndarray
) -> Blend:
    """Each trial's temperature, and one more for them together."""
    total = sum(shares.values())
    temperatures = {trial: 1 / max(sharpness(logits[trial], labels, weights), _LEAST_SHARPNESS) for trial in shares}
    blend = Blend({trial: share / total for trial, share in shares.items()}, temperatures)
    together = max(sharpness(blend.logits(logits), labels, weights), _LEAST_SHARPNESS)
    return Blend(blend.shares, {trial: temperature / together for trial, temperature in temperatures.items()})


def choose_blend(leaders: Mapping[str, Mapping[int, np.ndarray]], labels: np.ndarray, weights: np.ndarray) -> Blend:
    """`leaders` has the logits of each family's best trials."""
    gains = {}
    for family, logits in leaders.items():
        mean = calibrate(dict.fromkeys(logits, 1.0), logits, labels, weights).logits(logits)
        gains[family] = max(log_likelihood(mean, labels, weights) + np.log(mean.shape[1]), 1e-9)
    claims = {family: (gain / max(gains.values())) ** GAIN_POWER for family, gain in gains.items()}
    least = min(1.0, LEAST_SHARE * sum(claims.values()))
    shares = {
        trial: float(claim) / len(leaders[family])
        for family, claim in claims.items()
        for trial in leaders[family]
        if claim >= least
    }
    return calibrate(
        shares, {trial: each for logits in leaders.values() for trial, each in logits.items()}, labels, weights
    )
