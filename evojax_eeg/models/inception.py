"""Inception-style blocks over the plane of time and bands, as evolved by Pijáčková (2023)."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.evolution.architecture import Blocks, canonical_blocks, is_architecture
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, Rule, one_of, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.layers import BatchNorm, Dense
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.spatial import SPATIAL_GENES, SpatialFront, spatial_shape, spatial_stages, spatial_work
from evojax_eeg.models.windows import halved, max_of_three, mean_of_three, patches

TIME, BANDS = 0, 1  # arrays are (n_steps, n_bands, batch, channels), so that a shift moves long runs of memory
_POOLS: dict[str, Any] = {"max": max_of_three, "avg": mean_of_three}
_HALVED_AXES = {"none": (), "time": (TIME,), "both": (TIME, BANDS)}
_ARCHITECTURE = Rule("a tuple of blocks such as ((('conv', 3, 16), ('max', 3, 32)),)", is_architecture)


class Convolution(nnx.Module):
    """A square convolution that keeps the plane's size, with batch norm and leaky ReLU."""

    def __init__(self, n_in: int, n_out: int, kernel: int, rng: np.random.Generator) -> None:
        self.kernel = kernel
        self.dense = Dense(kernel * kernel * n_in, n_out, rng, use_bias=False)
        self.norm = BatchNorm(n_out)

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        if self.kernel > 1:
            x = patches(patches(x, BANDS, self.kernel), TIME, self.kernel)
        return jax.nn.leaky_relu(self.norm(self.dense(x, mode), mode))


class OperationLayer(nnx.Module):
    def __init__(self, n_in: int, kind: str, kernel: int, channels: int, rng: np.random.Generator) -> None:
        self.kind, self.n_out = kind, channels or n_in
        if kind == "identity":
            sizes = []
        elif kind == "conv" and kernel > 1:
            reduced = max(1, n_in // 4)
            sizes = [(n_in, reduced, 1), (reduced, channels, kernel)]
        else:
            sizes = [(n_in, channels, 1)]
        self.convolutions = nnx.List([Convolution(*size, rng) for size in sizes])
        self.activations = n_in + sum(inputs * size * size + 3 * outputs for inputs, outputs, size in sizes)

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        if pool := _POOLS.get(self.kind):
            x = pool(pool(x, BANDS), TIME)
        for convolution in self.convolutions:
            x = convolution(x, mode)
        return x


class BlockLayer(nnx.Module):
    def __init__(self, n_in: int, operations: Any, width: int, rng: np.random.Generator) -> None:
        self.operations = nnx.List([OperationLayer(n_in, kind, kernel, size, rng) for kind, kernel, size in operations])
        self.projection = Convolution(sum(operation.n_out for operation in self.operations), width, 1, rng)
        self.activations = 3 * width + sum(operation.activations + operation.n_out for operation in self.operations)

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        return self.projection(jnp.concatenate([operation(x, mode) for operation in self.operations], axis=-1), mode)


class Inception(Model):
    genes: ClassVar[dict[str, GeneSpec]] = {
        "blocks": GeneSpec(_ARCHITECTURE, (), "the architecture; see docs/networks.md", structure=Blocks),
        "stem": GeneSpec(whole(1), (16,), "channels after the stem"),
        "width": GeneSpec(whole(1), (16, 32), "channels after each block"),
        "downsample": GeneSpec(one_of(*_HALVED_AXES), ("time", "both"), "the axes that are halved after each block"),
        "keep_bands": GeneSpec(
            one_of(False, True), (True,), "average over time alone, so that the last layer can tell the bands apart"
        ),
        **SPATIAL_GENES,
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        self.front = SpatialFront(genes["sources"], shape, rng) if genes.get("sources") else None
        shape = spatial_shape(genes, shape)
        stem, width = genes["stem"], genes["width"]
        self.halved_axes = _HALVED_AXES[genes["downsample"]]
        self.keep_bands = genes["keep_bands"]
        self.stem = Convolution(shape.n_chans, stem, 1, rng)
        self.blocks = nnx.List(
            [
                BlockLayer(width if depth else stem, operations, width, rng)
                for depth, operations in enumerate(genes["blocks"])
            ]
        )
        plane = [shape.n_steps, shape.n_bands]
        self.activations = plane[TIME] * plane[BANDS] * (shape.n_chans + 3 * stem)
        for block in self.blocks:
            self.activations += plane[TIME] * plane[BANDS] * block.activations
            plane = [max(1, size // 2) if axis in self.halved_axes else size for axis, size in enumerate(plane)]
        self.output = Dense(width * (plane[BANDS] if self.keep_bands else 1), n_outputs, rng)

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        return {**genes, "blocks": canonical_blocks(genes["blocks"])}

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        width, shrinking = genes["width"], 2 ** len(_HALVED_AXES[genes["downsample"]])
        by_block = [width * (width + 2 * sum(size for *_, size in block)) for block in genes["blocks"]]
        front, shape = spatial_work(genes, shape), spatial_shape(genes, shape)
        return front + shape.n_steps * shape.n_bands * sum(
            work / shrinking**depth for depth, work in enumerate(by_block)
        )

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        names = {
            "conv": "conv {0}x{0}, {1}",
            "max": "max pool, {1}",
            "avg": "average pool, {1}",
            "identity": "identity",
        }
        halving = {"none": "", "time": "; halve time", "both": "; halve both axes"}[genes["downsample"]]
        stages = [*spatial_stages(genes), [f"conv 1x1, {genes['stem']}"]]
        for block in genes["blocks"]:
            stages.append([names[kind].format(kernel, channels) for kind, kernel, channels in block])
            stages.append([f"conv 1x1, {genes['width']}{halving}"])
        return [*stages, ["mean over time" if genes["keep_bands"] else "global average"]]

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        x = self.front(x, mode) if self.front else x
        x = self.stem(x.transpose(1, 3, 0, 2), mode)
        for block in self.blocks:
            x = block(x, mode)
            for axis in self.halved_axes:
                x = halved(x, axis)
        x = x.mean(axis=TIME).swapaxes(0, 1)
        x = x.reshape(len(x), -1) if self.keep_bands else x.mean(axis=1)
        return dropout(x, mode)
