"""A simulated table of features in which only a few, the planted ones, say anything about the class."""

import numpy as np


def planted_table(
    n_rows: int = 178,
    n_features: int = 3600,
    n_planted: int = 10,
    n_classes: int = 3,
    seed: int = 0,
    effect: float = 1.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The table (n_rows, n_features) float32, its labels in equal shares, and the planted columns in ascending order.

    Every feature is standard normal within a class. Each planted one moves one class, the classes taking turns, up or
    down by `effect` standard deviations from the others, so that no planted feature can stand in for all the rest.
    """
    rng = np.random.default_rng(seed)
    labels = rng.permutation(n_rows) % n_classes
    table = rng.standard_normal((n_rows, n_features), dtype=np.float32)
    planted = np.sort(rng.choice(n_features, n_planted, replace=False))
    moved = labels[:, None] == np.arange(n_planted) % n_classes
    table[:, planted] += effect * rng.choice([-1, 1], n_planted) * (moved - 1 / n_classes)
    return table, labels, planted
