"""Learnt filters that act on decorrelated inputs.

In EEG a few directions hold most of the variance, and gradient descent needs thousands of steps to find a weak source
beside them. After whitening it needs about a hundred.
"""

import jax
import numpy as np
from flax import nnx


class Whitening(nnx.Module):
    """One matrix, or a stack of them. It is folded into the filters, and so costs nothing for each segment."""

    def __init__(self, *shape: int, shrinkage: float) -> None:
        self.matrix = nnx.BatchStat(np.tile(np.eye(shape[-1], dtype=np.float32), (*shape[:-1], 1, 1)))
        self.shrinkage = shrinkage

    def fit(self, x: np.ndarray) -> None:
        """To (..., segments, steps, inputs). No segment counts for more than the median one, so artefacts do not."""
        energies = np.square(x).mean(axis=(-2, -1), keepdims=True)
        limit = np.median(energies, axis=-3, keepdims=True)
        shares = np.divide(limit, energies, out=np.ones_like(energies), where=energies > limit)
        rows = (x * np.sqrt(shares)).reshape(*x.shape[:-3], -1, x.shape[-1])
        variances, axes = np.linalg.eigh(np.asarray(rows.swapaxes(-2, -1) @ rows, np.float64) / rows.shape[-2])
        mean = variances.mean(axis=-1, keepdims=True)
        shrunk = np.where(mean > 0, (1 - self.shrinkage) * np.maximum(variances, 0) + self.shrinkage * mean, 1)
        # Rotated back, so that each input stays as like itself as it can.
        self.matrix.set_value((axes / np.sqrt(shrunk)[..., None, :] @ axes.swapaxes(-2, -1)).astype(np.float32))

    def __call__(self, filters: jax.Array) -> jax.Array:
        """(..., inputs, filters) for whitened inputs, as filters for the inputs themselves."""
        return self.matrix[...] @ filters


def first_filters(n_in: int, n_filters: int, rng: np.random.Generator) -> np.ndarray:
    """(n_in, n_filters): each input alone if there is room for all, and then orthogonal mixtures."""
    mixtures = [np.linalg.qr(rng.normal(size=(n_in, min(n_in, n_filters))))[0] for _ in range(1 + n_filters // n_in)]
    return np.hstack([np.eye(n_in)] * (n_filters >= n_in) + mixtures)[:, :n_filters].astype(np.float32)
