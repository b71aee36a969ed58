"""The CNN-GRU of Nejedly et al.: a convolution across all bands, then GRU layers."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.errors import InputError
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, one_of, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.gru import GRU
from evojax_eeg.models.layers import BatchNorm, Dense
from evojax_eeg.models.noise import dropout


class CnnGru(Model):
    quick_compile = True
    genes: ClassVar[dict[str, GeneSpec]] = {
        "filters": GeneSpec(whole(1), (32, 64, 128)),
        "kernel": GeneSpec(whole(1), (1, 3, 5)),
        "hidden": GeneSpec(whole(1), (32, 64, 128)),
        "layers": GeneSpec(whole(1), (1, 2)),
        "readout": GeneSpec(one_of("last", "mean"), ("last", "mean")),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_classes: int, rng: np.random.Generator) -> None:
        filters, hidden, layers = genes["filters"], genes["hidden"], genes["layers"]
        self.kernel, self.readout = genes["kernel"], genes["readout"]
        patch = self.kernel * shape.n_chans * shape.n_bands
        self.convolution = Dense(patch, filters, rng, use_bias=False)
        self.norm = BatchNorm(filters)
        self.grus = nnx.List([GRU(hidden if depth else filters, hidden, rng) for depth in range(layers)])
        self.output = Dense(hidden, n_classes, rng)
        self.activations = shape.n_steps * (patch + 3 * filters + 12 * hidden * layers)

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        if genes["kernel"] > shape.n_steps:
            raise InputError(f"kernel={genes['kernel']} exceeds the features' {shape.n_steps} steps; lower kernel.")
        return {**genes, "readout": "last"} if genes["kernel"] == shape.n_steps else dict(genes)

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        filters, hidden = genes["filters"], genes["hidden"]
        convolution = genes["kernel"] * shape.n_chans * shape.n_bands * filters
        grus = 3 * hidden * (filters + (2 * genes["layers"] - 1) * hidden)
        return (shape.n_steps - genes["kernel"] + 1) * (convolution + grus)

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        return [
            [f"convolution over {genes['kernel']} steps, {genes['filters']}"],
            ["batch norm, ReLU"],
            *[[f"GRU, {genes['hidden']}"]] * genes["layers"],
            ["last step" if genes["readout"] == "last" else "mean over time"],
        ]

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        x = x.reshape(*x.shape[:2], -1).swapaxes(0, 1)  # time first, so that each step's rows lie together
        n_out = len(x) - self.kernel + 1
        patches = jnp.concatenate([x[shift : shift + n_out] for shift in range(self.kernel)], axis=-1)
        x = jax.nn.relu(self.norm(self.convolution(patches, mode), mode))
        for gru in self.grus:
            x = gru(x, mode)
        return self.output(dropout(x[-1] if self.readout == "last" else x.mean(axis=0), mode), mode)
