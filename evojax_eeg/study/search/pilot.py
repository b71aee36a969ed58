"""A quick, crude model, whose errors show before a search how much its rows depend on each other."""

import numpy as np

from evojax_eeg.fitting.neighbours import read_levels
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.targets.base import Target


def holdout_worth(signals: np.ndarray, rows: Rows, target: Target) -> float:
    """The effective size of the validation rows, by a ridge regression on the power of signals and their slopes."""
    features = read_levels(signals, rows.rows)
    features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-12)
    train, codes = rows.folds < 0, target.likelihood.codes(rows.labels)
    gram = features[train].T @ features[train] + 0.01 * train.sum() * np.eye(features.shape[1])
    scores = features[~train] @ np.linalg.solve(gram, features[train].T @ codes[train])
    validation = rows.validation(target, balanced=False)
    return validation.effective_size(validation.calibrated(scores))
