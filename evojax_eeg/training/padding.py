"""Lets networks of unlike sizes train in one program.

A network's arrays take a corner of a larger network's, and the rest is zero and gets no update. The program is told
each lane's true sizes, so statistics, readouts and random numbers are those of the network alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.spec import COMMON_GENES, TRANSFORMS
from evojax_eeg.genes import FeatureShape
from evojax_eeg.models.table import MODELS
from evojax_eeg.training.network import Layout, Network, NetworkSpec, Weights
from evojax_eeg.training.step import Scaling, State, Values

_FEATURE_GENES = frozenset(COMMON_GENES).union(*(transform.genes for transform in TRANSFORMS.values()))


@dataclass(frozen=True)
class NetworkPadding:
    """What a space needs to know of padding."""

    shape_of: Callable[[Genome], FeatureShape]

    def free_genes(self, genome: Genome) -> frozenset[str]:
        sizes = MODELS[genome["model"]].paddable_genes(genome)
        return sizes and sizes | _FEATURE_GENES

    def work(self, genomes: Sequence[Genome]) -> float:
        family = MODELS[genomes[0]["model"]]
        return family.work(*family.envelope([(genome, self.shape_of(genome)) for genome in genomes], int))


def round_size(size: int) -> int:
    """Up to 2, 3, 4, 6, 8, 12 and so on, so that few programs are compiled."""
    step = 1 << max(0, size.bit_length() - 2)
    return -(-size // step) * step


def shared_spec(specs: Sequence[NetworkSpec]) -> NetworkSpec:
    """The smallest round network that holds all of these; the network itself if there is just one."""
    if len(set(specs)) == 1:
        return specs[0]
    genes, shape = MODELS[specs[0].model].envelope([(dict(spec.genes), spec.shape) for spec in specs], round_size)
    return replace(specs[0], genes=tuple(genes.items()), shape=shape)


class Unpadded:
    """For a network that is its cohort's program."""

    def padded(self, state: State) -> State:
        return state

    def cropped(self, state: State) -> State:
        return state

    def values(self, values: Values) -> Values:
        return values


class Placement:
    """Where a network lies within a larger one."""

    def __init__(self, network: Network, within: Network) -> None:
        self._sizes = {name: np.asarray(size, np.int32) for name, size in network.sizes.items()}
        self._params = _Corner(network, network.params, within, within.params)
        self._stats = _Corner(network, network.stats, within, within.stats)
        self._shape, self._padded_shape = network.spec.shape, within.spec.shape
        self._trainable = self._params.padded(np.ones(network.params.size, bool))

    def padded(self, state: State) -> State:
        return _mapped(state, self._params.padded, self._stats.padded)

    def cropped(self, state: State) -> State:
        return _mapped(state, self._params.cropped, self._stats.cropped)

    def values(self, values: Values) -> Values:
        margins = [(0, large - small) for small, large in zip(self._shape, self._padded_shape, strict=True)]
        scaling = Scaling(*(np.pad(np.broadcast_to(array, self._shape), margins) for array in values.scaling))
        return values._replace(scaling=scaling, sizes=self._sizes, trainable=self._trainable)


class _Corner:
    """The positions of one flat vector in a larger network's."""

    def __init__(self, network: Network, layout: Layout, within: Network, padded_layout: Layout) -> None:
        self._size, positions = padded_layout.size, padded_layout.named(np.arange(padded_layout.size))
        corners = (
            positions[name].reshape(within.axes[name])[tuple(map(slice, network.axes[name]))] for name in layout.shapes
        )
        self._positions = np.concatenate([corner.ravel() for corner in corners])

    def padded(self, vector: np.ndarray) -> np.ndarray:
        large = np.zeros(self._size, vector.dtype)
        large[self._positions] = vector
        return large

    def cropped(self, vector: np.ndarray) -> np.ndarray:
        return vector[self._positions]


def _mapped(state: State, of_params: Callable[[Any], Any], of_stats: Callable[[Any], Any]) -> State:
    (params, stats), adam = state
    return State(
        Weights(of_params(params), of_stats(stats)), adam._replace(mu=of_params(adam.mu), nu=of_params(adam.nu))
    )
