"""A U-Net (Ronneberger et al., 2015) along time, with the electrodes as its input channels."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, one_of, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.convolution import TimeConvolution
from evojax_eeg.models.layers import HE_GAIN, Dense
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.sequences import time_first
from evojax_eeg.models.windows import in_pools, max_pool, pooled_length

_KERNEL = 3
_TIME_BINS = 12  # the last layer sees about so many, since a response's latency carries its meaning


class Level(nnx.Module):
    def __init__(self, n_in: int, width: int, rng: np.random.Generator) -> None:
        self.first = TimeConvolution(n_in, width, _KERNEL, rng, HE_GAIN)
        self.second = TimeConvolution(width, width, _KERNEL, rng, HE_GAIN)
        self.floats_per_step = self.first.floats_per_step + self.second.floats_per_step

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        return self.second(self.first(x, mode), mode)


class TransposedConvolution(nnx.Module):
    """Of size and stride 2: each step gives two, so it is one product."""

    def __init__(self, n_in: int, n_out: int, rng: np.random.Generator) -> None:
        self.dense = Dense(n_in, 2 * n_out, rng, use_bias=False, gain=HE_GAIN)
        self.bias = nnx.Param(np.zeros(n_out, np.float32))

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        pairs = jnp.stack(jnp.split(self.dense(x, mode), 2, axis=-1), axis=1)
        return pairs.reshape(-1, *pairs.shape[2:]) + self.bias[...]


class UNet(Model):
    genes: ClassVar[dict[str, GeneSpec]] = {
        "width": GeneSpec(whole(1), (16, 32), "channels at the top"),
        "levels": GeneSpec(whole(1), (1, 2), "how often time is halved and the width doubled"),
        "upsampling": GeneSpec(
            one_of("repeat", "transposed"), ("repeat",), "repeats steps, or is a transposed convolution", optional=True
        ),
        "dropout_at": GeneSpec(
            one_of("ends", "levels"),
            ("ends",),
            "ends are the lowest level and the last layer; levels is before each halving and doubling",
            optional=True,
        ),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        widths = [genes["width"] * 2**depth for depth in range(genes["levels"] + 1)]
        inputs = [shape.n_chans * shape.n_bands, *widths]
        self.down = nnx.List([Level(inputs[depth], width, rng) for depth, width in enumerate(widths)])
        is_transposed, self.dropout_at = _is_transposed(genes), genes.get("dropout_at", "ends")
        self.up = nnx.List([Level((2 if is_transposed else 3) * width, width, rng) for width in widths[:-1]])
        self.doubling = nnx.List([TransposedConvolution(2 * n, n, rng) for n in widths[:-1] if is_transposed])
        self.bin_size = pooled_length(shape.n_steps, _TIME_BINS)
        self.output = Dense(pooled_length(shape.n_steps, self.bin_size) * widths[0], n_outputs, rng)
        levels = (*enumerate(self.down), *enumerate(self.up))
        self.activations = sum(
            pooled_length(shape.n_steps, 2**depth) * level.floats_per_step for depth, level in levels
        )

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        return {**genes, "levels": min(genes["levels"], max(1, shape.n_steps.bit_length() - 1))}

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        width = genes["width"]
        return shape.n_steps * _KERNEL * width * (shape.n_chans * shape.n_bands + 7 * width * 2 ** genes["levels"])

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        widths = [genes["width"] * 2**depth for depth in range(genes["levels"])]
        doubling = "transposed convolution" if _is_transposed(genes) else "double time"
        return [
            *([f"2 convolutions, {width}; halve time"] for width in widths),
            [f"2 convolutions, {2 * widths[-1]}"],
            *([f"{doubling}, join; 2 convolutions, {width}"] for width in reversed(widths)),
            ["mean in time bins"],
        ]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        def dropped(x: jax.Array, place: str, stream: int) -> jax.Array:
            return dropout(x, mode, stream) if place == self.dropout_at else x

        across = [self.down[0](time_first(x), mode)]
        for depth, level in enumerate(self.down[1:]):
            across.append(level(max_pool(dropped(across[-1], "levels", 1 + 2 * depth), 2), mode))
        x = dropped(across.pop(), "ends", 2)
        for depth, fine in reversed(list(enumerate(across))):
            x = dropped(x, "levels", 2 + 2 * depth)
            coarse = (self.doubling[depth](x, mode) if self.doubling else jnp.repeat(x, 2, axis=0))[: len(fine)]
            coarse = jnp.pad(coarse, ((0, len(fine) - len(coarse)), (0, 0), (0, 0)))
            x = self.up[depth](jnp.concatenate([fine, coarse], axis=-1), mode)
        binned = in_pools(x, self.bin_size).mean(axis=1).swapaxes(0, 1)
        return dropped(binned.reshape(len(binned), -1), "ends", 1)


def _is_transposed(genes: Genes) -> bool:
    return genes.get("upsampling") == "transposed"
