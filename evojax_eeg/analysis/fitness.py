"""The fitness of a candidate. Workers import this, so it needs NumPy alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evojax_eeg.analysis.calibration import LEAST_PROBABILITY, calibrated, log_likelihood, logits_of, segment_weights


class Fitness(NamedTuple):
    name: str
    of: Callable[[np.ndarray, np.ndarray], float]  # labels and probabilities; higher is better


FITNESS = {
    "kappa": Fitness(
        "kappa", lambda labels, probabilities: kappa(labels, probabilities.argmax(axis=1), probabilities.shape[1])
    ),
    "accuracy": Fitness(
        "accuracy", lambda labels, probabilities: float(np.mean(probabilities.argmax(axis=1) == labels))
    ),
    "loss": Fitness(
        "log-likelihood",
        lambda labels, probabilities: -float(log_loss(probabilities[np.arange(len(probabilities)), labels])),
    ),
    "balanced_loss": Fitness(
        "balanced log-likelihood", lambda labels, probabilities: balanced_log_likelihood(labels, probabilities)
    ),
}


def balanced_log_likelihood(labels: np.ndarray, probabilities: np.ndarray) -> float:
    """Each class counts alike, and a temperature is fitted first, so that families differ only in what they know."""
    weights = segment_weights(labels)
    return log_likelihood(calibrated(logits_of(probabilities), labels, weights), labels, weights)


def log_loss(probability_of_truth: np.ndarray) -> np.ndarray:
    return -np.log(np.maximum(probability_of_truth, LEAST_PROBABILITY)).mean(-1)


def kappa(labels: np.ndarray, predicted: np.ndarray, n_classes: int) -> float:
    """Cohen's kappa; 0 where it is undefined, that is where labels and predictions are all one class."""
    return float(np.nan_to_num(kappa_of_confusion(confusion_matrix(labels, predicted, n_classes))))


def confusion_matrix(labels: np.ndarray, predicted: np.ndarray, n_classes: int) -> np.ndarray:
    """Counts, with a row for each true class and a column for each predicted one."""
    cells = np.asarray(labels, np.intp) * n_classes + np.asarray(predicted, np.intp)
    return np.bincount(cells, minlength=n_classes**2).reshape(n_classes, n_classes)


def kappa_of_confusion(confusion: np.ndarray) -> np.ndarray:
    """Kappa of each matrix in (..., k, k); NaN where it is undefined."""
    counts = confusion.astype(np.float64)
    total = counts.sum((-2, -1))
    by_chance = (counts.sum(-1) * counts.sum(-2)).sum(-1)
    with np.errstate(invalid="ignore"):
        return (total * np.trace(counts, axis1=-2, axis2=-1) - by_chance) / (total**2 - by_chance)
