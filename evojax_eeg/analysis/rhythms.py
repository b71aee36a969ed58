"""The frequency bands in which the report's pictures speak."""

import numpy as np

_EDGES = np.array([0, 4, 8, 13, 20, 30, 45, 80, 150, 250, 500, np.inf])  # Hz: delta to gamma, ripples, and beyond


def rhythm_edges(frequencies: np.ndarray, sfreq: float) -> np.ndarray:
    """Edges from 0 to the Nyquist rate. A band that holds none of `frequencies` is joined to the one below it."""
    held = np.unique(np.searchsorted(_EDGES, frequencies, side="right") - 1)
    starts = _EDGES[held[1:]]
    return np.array([0, *starts[starts < 0.45 * sfreq], sfreq / 2])  # no sliver at the top


def rhythm_of(frequencies: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The number of each frequency's band."""
    return np.searchsorted(edges[1:-1], frequencies, side="right")
