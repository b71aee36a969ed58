"""Blends trials across families, from their out-of-fold logits.

Weights that are fitted freely learn the folds' noise, the more so as the search has already chosen on those folds. So a
family's best few are averaged plainly, and the families' weights are held near what each one's own gain suggests.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from evojax_eeg.analysis.calibration import LEAST_PROBABILITY, inverse_temperature, log_likelihood, softmax

MEMBERS_A_FAMILY = 3
NEAR_COPY = 0.97  # a trial whose logits correlate more than this with a better one's adds nothing
GAIN_POWER = 2
RESTRAINT = 15.0  # on the weights' squared departure, in units of one segment's log-likelihood
LEAST_SHARE = 0.02  # a smaller one is not worth its time
_LEAST_LOGIT = 0.01  # a model without skill still ranks, but says that it is unsure
_ROUNDING = 1e-5  # logits below this size are all but equal


@dataclass(frozen=True)
class Blend:
    """Its logits are the sum of each trial's, times its share and over its temperature."""

    shares: dict[int, float]
    temperatures: dict[int, float]

    def logits(self, by_trial: Mapping[int, np.ndarray]) -> np.ndarray:
        return np.sum([share / self.temperatures[trial] * by_trial[trial] for trial, share in self.shares.items()], 0)


def is_near_copy(logits: np.ndarray, others: Sequence[np.ndarray]) -> bool:
    return any(np.vdot(logits, other) >= NEAR_COPY * np.linalg.norm(logits) * np.linalg.norm(other) for other in others)


def calibrate(
    shares: Mapping[int, float], logits: Mapping[int, np.ndarray], labels: np.ndarray, weights: np.ndarray
) -> Blend:
    """Each trial's logits are brought to one size, so that a share says how much it sways the blend."""
    total, sizes = sum(shares.values()), {trial: _size(logits[trial]) for trial in shares}
    blend = Blend({trial: share / total for trial, share in shares.items()}, sizes)
    together = _temperature(blend.logits(logits), labels, weights)
    return Blend(blend.shares, {trial: size * together for trial, size in sizes.items()})


def choose_blend(leaders: Sequence[Mapping[int, np.ndarray]], labels: np.ndarray, weights: np.ndarray) -> Blend:
    """`leaders` has, for each family, the logits of its best trials."""
    means = np.array([calibrate(dict.fromkeys(its, 1.0), its, labels, weights).logits(its) for its in leaders], float)
    gains = np.array([max(log_likelihood(mean, labels, weights) + np.log(mean.shape[1]), 1e-9) for mean in means])
    prior = (gains / gains.max()) ** GAIN_POWER
    coefficients = _stacked(
        means, prior / _temperature(np.tensordot(prior, means, 1), labels, weights), labels, weights
    )
    sways = (coefficients if coefficients.any() else prior) * list(map(_size, means))
    least, shares = min(sways.max(), LEAST_SHARE * sways.sum()), dict[int, float]()
    for sway, its in zip(sways.tolist(), leaders, strict=True):
        if sway >= least:
            together = _size(np.sum([logits / _size(logits) for logits in its.values()], axis=0))
            shares |= dict.fromkeys(its, sway / together)
    return calibrate(shares, {trial: logits for its in leaders for trial, logits in its.items()}, labels, weights)


def _size(logits: np.ndarray) -> float:
    return max(float(np.sqrt(np.mean(np.square(logits, dtype=float)))), _ROUNDING)


def _temperature(logits: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> float:
    return 1 / max(inverse_temperature(logits, labels, weights), _LEAST_LOGIT / _size(logits))


def _stacked(logits: np.ndarray, prior: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weights, none negative, with the best likelihood less a penalty for leaving the prior."""
    from scipy.optimize import minimize  # slow to import

    targets, restraint = np.eye(logits.shape[2])[labels], RESTRAINT / len(labels)

    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        probabilities = softmax(np.tensordot(coefficients, logits, 1))
        misfit = -weights @ np.log((probabilities * targets).sum(axis=1) + LEAST_PROBABILITY**2)
        slope = np.tensordot(logits, (probabilities - targets) * weights[:, None], 2)
        return misfit + restraint * np.sum((coefficients - prior) ** 2), slope + 2 * restraint * (coefficients - prior)

    return minimize(loss, prior, jac=True, bounds=[(0, None)] * len(prior), method="L-BFGS-B").x
