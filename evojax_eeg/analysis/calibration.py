"""Temperature scaling (Guo et al., 2017). Workers import this, so it needs NumPy alone."""

import numpy as np

LEAST_PROBABILITY = 1e-4  # keeps a few mislabelled segments from deciding a ranking
_MOST_LOGIT = 12.0  # typical size after scaling; perfectly separated classes would otherwise ask for infinity
_NEWTON_STEPS = 25


def softmax(logits: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a diverged model's NaN is for the caller to find
        odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def logits_of(probabilities: np.ndarray) -> np.ndarray:
    """Centred, and bounded so that one overconfident member cannot overrule a blend."""
    logs = np.log(np.maximum(probabilities, LEAST_PROBABILITY))
    return logs - logs.mean(axis=-1, keepdims=True)


def segment_weights(labels: np.ndarray, balanced: bool = True) -> np.ndarray:
    """They sum to 1; if `balanced`, each class gets the same part."""
    weights = 1 / np.bincount(labels)[labels] if balanced else np.ones(len(labels))
    return weights / weights.sum()


def log_likelihood(logits: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> float:
    return float(weights @ np.log(np.maximum(softmax(logits)[np.arange(len(labels)), labels], LEAST_PROBABILITY)))


def inverse_temperature(logits: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> float:
    """The inverse temperature with the highest likelihood; 0 for logits that say nothing or mislead.

    As in Platt's scaling, the targets stop short of certainty by what so few segments can show.
    """
    centred = np.asarray(logits, np.float64) - logits.mean(axis=1, keepdims=True)
    size = np.sqrt(weights @ (centred**2).mean(axis=1))
    if not size > 0:
        return 0.0
    unit, factor = centred / size, 0.0
    target = (1 - 1 / (len(labels) + 1)) * weights @ unit[np.arange(len(labels)), labels]
    for _ in range(_NEWTON_STEPS):
        probabilities = softmax(factor * unit)
        mean = (probabilities * unit).sum(axis=1)
        curvature = weights @ ((probabilities * unit**2).sum(axis=1) - mean**2)
        previous, factor = factor, np.clip(factor + (target - weights @ mean) / (curvature + 1e-12), 0, _MOST_LOGIT)
        if abs(factor - previous) < 1e-4:
            break
    return float(factor / size)


def calibrated(logits: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return logits * inverse_temperature(logits, labels, weights)
