"""A quick, crude model, whose errors show before a search how much its rows depend on each other."""

import numpy as np

from evojax_eeg.features.alignment import chunks
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.targets.base import Target

_MOST_CHANNELS = 64


def holdout_worth(signals: np.ndarray, rows: Rows, target: Target) -> float:
    """The effective size of the validation rows, by a ridge regression on the power of signals and their slopes."""
    features = np.concatenate([_features(signals[chunk]) for chunk in chunks(signals, rows.rows)])
    features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-12)
    train, codes = rows.folds < 0, target.likelihood.codes(rows.labels)
    gram = features[train].T @ features[train] + 0.01 * train.sum() * np.eye(features.shape[1])
    scores = features[~train] @ np.linalg.solve(gram, features[train].T @ codes[train])
    validation = rows.validation(target, balanced=False)
    return validation.effective_size(validation.calibrated(scores))


def _features(signals: np.ndarray) -> np.ndarray:
    signals = signals[:, :: -(-signals.shape[1] // _MOST_CHANNELS)]
    if signals.shape[-1] < 4:
        return signals.mean(axis=-1, dtype=float)
    return np.log(np.hstack([np.diff(signals, order).var(axis=-1, dtype=float) for order in range(3)]) + 1e-30)
