"""Cohen's kappa, the fitness of a candidate. Workers import this, so it needs NumPy alone."""

import numpy as np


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
