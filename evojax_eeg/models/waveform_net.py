"""Spatial filters, then temporal ones, then a weight for each time: for responses that are locked to an event."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.devices import fence
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.layers import BatchNorm, CalmDense, Dense
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.products import matmul
from evojax_eeg.models.whitening import Whitening, first_filters
from evojax_eeg.models.windows import patches

_BINS_A_FILTER = 3


class WaveformNet(Model):
    """Nothing is pooled, so the sign and the time of a wave reach the last layer. A tanh bounds an artefact's sway."""

    quick_compile = adapts = True
    genes: ClassVar[dict[str, GeneSpec]] = {
        "sources": GeneSpec(whole(0), (4, 2, 8), "learnt spatial filters; 0 is one for each channel"),
        "filters": GeneSpec(whole(1), (8, 4, 16), "temporal filters, each over all sources and three bins"),
        "bins": GeneSpec(whole(1), (24, 12, 48), "about so many times have weights of their own"),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        n_in, n_sources, n_filters = shape.n_chans * shape.n_bands, genes["sources"], genes["filters"]
        self.stride = _stride(genes, shape)
        self.whitening, self.spatial = Whitening(n_in, shrinkage=0.1), nnx.Param(first_filters(n_in, n_sources, rng))
        self.temporal = Dense(_BINS_A_FILTER * self.stride * n_sources, n_filters, rng, use_bias=False)
        self.norm = BatchNorm(n_filters)
        self.output = CalmDense(shape.n_steps // self.stride * n_filters, n_outputs, rng)
        self.activations = shape.n_steps * (n_in + 4 * n_sources) + 3 * len(self.output.kernel[...])

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        n_in = shape.n_chans * shape.n_bands
        return {**genes, "sources": min(genes["sources"] or n_in, n_in), "bins": min(genes["bins"], shape.n_steps)}

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        by_step = genes["sources"] * (shape.n_chans * shape.n_bands + _BINS_A_FILTER * genes["filters"] + 40)
        return shape.n_steps * by_step + 100 * genes["bins"] * genes["filters"]

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        return [
            [f"whitening, {genes['sources']} spatial filters"],
            [f"{genes['filters']} temporal filters at about {genes['bins']} times"],
            ["batch norm, tanh"],
        ]

    def adapt(self, x: np.ndarray) -> None:
        self.whitening.fit(x.reshape(*x.shape[:2], -1))

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        n_bins, spatial = x.shape[1] // self.stride, self.whitening(self.spatial[...])
        # A remainder goes from the start, which is mostly a baseline.
        rows = x[:, -n_bins * self.stride :].reshape(-1, len(spatial))
        sources = fence(matmul(rows, spatial, x.dtype)).reshape(len(x), n_bins, -1)
        filtered = fence(self.norm(self.temporal(fence(patches(sources, 1, _BINS_A_FILTER)), mode), mode))
        return dropout(jnp.tanh(filtered).reshape(len(x), -1), mode)


def _stride(genes: Genes, shape: FeatureShape) -> int:
    return max(1, shape.n_steps // genes["bins"])
