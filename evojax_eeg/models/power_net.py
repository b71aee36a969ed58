"""Spatial filters in each of the signal's `subbands`, and the log of their power in windows of time: for rhythms."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.devices import fence
from evojax_eeg.genes import SWITCH, FeatureShape, Genes, GeneSpec, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.convolution import TimeConvolution
from evojax_eeg.models.layers import BatchNorm, CalmDense
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.products import reordered
from evojax_eeg.models.sequences import mean_and_maximum
from evojax_eeg.models.whitening import Whitening, first_filters

_FLOOR = 0.02  # of a whitened source's power
_PACE = 0.3  # at which the spatial filters learn, against the other weights
_KERNEL = 3


class PowerNet(Model):
    """The bands together have no more samples than the signal, so filters for all of them cost what one set would.

    A band's filters are those that all bands share, plus a part of its own. Bands compete for a fixed sum of weight.
    """

    quick_compile = adapts = True
    genes: ClassVar[dict[str, GeneSpec]] = {
        "sources": GeneSpec(whole(0), (8, 16), "learnt spatial filters in each band; 0 is one for each channel"),
        "pooled": GeneSpec(SWITCH, (False, True), "all bands have the same filters, and each sums their power"),
        "windows": GeneSpec(whole(1), (4, 1, 8), "about so many stretches of time, each with its own power"),
        "filters": GeneSpec(whole(0), (0, 32), "outputs of a convolution over three windows; 0 is none"),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        (n_steps, n_chans, n_bands), n_sources, n_filters = shape, genes["sources"], genes["filters"]
        self.window, width = max(1, n_steps // genes["windows"]), _width(genes, shape)
        self.whitening = Whitening(n_bands, n_chans, shrinkage=0.05)
        self.shared = nnx.Param(first_filters(n_chans, n_sources, rng) / np.float32(_PACE))
        self.own = None if genes["pooled"] else nnx.Param(np.zeros((n_bands, n_chans, n_sources), np.float32))
        self.norm, self.emphasis = BatchNorm(width), nnx.Param(np.zeros(n_bands, np.float32))
        self.convolution = TimeConvolution(width, n_filters, _KERNEL, rng) if n_filters else None
        self.output = CalmDense(2 * n_filters or width, n_outputs, rng)
        by_window = 4 * width + (self.convolution.floats_per_step if self.convolution else 0)
        self.activations = n_steps * n_bands * (2 * n_chans + 2 * n_sources) + n_steps // self.window * by_window

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        spatial = (
            {"sources": genes["sources"] or shape.n_chans} if shape.n_chans > 1 else {"sources": 1, "pooled": True}
        )
        return {**genes, "windows": min(genes["windows"], shape.n_steps), **spatial}

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        n_steps, n_chans, n_bands = shape
        spatial = n_bands * genes["sources"] * (n_steps * (n_chans + 20) + n_chans**2 / 32)
        return spatial + genes["windows"] * _width(genes, shape) * (_KERNEL * genes["filters"] + 100)

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        power = f"log {'of their summed ' * genes['pooled']}power in about {genes['windows']} windows"
        ending = [[f"convolution over {_KERNEL} windows, {genes['filters']}"], ["mean over time", "maximum over time"]]
        first = [[f"whitening, {genes['sources']} spatial filters in each band"], [power]]
        return first + (ending if genes["filters"] else [["mean over time"]])

    def adapt(self, x: np.ndarray) -> None:
        self.whitening.fit(np.ascontiguousarray(x.transpose(3, 0, 1, 2)))

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        logs, n_bands = self.norm(self._log_power(x), mode), x.shape[3]
        emphasis = jnp.sqrt(n_bands) * jnp.exp(0.5 * jax.nn.log_softmax(2 * self.emphasis[...]))
        logs *= jnp.repeat(emphasis, logs.shape[2] // n_bands)
        if self.convolution is None:
            return dropout(logs.mean(axis=0), mode)
        return dropout(mean_and_maximum(self.convolution(dropout(logs, mode, 2), mode)), mode)

    def _log_power(self, x: jax.Array) -> jax.Array:
        """(windows, batch, bands times sources)."""
        batch, n_steps, n_chans, n_bands = x.shape
        n_windows = n_steps // self.window
        filters = fence(self.whitening(_PACE * (self.shared[...] + (0 if self.own is None else self.own[...]))))
        in_windows = x[:, : n_windows * self.window].reshape(batch, n_windows, self.window, n_chans, n_bands)
        rows = reordered(in_windows, 4, 2, 1, 0, 3).reshape(n_bands, -1, n_chans)
        sources = fence(rows @ filters).reshape(n_bands, self.window, n_windows * batch, -1)
        power = fence((sources * sources).mean(axis=1))
        power = power.mean(axis=-1, keepdims=True) if self.own is None else power
        return reordered(jnp.log(power + _FLOOR), 1, 0, 2).reshape(n_windows, batch, -1)


def _width(genes: Genes, shape: FeatureShape) -> int:
    return shape.n_bands * (1 if genes["pooled"] else genes["sources"])
