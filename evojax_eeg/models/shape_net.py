"""Stacked convolutions on the signal at a standard size: for the shapes of waves and spikes, whenever they come."""

from itertools import pairwise
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from numpy.lib.stride_tricks import sliding_window_view

from evojax_eeg.devices import fence
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.convolution import TimeConvolution
from evojax_eeg.models.layers import BatchNorm, Dense, random_weights
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.products import matmul
from evojax_eeg.models.sequences import mean_and_maximum, time_first
from evojax_eeg.models.whitening import Whitening
from evojax_eeg.models.windows import max_pool, pooled_length, whole_patches

_LEAST_POWER = 1e-6  # of a standardised signal's changes


class ShapeNet(Model):
    """Each segment is divided by its size, whose log joins after the first layer. So a shape is learnt once for all
    sizes, and the size still counts. That layer's inputs are whitened in time, which lifts the faint fast rhythms.
    """

    quick_compile = adapts = True
    genes: ClassVar[dict[str, GeneSpec]] = {
        "filters": GeneSpec(whole(1), (16, 32), "outputs of the first two layers; later ones have twice as many"),
        "kernel": GeneSpec(whole(1), (5, 3), "steps that a convolution spans"),
        "depth": GeneSpec(whole(1, 12), (4, 3, 5), "convolutions, with a max pool of 2 between each two"),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        self.kernel, widths = genes["kernel"], _widths(genes)
        span = self.kernel * shape.n_bands
        self.whitening = Whitening(span, shrinkage=1e-3)
        self.taps = random_weights((span, shape.n_chans * widths[0]), span * shape.n_chans, rng)
        self.norm, self.size = BatchNorm(widths[0]), Dense(1, widths[0], rng, gain=0.5)
        self.layers = nnx.List([TimeConvolution(*pair, self.kernel, rng) for pair in pairwise(widths)])
        self.output = Dense(2 * widths[-1], n_outputs, rng)
        self.activations = sum(length * (n_in + 4 * n_out) for length, n_in, n_out in _products(genes, shape))

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        return {**genes, "kernel": min(genes["kernel"], shape.n_steps)}

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        return sum(length * (n_in + 150) * n_out for length, n_in, n_out in _products(genes, shape))

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        first, *later = (f"convolution of size {genes['kernel']}, {width}" for width in _widths(genes))
        pooled = ([f"max pool of 2, {label}"] for label in later)
        return [["division by the size"], [first, "log of the size"], *pooled, ["mean over time", "maximum over time"]]

    def adapt(self, x: np.ndarray) -> None:
        traces = x.swapaxes(1, 2).reshape(-1, x.shape[1] * x.shape[3])
        self.whitening.fit(sliding_window_view(traces, self.kernel * x.shape[3], axis=1)[:, :: x.shape[3]])

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        changes = x[:, 1:] - x[:, :-1] if x.shape[1] > 1 else x  # which drifts and offsets do not sway
        size = jnp.sqrt(jnp.mean(changes**2, axis=(1, 2, 3)) + _LEAST_POWER)[:, None]
        patches = fence(whole_patches(fence(time_first(x.swapaxes(2, 3)) / size), self.kernel))
        taps = self.whitening(self.taps[...]).reshape(patches.shape[2], -1)
        x = fence(matmul(patches.reshape(-1, len(taps)), taps, x.dtype)).reshape(*patches.shape[:2], -1)
        x = fence(jax.nn.relu(self.norm(x, mode) + self.size(jnp.log(size) + 1, mode)))
        for layer in self.layers:
            x = fence(layer(fence(max_pool(x, 2)), mode))
        return dropout(mean_and_maximum(x), mode)


def _widths(genes: Genes) -> list[int]:
    return [genes["filters"] * (1 if layer < 2 else 2) for layer in range(genes["depth"])]


def _products(genes: Genes, shape: FeatureShape) -> list[tuple[int, int, int]]:
    """Each layer's steps, the values in a patch, and the outputs."""
    pairs = pairwise([shape.n_chans * shape.n_bands, *_widths(genes)])
    return [
        (pooled_length(shape.n_steps, 2**layer), genes["kernel"] * n_in, n_out)
        for layer, (n_in, n_out) in enumerate(pairs)
    ]
