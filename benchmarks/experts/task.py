"""A task's two files, as the peers read them."""

from typing import NamedTuple

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold


class Task(NamedTuple):
    signals: np.ndarray  # the search part, then the test part
    labels: np.ndarray  # of the search part
    folds: list
    sfreq: float


def read_task(folder):
    with np.load(folder / "search.npz") as search, np.load(folder / "test.npz") as test:
        labels = np.unique(search["y"], return_inverse=True)[1]
        groups = search["groups"] if "groups" in search else np.arange(len(labels))
        splitter = StratifiedGroupKFold(min(5, len(np.unique(groups))), shuffle=True, random_state=0)
        signals = np.concatenate([search["X"], test["X"]], dtype=np.float64)
        return Task(signals, labels, list(splitter.split(labels, labels, groups)), float(search["sfreq"]))
