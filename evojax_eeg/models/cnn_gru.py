"""The CNN-GRU of Nejedly et al.: a convolution across all bands, then GRU layers."""

from typing import Any, ClassVar

import jax
import numpy as np
from flax import nnx

from evojax_eeg.errors import InputError
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.gru import GRU
from evojax_eeg.models.layers import BatchNorm, Dense
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.sequences import CONVOLUTION_GENES, READOUTS, RECURRENT_GENES, time_first
from evojax_eeg.models.spatial import SPATIAL_GENES, SpatialFront, spatial_shape, spatial_stages, spatial_work
from evojax_eeg.models.windows import whole_patches


class CnnGru(Model):
    quick_compile = True
    genes: ClassVar[dict[str, GeneSpec]] = CONVOLUTION_GENES | RECURRENT_GENES | SPATIAL_GENES

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        self.front = SpatialFront(genes["sources"], shape, rng) if genes.get("sources") else None
        shape = spatial_shape(genes, shape)
        filters, hidden, layers = genes["filters"], genes["hidden"], genes["layers"]
        self.kernel, self.readout = genes["kernel"], genes["readout"]
        patch = self.kernel * shape.n_chans * shape.n_bands
        self.convolution = Dense(patch, filters, rng, use_bias=False)
        self.norm = BatchNorm(filters)
        self.grus = nnx.List([GRU(hidden if depth else filters, hidden, rng) for depth in range(layers)])
        self.output = Dense(hidden, n_outputs, rng)
        self.activations = shape.n_steps * (patch + 3 * filters + 12 * hidden * layers)

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        if genes["kernel"] > shape.n_steps:
            raise InputError(f"kernel={genes['kernel']} exceeds the features' {shape.n_steps} steps; lower kernel.")
        return {**genes, "readout": "last"} if genes["kernel"] == shape.n_steps else dict(genes)

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        filters, hidden = genes["filters"], genes["hidden"]
        front, shape = spatial_work(genes, shape), spatial_shape(genes, shape)
        convolution = genes["kernel"] * shape.n_chans * shape.n_bands * filters
        grus = 3 * hidden * (filters + (2 * genes["layers"] - 1) * hidden)
        return front + (shape.n_steps - genes["kernel"] + 1) * (convolution + grus)

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        return [
            *spatial_stages(genes),
            [f"convolution over {genes['kernel']} steps, {genes['filters']}"],
            ["batch norm, ReLU"],
            *[[f"GRU, {genes['hidden']}"]] * genes["layers"],
            [READOUTS[genes["readout"]].label],
        ]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        patches = whole_patches(time_first(self.front(x, mode) if self.front else x), self.kernel)
        x = jax.nn.relu(self.norm(self.convolution(patches, mode), mode))
        for gru in self.grus:
            x = gru(x, mode)
        return dropout(READOUTS[self.readout].apply(x), mode)
