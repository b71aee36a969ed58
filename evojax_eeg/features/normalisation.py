"""Normalisation in two parts: what a segment needs alone, and the statistics of the training set.

No threshold here is absolute, so volts and microvolts give the same result.
"""

import jax
import jax.numpy as jnp
import numpy as np

from evojax_eeg.features.spec import FeatureSpec

_FLOOR = 1e-5  # of a channel's mean amplitude: about where float32 rounding takes over
_SAMPLE_VALUES = 2**22  # the statistics come from about this many values ...
_SAMPLE_ROWS = 512  # ... but from no fewer rows
_CHUNK_VALUES = 2**18


def normalise_segments(features: jax.Array, normalisation: str, exponent: int | None) -> jax.Array:
    """The stateless part, on single channels (n, n_steps, n_bands). A flat channel gives zeros."""
    if normalisation not in ("log", "segment"):
        return features
    level = (features if exponent else jnp.abs(features)).reshape(len(features), -1).mean(axis=1)[:, None, None]
    floor = _FLOOR ** (exponent or 1)
    if normalisation == "log":
        return jnp.where(floor * level > 0, jnp.log(jnp.maximum(features, 0) + floor * level), 0)
    # The bands of signed samples are positions within a step: scaling them apart would distort the waveform.
    axes = (1,) if exponent else (1, 2)
    # Scale before squaring, since the square of a power in volts underflows.
    centred = (features - features.mean(axis=axes, keepdims=True)) / jnp.where(level > 0, level, 1)
    return centred / jnp.sqrt(jnp.maximum(jnp.mean(centred**2, axis=axes, keepdims=True), floor**2))


def fit_scaling(spec: FeatureSpec, features: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`mean` and `scale` (n_chans, n_bands) such that (x - mean) * scale is standardised over `features[rows]`.

    A large set is represented by evenly spaced rows. Flat channels of a segment are left out, and a band that never
    varies gets a scale of zero.
    """
    n_steps, n_chans, n_bands = spec.shape
    if spec.genes["normalisation"] == "range":
        return _fit_range(features, rows)
    if spec.genes["normalisation"] not in ("log", "standard"):
        return np.zeros((n_chans, n_bands), np.float32), np.ones((n_chans, n_bands), np.float32)
    row_size = n_steps * n_chans * n_bands
    n_sampled = min(len(rows), max(_SAMPLE_ROWS, _SAMPLE_VALUES // row_size))
    sample = np.sort(rows)[np.arange(n_sampled) * len(rows) // max(n_sampled, 1)]
    count, total, squares = np.zeros((n_chans, 1)), np.zeros((n_chans, n_bands)), np.zeros((n_chans, n_bands))
    chunk_rows = max(1, _CHUNK_VALUES // row_size)
    is_table = spec.signal.row_kind.is_table  # where a zero is a value like any other
    for start in range(0, n_sampled, chunk_rows):
        chunk = np.asarray(features[sample[start : start + chunk_rows]], np.float64)
        energy = np.einsum("nscb,nscb->ncb", chunk, chunk)
        count[:, 0] += len(chunk) if is_table else n_steps * energy.any(axis=2).sum(axis=0)
        total += chunk.sum(axis=0).sum(axis=0)
        squares += energy.sum(axis=0)
    mean, mean_square = total / np.maximum(count, 1), squares / np.maximum(count, 1)
    variance = mean_square - mean**2
    varies = (variance > 1e-12 * mean_square) & _within_band(spec)
    scale = np.where(varies, np.where(varies, variance, 1) ** -0.5, 0)
    return mean.astype(np.float32), scale.astype(np.float32)


def _within_band(spec: FeatureSpec) -> np.ndarray | bool:
    """Standardising would bring back the bands that the filter has damped, where a fixed rate has kept them."""
    if "rate" not in spec.genes or (centres := spec.band_frequencies()) is None:
        return True
    distances = np.abs(centres - centres.clip(spec.genes["band_low"], spec.genes["band_high"] or np.inf))
    return distances == distances.min()  # the nearest stay where the filter is narrower than a band


def _fit_range(features: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Takes each single feature to [0, 1], so these have the steps' axis too."""
    low, high = np.array(features[rows[0]]), np.array(features[rows[0]])
    for part in np.array_split(rows, min(len(rows), 1 + len(rows) * low.size // _SAMPLE_VALUES)):
        chunk = features[part]
        low, high = np.minimum(low, chunk.min(axis=0)), np.maximum(high, chunk.max(axis=0))
    return low, np.divide(1, high - low, out=np.zeros_like(low), where=high - low > np.finfo(np.float32).tiny)
