"""A Flax model as a pure function of two flat vectors.

One vector for all parameters makes the optimiser a few fused loops, and a cohort's state a few stacked arrays.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.genes import FeatureShape, Genes
from evojax_eeg.models.base import Mode, Model
from evojax_eeg.models.families import FAMILIES


class Weights(NamedTuple):
    params: Any
    stats: Any  # batch-norm statistics


@dataclass(frozen=True)
class NetworkSpec:
    """All that decides a network's structure."""

    model: str
    genes: tuple[tuple[str, Any], ...]
    shape: FeatureShape
    n_classes: int

    @classmethod
    def of(cls, genes: Genes, shape: FeatureShape, n_classes: int) -> "NetworkSpec":
        own = tuple((name, genes[name]) for name in FAMILIES[genes["model"]].genes if name in genes)
        return cls(genes["model"], own, shape, n_classes)

    def build(self, rng: np.random.Generator) -> Model:
        return FAMILIES[self.model](dict(self.genes), self.shape, self.n_classes, rng)


class Layout:
    """Where each array of an NNX state lies in a flat vector."""

    def __init__(self, state: nnx.State) -> None:
        leaves, self._tree = jax.tree.flatten(state)
        self._shapes = [leaf.shape for leaf in leaves]
        self._edges = np.cumsum([0, *map(math.prod, self._shapes)]).tolist()
        self._names = [".".join(map(str, path)) for path, _ in nnx.to_flat_state(state)]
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

    def initial_weights(self, rng: np.random.Generator) -> Weights:
        params, stats = nnx.state(self.spec.build(rng), nnx.Param, nnx.BatchStat)
        return Weights(self.params.join(params, np), self.stats.join(stats, np))

    def apply(self, params: nnx.State, stats: jax.Array, x: jax.Array, mode: Mode) -> tuple[jax.Array, jax.Array]:
        """Logits and the updated statistics. `params` comes split, since a gradient through slices is slow."""
        model = nnx.merge(self._graph, params, self.stats.split(stats), copy=True)
        logits = model(x, mode)
        return logits, self.stats.join(nnx.state(model, nnx.BatchStat))

    def named(self, weights: Weights) -> dict[str, np.ndarray]:
        return self.params.named(weights.params) | self.stats.named(weights.stats)

    def from_named(self, arrays: Mapping[str, np.ndarray]) -> Weights:
        return Weights(self.params.from_named(arrays), self.stats.from_named(arrays))
