"""Plain convolutions along time with skip connections: the networks of the morphism search."""

from typing import Any, ClassVar, Self

import jax
import numpy as np
from flax import nnx

from evojax_eeg.evolution.graph import Graphs
from evojax_eeg.evolution.morphisms import Graph, is_graph
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, Rule, whole
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.convolution import TimeConvolution
from evojax_eeg.models.inheritance import copy_layer, make_identity, place
from evojax_eeg.models.layers import Dense
from evojax_eeg.models.noise import dropout
from evojax_eeg.models.sequences import time_first
from evojax_eeg.models.windows import max_pool, pooled_length

_GRAPH = Rule("the widths of each stage and the skips, such as [[[32, 64], [128]], [[0, 2]]]", is_graph)


class ConvNet(Model):
    """Each stage ends in a max pool. A skip adds a 1x1 projection of one layer's output to a later convolution's."""

    output: Dense
    genes: ClassVar[dict[str, GeneSpec]] = {
        "graph": GeneSpec(_GRAPH, (), "each stage's widths, and the skips; see docs/networks.md", structure=Graphs),
        "kernel": GeneSpec(whole(1), (5, 7), "steps that a convolution spans"),
        "max_pool": GeneSpec(whole(1), (3, 4), "steps in the pool that ends a stage"),
    }

    def __init__(self, genes: Genes, shape: FeatureShape, n_outputs: int, rng: np.random.Generator) -> None:
        self.graph = graph = Graph.of(genes["graph"])
        self.max_pool, widths = genes["max_pool"], graph.widths
        sizes = _layer_sizes(genes, shape)
        self.layers = nnx.List([TimeConvolution(n_in, n_out, genes["kernel"], rng) for _, n_in, n_out in sizes])
        self.skips = nnx.List([Dense(widths[start], widths[end], rng, use_bias=False) for start, end in graph.skips])
        self.output = Dense(widths[-1], n_outputs, rng)
        self.activations = sum(size[0] * layer.floats_per_step for size, layer in zip(sizes, self.layers, strict=True))

    @staticmethod
    def canonical(genes: Genes, shape: FeatureShape) -> dict[str, Any]:
        return {**genes, "graph": Graph.of(genes["graph"])}

    @staticmethod
    def work(genes: Genes, shape: FeatureShape) -> float:
        return sum(
            length * (genes["kernel"] * n_in + 100) * n_out for length, n_in, n_out in _layer_sizes(genes, shape)
        )

    @classmethod
    def count_parameters(cls, genes: Genes, shape: FeatureShape, n_outputs: int) -> int:
        graph = Graph.of(genes["graph"])
        widths = graph.widths
        layers = sum((genes["kernel"] * n_in + 2) * n_out for _, n_in, n_out in _layer_sizes(genes, shape))
        return layers + sum(widths[start] * widths[end] for start, end in graph.skips) + (widths[-1] + 1) * n_outputs

    @staticmethod
    def stages(genes: Genes) -> list[list[str]]:
        graph, stages = Graph.of(genes["graph"]), []
        for index, width in enumerate(graph.widths):
            skips = [f"skip from {start + 1}" for start, end in graph.skips if end == index]
            stages.append([f"{index + 1}: convolution of size {genes['kernel']}, {width}", *skips])
            if index in graph.stage_ends:
                stages.append([f"max pool of {genes['max_pool']}"])
        return [*stages, ["mean over time"]]

    def inherit(self, parent: Self) -> None:
        """New channels keep their random inputs, and nothing reads them yet."""
        places = self.graph.places_of(parent.graph)
        for index, layer in enumerate(self.layers):
            before = parent.layers[sum(place <= index for place in places) - 1]
            (copy_layer if index in places else make_identity)(before, layer)
        projections = zip(parent.graph.skips, parent.skips, strict=True)
        inherited = {(places[start], places[end]): skip.kernel[...] for (start, end), skip in projections}
        for skip, projection in zip(self.graph.skips, self.skips, strict=True):
            place(inherited.get(skip, np.zeros((0, self.graph.widths[skip[1]]))), projection.kernel)
        place(parent.output.kernel[...], self.output.kernel)
        self.output.bias = parent.output.bias

    def embed(self, x: jax.Array, mode: Mode) -> jax.Array:
        x, outputs = time_first(x), list[jax.Array]()
        for index, layer in enumerate(self.layers):
            skips = zip(self.graph.skips, self.skips, strict=True)
            outputs.append(
                layer(x, mode, sum(skip(outputs[start], mode) for (start, end), skip in skips if end == index))
            )
            if index in self.graph.stage_ends:  # the compiler drops those that no skip reads
                outputs = [max_pool(output, self.max_pool) for output in outputs]
            x = outputs[-1]
        return dropout(x.mean(axis=0), mode)


def _layer_sizes(genes: Genes, shape: FeatureShape) -> list[tuple[int, int, int]]:
    """Each convolution's steps, inputs and outputs."""
    sizes, length, n_in = [], shape.n_steps, shape.n_chans * shape.n_bands
    for stage in genes["graph"][0]:
        for width in stage:
            sizes.append((length, n_in, width))
            n_in = width
        length = pooled_length(length, genes["max_pool"])
    return sizes
