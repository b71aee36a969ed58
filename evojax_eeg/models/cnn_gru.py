"""The CNN-GRU of Nejedly et al.: a convolution across all bands, then GRU layers."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.devices import fence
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

    @staticmethod
    def paddable_genes(genes: Genes) -> frozenset[str]:
        return frozenset(() if genes.get("sources") else CONVOLUTION_GENES | RECURRENT_GENES)

    @staticmethod
    def envelope(
        networks: Sequence[tuple[Genes, FeatureShape]], rounded: Callable[[int], int]
    ) -> tuple[Genes, FeatureShape]:
        largest = {
            name: max(genes[name] for genes, _ in networks) for name in ("filters", "kernel", "hidden", "layers")
        }
        n_patches = max(shape.n_steps - genes["kernel"] + 1 for genes, shape in networks)
        _, n_chans, n_bands = map(max, zip(*(shape for _, shape in networks), strict=True))
        largest |= {"filters": rounded(largest["filters"]), "hidden": rounded(largest["hidden"]), "readout": "last"}
        return largest, FeatureShape(rounded(n_patches) + largest["kernel"] - 1, n_chans, rounded(n_bands))

    @staticmethod
    def sizes(genes: Genes, shape: FeatureShape) -> dict[str, int]:
        sizes = {
            "hidden": genes["hidden"],
            "layers": genes["layers"],
            "readout": list(READOUTS).index(genes["readout"]),
        }
        return sizes | {"n_patches": shape.n_steps - genes["kernel"] + 1}

    @staticmethod
    def axes(name: str, flat: tuple[int, ...], genes: Genes, shape: FeatureShape) -> tuple[int, ...]:
        if name == "convolution.kernel":
            return genes["kernel"], shape.n_chans, shape.n_bands, genes["filters"]
        return (*flat[:-1], 3, genes["hidden"]) if ".input." in name or name.endswith(".recurrent") else flat

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        patches = whole_patches(time_first(self.front(x, mode) if self.front else x), self.kernel)
        x = self.convolution(patches, mode)
        if mode.sizes:
            return self._rest_padded(
                x, mode, *(mode.sizes[name] for name in ("n_patches", "hidden", "layers", "readout"))
            )
        x = fence(jax.nn.relu(self.norm(x, mode)))
        for gru in self.grus:
            x = gru(x, mode)
        return dropout(READOUTS[self.readout].apply(x), mode)

    def _rest_padded(
        self, x: jax.Array, mode: Mode, n_patches: jax.Array, hidden: jax.Array, layers: jax.Array, readout: jax.Array
    ) -> jax.Array:
        """Spare filters and units have only zero weights, and so put out zeros. Spare steps come last."""
        x = self.grus[0](jax.nn.relu(self.norm(x, mode, n_patches)), mode)
        for depth in range(1, len(self.grus)):
            x = jnp.where(depth < layers, self.grus[depth](x, mode), x)
        x = jnp.stack([way.of_first(x, n_patches) for way in READOUTS.values()])[readout]
        return dropout(x, mode, unpadded=(len(x), hidden))
