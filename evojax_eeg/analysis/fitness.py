"""The fitness of a candidate. Workers import this, so it needs NumPy alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evojax_eeg.analysis.likelihood import LEAST_PROBABILITY, Categorical, logits_of
from evojax_eeg.analysis.validation import Validation


class Fitness(NamedTuple):
    name: str
    of: Callable[..., float]  # labels and outputs; higher is better
    on_pixels: bool = False  # then it takes the pixels' probabilities, and each class's pixels as a third argument


def _on_pixels(name: str, score: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Fitness:
    def of(labels: np.ndarray, outputs: np.ndarray, pixels: np.ndarray | None = None) -> float:
        """Without `pixels`, each class lights one of its own."""
        is_lit = (np.eye(outputs.shape[1]) if pixels is None else pixels)[labels] > 0.5
        return float(score(is_lit, outputs > 0.5).mean())

    return Fitness(name, of, True)


def pixel_f1(is_lit: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    return 2 * np.sum(is_lit & predicted) / max(is_lit.sum() + predicted.sum(), 1)


def balanced_accuracy_by_pixel(is_lit: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Of (n, pixels) and (..., n, pixels): the mean recall of the values that each pixel takes."""
    n_lit = is_lit.sum(axis=0)
    weights = 1 / np.where(is_lit, n_lit, len(is_lit) - n_lit)
    return ((predicted == is_lit) * weights).sum(axis=-2) / weights.sum(axis=0)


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
    "r2": Fitness("R²", lambda labels, outputs: r2(labels, outputs[:, 0])),
    "pixel_f1": _on_pixels("pixel F1", pixel_f1),
    "pixel_balanced_accuracy": _on_pixels("balanced pixel accuracy", balanced_accuracy_by_pixel),
}


def balanced_log_likelihood(labels: np.ndarray, probabilities: np.ndarray) -> float:
    """Each class counts alike, after calibration and the decision, so that families differ only in what they know."""
    validation = Validation.of_classes(Categorical(probabilities.shape[1]), labels, np.arange(len(labels)), True)
    return -validation.calibrated_loss(logits_of(probabilities))


def r2(labels: np.ndarray, predicted: np.ndarray) -> float:
    return 1 - float(np.mean((predicted - labels) ** 2)) / (float(np.var(labels)) or 1.0)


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
