"""How unlike two networks are, after Jin, Song and Hu (2019), and the kernel that follows from it."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from evojax_eeg.evolution.morphisms import Graph, Skip

SKIP_WEIGHT = 1.0


def edit_distance(first: Graph, second: Graph) -> float:
    """Layers are matched in order within each stage, and skips in any order. Whatever is left unmatched costs 1."""
    layers = sum(map(_layer_distance, first.stages, second.stages))
    shared = min(len(first.stages), len(second.stages))
    layers += sum(map(len, first.stages[shared:] + second.stages[shared:]))
    return layers + SKIP_WEIGHT * _skip_distance(first.skips, second.skips)


@lru_cache(maxsize=2**16)
def _layer_distance(first: tuple[int, ...], second: tuple[int, ...]) -> float:
    if not (first and second):
        return len(first) + len(second)
    matched = abs(first[0] - second[0]) / max(first[0], second[0]) + _layer_distance(first[1:], second[1:])
    return min(matched, 1 + _layer_distance(first[1:], second), 1 + _layer_distance(first, second[1:]))


@lru_cache(maxsize=2**16)
def _skip_distance(first: tuple[Skip, ...], second: tuple[Skip, ...]) -> float:
    if not (first and second):
        return len(first) + len(second)
    from scipy.optimize import linear_sum_assignment  # slow to import

    costs = np.array([[_mismatch(one, other) for other in second] for one in first])
    return float(costs[linear_sum_assignment(costs)].sum()) + abs(len(first) - len(second))


def _mismatch(first: Skip, second: Skip) -> float:
    starts, spans = (first[0], second[0]), (first[1] - first[0], second[1] - second[0])
    return (abs(starts[0] - starts[1]) + abs(spans[0] - spans[1])) / (max(starts) + max(spans))


class Embedding:
    """Bourgain's: a point's coordinates are its distances to random subsets of the anchors, of all sizes.

    Edit distances are not Euclidean, so exp(-d²) of them is no valid kernel; of distances between these points it is.
    """

    def __init__(self, n_anchors: int, rng: np.random.Generator) -> None:
        scales = math.ceil(math.log2(n_anchors))
        drawn = [rng.permutation(n_anchors)[: 2**scale] for scale in range(1, scales) for _ in range(scales)]
        # Each anchor is a subset too, so that no two of them fall on one point.
        self._subsets: Sequence[np.ndarray] = [*np.arange(n_anchors)[:, None], *drawn]

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        """Points for rows of distances to the anchors. None lie farther apart than their edit distance."""
        return (
            np.stack([distances[:, subset].min(axis=1) for subset in self._subsets], axis=1) / len(self._subsets) ** 0.5
        )
