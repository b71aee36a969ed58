"""Covariance matrices and their geometry. pyRiemann is the tests' oracle; these batch over segments and bands."""

import itertools

import numpy as np
from scipy import fft

from evojax_eeg.features.preparation import TINY, band_gain, cosine_frequencies

_RANK = 1e-6  # of the largest variance: flat, duplicated and re-referenced channels leave directions below this
_LEAST_EIGENVALUE = 1e-6  # of the reference's
_BANK_EDGES = {
    "wide": (4, 8, 13, 20, 30, 45, 80, 200),
    "coarse": (4, 13, 30, 80),
    "narrow": (2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 25, 28, 32, 36, 45, 80),
}
BANKS = ("single", *_BANK_EDGES)
_PASSED = 0.02  # a band's gain below this is taken for zero


def covariances(signals: np.ndarray) -> np.ndarray:
    centred = signals - signals.mean(axis=-1, keepdims=True)
    return centred @ centred.swapaxes(-1, -2) / signals.shape[-1]


def bands_of(bank: str, low: float, high: float, sfreq: float, n_times: int) -> list[tuple[float, float]]:
    """The bank's bands within `low` to `high`, each wide enough for a segment to resolve it."""
    top, resolution, edges = high or sfreq / 2, sfreq / n_times, [low]
    for edge in _BANK_EDGES.get(bank, ()):
        if edge - edges[-1] >= 2 * resolution and edge <= min(0.85 * top, top - 2 * resolution):
            edges.append(edge)
    return list(itertools.pairwise([*edges, top]))


def band_covariances(signals: np.ndarray, sfreq: float, bands: list[tuple[float, float]]) -> np.ndarray:
    """(n, n_bands, n_chans, n_chans), straight from the cosine transform. The outer edges are the signals' own."""
    if len(bands) == 1:
        return covariances(signals)[:, None]
    spectra, frequencies = fft.dct(signals, norm="ortho"), cosine_frequencies(signals.shape[-1], sfreq)
    matrices = []
    for index, (low, high) in enumerate(bands):
        # Narrow bands need steeper edges than a Butterworth filter's.
        gain = band_gain(frequencies**2, low**2 * (index > 0), high**2 * (index < len(bands) - 1))
        gain[0] = 0
        passed = np.flatnonzero(gain > _PASSED * gain.max())
        part = spectra[..., passed[0] : passed[-1] + 1] * gain[passed[0] : passed[-1] + 1]
        matrices.append(part @ part.swapaxes(-1, -2) / signals.shape[-1])
    return np.stack(matrices, axis=1)


def traces(matrices: np.ndarray) -> np.ndarray:
    """The mean of each diagonal, in a shape that broadcasts to the matrices."""
    return np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / matrices.shape[-1]


def shrunk(matrices: np.ndarray, shrinkage: float) -> np.ndarray:
    return (1 - shrinkage) * matrices + shrinkage * traces(matrices) * np.eye(matrices.shape[-1], dtype=matrices.dtype)


def typical(matrices: np.ndarray) -> np.ndarray:
    """A mean over the first axis in which each matrix counts alike, so that artefacts cannot dominate."""
    sizes = traces(matrices) + TINY
    return (matrices / sizes).mean(axis=0, dtype=np.float64) * np.median(sizes, axis=0)


def whitening(reference: np.ndarray, most: int) -> np.ndarray:
    """Filters (..., n_filters, n_chans) for the reference's strongest directions, which give it unit variance."""
    variances, axes = np.linalg.eigh(reference)
    largest = variances[..., -1:]
    n_filters = max(1, min(most, int((variances > _RANK * largest).sum(axis=-1).max())))
    scales = np.where(largest > TINY, np.maximum(variances, _RANK * largest + TINY) ** -0.5, 0)
    return (axes * scales[..., None, :]).swapaxes(-1, -2)[..., -n_filters:, :].astype(np.float32)


def tangent_vectors(matrices: np.ndarray, filters: np.ndarray, shrinkage: float = 0.0) -> np.ndarray:
    """Coordinates in the tangent space at the matrix that `filters` whiten (Barachant et al., 2012)."""
    variances, axes = np.linalg.eigh(shrunk(filters @ matrices @ filters.swapaxes(-1, -2), shrinkage))
    logarithms = (axes * np.log(np.maximum(variances, _LEAST_EIGENVALUE))[..., None, :]) @ axes.swapaxes(-1, -2)
    rows, columns = np.triu_indices(filters.shape[-2])
    weights = np.where(rows == columns, 1, 2**0.5).astype(np.float32)
    return (logarithms[..., rows, columns] * weights).reshape(len(matrices), -1)


def tangent_microseconds(n_chans: int, n_filters: int) -> float:
    return 4 + 0.13 * n_filters**2 + 1e-4 * n_chans**2 * n_filters
