"""What a classifier takes and gives."""

from dataclasses import dataclass
from functools import lru_cache

from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape


@dataclass(frozen=True)
class Interface:
    preprocessing: Preprocessing
    standardize: bool
    class_names: tuple[str, ...]
    pools_logits: bool = False  # a blend does; an ensemble of networks averages probabilities
    aligned: bool = False

    @property
    def signal(self) -> SignalShape:
        return SignalShape(len(self.channel_names), self.preprocessing.n_times, self.preprocessing.sfreq)

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.preprocessing.channel_names

    @property
    def n_classes(self) -> int:
        return len(self.class_names)

    def feature_spec(self, genome: Genome) -> FeatureSpec:
        return _feature_spec(self, genome)


@lru_cache(maxsize=64)
def _feature_spec(interface: Interface, genome: Genome) -> FeatureSpec:
    return FeatureSpec.of(genome, interface.signal, interface.standardize, interface.channel_names)
