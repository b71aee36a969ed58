"""EEGNet (Lawhern et al., 2018): temporal filters, spatial filters for each, and a separable convolution."""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jax import lax

from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, SignalShape, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.layers import BatchNorm, Dense, random_weights
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.products import reordered
from evojax_eeg.models.sequences import time_first
from evojax_eeg.models.windows import in_pools, pooled_length

_POOLS = (4, 8)
_SEPARABLE_KERNEL = 16
_SPATIAL_NORM, _OUTPUT_NORM = 1.0, 0.25


def _half_a_second(signal: SignalShape) -> tuple[int, ...]:
    return (max(1, min(round(signal.sfreq / 2), signal.n_times)),)


@jax.custom_jvp
def _elu(x: jax.Array) -> jax.Array:
    """Quicker than the stock one, which takes an expm1 and keeps more for its gradient."""
    return jnp.maximum(x, 0) + (jnp.exp(jnp.minimum(x, 0)) - 1)


_elu.defjvps(lambda change, result, x: change * (jnp.minimum(result, 0) + 1))


class BoundedDense(Dense):
    """Each output's weights are scaled down to a norm of `limit` where they exceed it."""

    def __init__(self, n_in: int, n_out: int, limit: float, rng: np.random.Generator, use_bias: bool = True) -> None:
        super().__init__(n_in, n_out, rng, use_bias)
        self.limit = limit

    def weights(self) -> jax.Array:
        kernel = self.kernel[...]
        return kernel * self.limit * lax.rsqrt(jnp.maximum((kernel**2).sum(axis=0), self.limit**2))


class Filters(nnx.Module):
    """Filters each channel of (n_steps, batch, channels) along time; `sharing` neighbours use the same taps."""

    def __init__(self, n_filters: int, size: int, sharing: int, rng: np.random.Generator) -> None:
        self.taps, self.sharing = random_weights((n_filters, size), size, rng), sharing

    def __call__(self, x: jax.Array) -> jax.Array:
        # By the FFT, since these kernels are too long for shifted slices.
        taps = jnp.repeat(self.taps[...], self.sharing, axis=0)
        length = 32 * -(-(len(x) + taps.shape[1] - 1) // 32)
        full = jnp.fft.irfft(jnp.fft.rfft(reordered(x, 1, 2, 0), length) * jnp.fft.rfft(taps, length), length)
        return reordered(lax.slice_in_dim(full, taps.shape[1] // 2, taps.shape[1] // 2 + len(x), axis=2), 2, 0, 1)


class EegNet(Model):
    """The spatial filters come first. Both are linear, so that is the same function with far fewer signals to filter.

    The paper's batch norm between the two is left out: the one that follows undoes it.
    """

    genes: ClassVar[dict[str, GeneSpec]] = {
        "temporal_filters": GeneSpec(whole(1), (8, 16), "the paper's F1"),
        "temporal_kernel": GeneSpec(whole(1), _half_a_second, "the temporal filters' length, in steps"),
        "spatial_filters": GeneSpec(whole(1), (2,), "the paper's D: so many for each temporal filter"),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        n_in, width = shape.n_chans * shape.n_bands, genes["temporal_filters"] * genes["spatial_filters"]
        self.spatial = BoundedDense(n_in, width, _SPATIAL_NORM, rng, use_bias=False)
        self.temporal = Filters(genes["temporal_filters"], genes["temporal_kernel"], genes["spatial_filters"], rng)
        self.depthwise = Filters(width, _SEPARABLE_KERNEL, 1, rng)
        self.pointwise = Dense(width, width, rng, use_bias=False)
        self.norms = nnx.List([BatchNorm(width) for _ in _POOLS])
        n_last = pooled_length(pooled_length(shape.n_steps, _POOLS[0]), _POOLS[1])
        self.output = BoundedDense(n_last * width, n_outputs, _OUTPUT_NORM, rng)
        self.activations = shape.n_steps * (n_in + 12 * width)

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        width = genes["temporal_filters"] * genes["spatial_filters"]
        return shape.n_steps * width * (shape.n_chans * shape.n_bands + 200)

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        return [
            [f"temporal filters of size {genes['temporal_kernel']}, {genes['temporal_filters']}"],
            [f"{genes['spatial_filters']} spatial filters for each"],
            [f"batch norm, ELU, mean of {_POOLS[0]}"],
            [f"separable convolution of size {_SEPARABLE_KERNEL}"],
            [f"batch norm, ELU, mean of {_POOLS[1]}"],
        ]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        x = self._close_block(0, self.temporal(self.spatial(time_first(x), mode)), mode)
        x = self._close_block(1, self.pointwise(self.depthwise(x), mode), mode)
        return x.swapaxes(0, 1).reshape(x.shape[1], -1)

    def _close_block(self, index: int, x: jax.Array, mode: Mode) -> jax.Array:
        return dropout(in_pools(_elu(self.norms[index](x, mode)), _POOLS[index]).mean(axis=1), mode, 1 + index)
