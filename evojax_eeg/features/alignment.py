"""Euclidean alignment (He and Wu, 2020): each person's or session's signals get the same mean covariance.

It uses no label, but it needs a fair number of that person's segments, with the usual mixture of classes.
"""

from collections.abc import Iterator

import numpy as np

FEWEST_SEGMENTS = 8
_CHUNK_SAMPLES = 2**21
_SHRINKAGE = 0.01


def aligner(signals: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The matrix (n_chans, n_chans) that aligns these rows. Each segment counts alike, so artefacts do not dominate."""
    total, sizes = np.zeros((signals.shape[1],) * 2), []
    for part in chunks(signals, rows):
        centred = signals[part].astype(np.float64)
        centred -= centred.mean(axis=-1, keepdims=True)
        sizes.append(np.mean(centred**2, axis=(1, 2)))
        unit = centred / np.sqrt(np.where(sizes[-1] > 0, sizes[-1], 1))[:, None, None]
        total += np.tensordot(unit, unit, ([0, 2], [0, 2])) / (len(rows) * signals.shape[2])
    variances, axes = np.linalg.eigh(total)
    size = np.median(np.concatenate(sizes)) or 1.0
    return ((axes / np.sqrt(size * (np.maximum(variances, 0) + _SHRINKAGE))) @ axes.T).astype(np.float32)


def aligned_chunks(
    signals: np.ndarray, rows: np.ndarray, groups: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Positions in `rows`, and their aligned signals. `groups` has an entry for each of `rows`."""
    for group in np.unique(groups):
        positions = np.flatnonzero(groups == group)
        matrix = aligner(signals, rows[positions])
        yield from ((part, matrix @ signals[rows[part]]) for part in chunks(signals, positions))


def chunks(signals: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    size = max(1, _CHUNK_SAMPLES // signals[0].size)
    return [rows[start : start + size] for start in range(0, len(rows), size)]
