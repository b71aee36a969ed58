"""The members of a model, and their joint probabilities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape
from evojax_eeg.training.engine import Engine
from evojax_eeg.training.feed import Feed
from evojax_eeg.training.network import Network, Weights
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.settings import targets_of
from evojax_eeg.training.step import Scaling
from evojax_eeg.training.targets import Targets

_CHUNK_FLOATS = 2**24


@dataclass(frozen=True)
class Member:
    genome: Genome
    share: float
    weights: Weights
    scaling: Scaling


@dataclass(frozen=True)
class Interface:
    """What a classifier takes and gives."""

    preprocessing: Preprocessing
    standardize: bool
    class_names: tuple[str, ...]

    def feature_spec(self, genome: Genome) -> FeatureSpec:
        expected = self.preprocessing
        signal = SignalShape(len(expected.channel_names), expected.n_times, expected.sfreq)
        return FeatureSpec.of(genome, signal, self.standardize)

    def targets(self, genome: Genome) -> Targets:
        return targets_of(genome, self.class_names)

    def network(self, genome: Genome) -> Network:
        return Network.of(genome, self.feature_spec(genome).shape, self.class_names)


def combined_probabilities(
    interface: Interface, members: Sequence[Member], signals: np.ndarray, rows: np.ndarray, beat: Callable[[], None]
) -> np.ndarray:
    probabilities = np.zeros((len(rows), len(interface.class_names)), np.float32)
    lanes = Lanes()
    groups: dict[FeatureSpec, list[tuple[Member, Network]]] = {}
    for member in members:
        groups.setdefault(interface.feature_spec(member.genome), []).append((member, interface.network(member.genome)))
    for spec, alike in groups.items():
        chunk_rows = max(1, _CHUNK_FLOATS // max(int(np.prod(spec.shape)), int(np.prod(signals.shape[1:]))))
        for start in range(0, len(rows), chunk_rows):
            chunk = slice(start, start + chunk_rows)
            feed = Feed(compute_features(spec, signals[rows[chunk]]), lanes, resident=False)
            positions = [np.arange(len(rows[chunk]))]
            for member, network in alike:
                engine = Engine(network, lanes, bfloat16=False, beat=beat)
                (own,) = engine.probabilities(feed, [member.weights], [member.scaling], positions)
                probabilities[chunk] += np.float32(member.share) * interface.targets(member.genome).class_probabilities(
                    own
                )
    return probabilities
