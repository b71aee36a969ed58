"""A Flax model as a pure function of two flat vectors.

One vector for all parameters makes the optimiser a few fused loops, and a cohort's state a few stacked arrays.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.genes import FeatureShape, Genes
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.table import MODELS
from evojax_eeg.targets.base import Target
from evojax_eeg.training.genes import coding_of


class Weights(NamedTuple):
    params: Any
    stats: Any  # batch-norm statistics


@dataclass(frozen=True)
class NetworkSpec:
    """All that decides a network's structure."""

    model: str
    genes: tuple[tuple[str, Any], ...]
    shape: FeatureShape
    n_outputs: int
    loss: str  # which says what the outputs stand for

    @classmethod
    def of(cls, genes: Genes, shape: FeatureShape, target: Target) -> "NetworkSpec":
        coding = coding_of(genes, target)
        structure = tuple((name, genes[name]) for name in MODELS[genes["model"]].genes if name in genes)
        return cls(genes["model"], structure, shape, coding.n_outputs, coding.loss)

    def build(self, rng: np.random.Generator) -> Model:
        return MODELS[self.model](dict(self.genes), self.shape, self.n_outputs, rng)


class Layout:
    """Where each array of an NNX state lies in a flat vector."""

    def __init__(self, state: nnx.State) -> None:
        leaves, self._tree = jax.tree.flatten(state)
        self._shapes = [leaf.shape for leaf in leaves]
        self._edges = np.cumsum([0, *map(math.prod, self._shapes)]).tolist()
        self._names = [".".join(map(str, path)) for path, _ in nnx.to_flat_state(state)]
        self.shapes = dict(zip(self._names, self._shapes, strict=True))
        self.size: int = self._edges[-1]

    def join(self, state: Any, xp: Any = jnp) -> Any:
        return xp.concatenate([xp.zeros(0, np.float32), *(leaf.ravel() for leaf in jax.tree.leaves(state))])

    def split(self, vector: Any) -> nnx.State:
        return jax.tree.unflatten(self._tree, self.named(vector).values())

    def named(self, vector: Any) -> dict[str, Any]:
        spans = zip(self._names, self._shapes, self._edges, self._edges[1:], strict=False)
        return {name: vector[start:end].reshape(shape) for name, shape, start, end in spans}

    def from_named(self, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
        return self.join(
            [arrays[name].reshape(shape) for name, shape in zip(self._names, self._shapes, strict=True)], np
        )


class Network:
    def __init__(self, spec: NetworkSpec) -> None:
        self.spec = spec
        model = spec.build(np.random.default_rng(0))
        self.activations, self.quick_compile = model.activations, model.quick_compile
        self._graph: nnx.GraphDef[Model] = nnx.graphdef(model)
        params, stats = nnx.state(model, nnx.Param, nnx.BatchStat)
        self.params, self.stats = Layout(params), Layout(stats)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """For `Mode.sizes`."""
        return self.spec.shape._asdict() | MODELS[self.spec.model].sizes(dict(self.spec.genes), self.spec.shape)

    @cached_property
    def axes(self) -> dict[str, tuple[int, ...]]:
        axes, shapes = MODELS[self.spec.model].axes, self.params.shapes | self.stats.shapes
        return {name: axes(name, flat, dict(self.spec.genes), self.spec.shape) for name, flat in shapes.items()}

    @classmethod
    def of(cls, genes: Genes, shape: FeatureShape, target: Target) -> "Network":
        return cls(NetworkSpec.of(genes, shape, target))

    def initial_weights(self, rng: np.random.Generator, sample: Callable[[], np.ndarray] | None = None) -> Weights:
        """`sample` gives scaled features of the training set, for a model that adapts to them."""
        model = self.spec.build(rng)
        if sample and model.adapts:
            model.adapt(sample())
        return self._weights_of(model)

    def inherited_weights(self, parent: "Network", weights: Weights, rng: np.random.Generator) -> Weights:
        """Weights with which this network computes what `parent` does, from which it must have been morphed."""
        if parent.spec == self.spec:
            return weights
        model = self.spec.build(rng)
        model.inherit(parent.module(weights))
        return self._weights_of(model)

    def spliced(self, weights: Sequence[Weights], owners: Sequence[int]) -> Weights:
        """For a separable family: each output as its owner among `weights` has it."""
        named = [self.named(one) for one in weights]
        columns = {name: [named[owner][name][..., i] for i, owner in enumerate(owners)] for name in named[0]}
        return self.from_named({name: np.stack(parts, axis=-1) for name, parts in columns.items()})

    def module(self, weights: Weights) -> Model:
        return nnx.merge(self._graph, self.params.split(weights.params), self.stats.split(weights.stats), copy=True)

    def apply(self, params: nnx.State, stats: jax.Array, x: jax.Array, mode: Mode) -> tuple[jax.Array, jax.Array]:
        """Logits and the updated statistics. `params` comes split, since a gradient through slices is slow."""
        model = nnx.merge(self._graph, params, self.stats.split(stats), copy=True)
        logits = model(x, mode)
        return logits, self.stats.join(nnx.state(model, nnx.BatchStat))

    def named(self, weights: Weights) -> dict[str, np.ndarray]:
        return self.params.named(weights.params) | self.stats.named(weights.stats)

    def from_named(self, arrays: Mapping[str, np.ndarray]) -> Weights:
        return Weights(self.params.from_named(arrays), self.stats.from_named(arrays))

    def _weights_of(self, model: Model) -> Weights:
        params, stats = nnx.state(model, nnx.Param, nnx.BatchStat)
        return Weights(self.params.join(params, np), self.stats.join(stats, np))


@lru_cache(maxsize=64)
def network_of(interface: Interface, genome: Genome) -> Network:
    return Network.of(genome, interface.feature_spec(genome).shape, interface.target)
