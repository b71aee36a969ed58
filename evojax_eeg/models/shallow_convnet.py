"""ShallowConvNet (Schirrmeister et al., 2017): temporal and spatial filters, then the log of their power."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from evojax_eeg.devices import fence
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.layers import BatchNorm, Dense, random_weights
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.products import reordered
from evojax_eeg.models.windows import banded, in_blocks, in_pools, pooled_length

_LEAST_POWER = 1e-4
_BLOCK = 4  # steps that one row of the product gives


class FactoredDense(Dense):
    """The temporal and the spatial convolution as one product, since nothing stands between them."""

    def __init__(self, n_taps: int, n_chans: int, width: int, rng: np.random.Generator) -> None:
        super().__init__(width, n_chans * width, rng, use_bias=False, gain=(3 / n_chans) ** 0.5)
        self.taps, self.width = random_weights((n_taps, width), n_taps, rng, 3**0.5), width

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        """From (batch, n_steps, n_chans) to (steps with a whole window, batch, width)."""
        n_taps = len(self.taps[...])
        n_out = x.shape[1] - n_taps + 1
        taps = (self.taps[...] @ self.kernel[...]).reshape(n_taps, -1, self.width)
        weights = banded(taps, _BLOCK).transpose(1, 2, 0, 3).reshape(-1, _BLOCK * self.width)
        rows = in_blocks(x, _BLOCK, n_taps).reshape(-1, len(weights))
        filtered = fence(rows @ fence(weights))
        return reordered(filtered.reshape(len(x), -1, self.width), 1, 0, 2)[:n_out]


class ShallowConvNet(Model):
    """Unlike the paper's, its pools do not overlap."""

    genes: ClassVar[dict[str, GeneSpec]] = {
        "temporal_filters": GeneSpec(whole(1), (16, 32), "filters in time, each with a spatial filter"),
        "temporal_kernel": GeneSpec(whole(1), (9, 13), "the temporal filters' length, in steps"),
        "pools": GeneSpec(whole(1), (8, 4, 16), "stretches of time in which power is averaged"),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        n_in, width = shape.n_chans * shape.n_bands, genes["temporal_filters"]
        self.n_taps = genes["temporal_kernel"]
        self.pool = (shape.n_steps - self.n_taps + 1) // genes["pools"]
        self.filters, self.norm = FactoredDense(self.n_taps, n_in, width, rng), BatchNorm(width)
        self.output = Dense(pooled_length(shape.n_steps - self.n_taps + 1, self.pool) * width, n_outputs, rng)
        self.activations = shape.n_steps * (self.n_taps * n_in + 5 * width)

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        n_taps = min(genes["temporal_kernel"], -(-shape.n_steps // 2))
        return {**genes, "temporal_kernel": n_taps, "pools": min(genes["pools"], shape.n_steps - n_taps + 1)}

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        patch = genes["temporal_kernel"] * shape.n_chans * shape.n_bands
        return shape.n_steps * (genes["temporal_filters"] + 8) * (patch + 30)

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        return [
            [f"temporal filters of size {genes['temporal_kernel']}, {genes['temporal_filters']}"],
            ["spatial filters, batch norm"],
            [f"log power in {genes['pools']} pools"],
        ]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        x = self.norm(self.filters(x.reshape(*x.shape[:2], -1), mode), mode)
        logs = jnp.log(in_pools(x * x, self.pool).mean(axis=1) + _LEAST_POWER)
        return dropout(logs.swapaxes(0, 1).reshape(x.shape[1], -1), mode)
