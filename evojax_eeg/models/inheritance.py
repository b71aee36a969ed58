"""Puts a trained layer's function into a larger layer, or into a new one (Chen et al., 2016), in NumPy."""

import math
from typing import Any

import numpy as np
from flax import nnx

from evojax_eeg.models.convolution import TimeConvolution
from evojax_eeg.models.layers import EPSILON


def place(weights: Any, kernel: nnx.Variable) -> None:
    """Make the first outputs of a kernel those of `weights` ([taps,] inputs, outputs), blind to new inputs."""
    (n_in, n_out), grown = weights.shape[-2:], np.array(kernel[...])
    grown[..., :n_out] = 0
    grown[..., :n_in, :n_out] = weights
    kernel.set_value(grown)


def copy_layer(source: TimeConvolution, layer: TimeConvolution) -> None:
    norm = source.norm
    place(source.taps[...], layer.taps)
    _set_norm(layer, norm.scale[...], norm.bias[...], norm.mean[...], norm.variance[...])


def make_identity(before: TimeConvolution, layer: TimeConvolution) -> None:
    """Pass on the outputs of `before`, which a second ReLU leaves as they are.

    Any statistics would do for prediction. Training uses the batch's own, so these must be near the real ones.
    """
    mean, variance = _rectified_moments(np.asarray(before.norm.bias[...]), np.abs(before.norm.scale[...]))
    taps = np.zeros((layer.taps.shape[0], len(mean), len(mean)), np.float32)
    taps[(len(taps) - 1) // 2] = np.eye(len(mean))
    place(taps, layer.taps)
    _set_norm(layer, np.sqrt(variance + EPSILON), mean, mean, variance)


def _rectified_moments(centre: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of max(0, x) for a normal x."""
    z = centre / np.maximum(spread, 1e-6)
    above = np.array([math.erfc(-value / math.sqrt(2)) / 2 for value in z])
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    mean = centre * above + spread * density
    return mean, np.maximum((centre**2 + spread**2) * above + centre * spread * density - mean**2, 0)


def _set_norm(layer: TimeConvolution, *values: Any) -> None:
    norm = layer.norm
    for variable, first in zip((norm.scale, norm.bias, norm.mean, norm.variance), values, strict=True):
        variable.set_value(np.concatenate([first, variable[...][len(first) :]], dtype=np.float32))
