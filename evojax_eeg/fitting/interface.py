"""What a model takes and gives."""

from dataclasses import dataclass, field
from functools import lru_cache

from evojax_eeg.analysis.context import ContextStep
from evojax_eeg.analysis.detector import Detector
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape
from evojax_eeg.targets.base import Decision, Target


@dataclass(frozen=True)
class Interface:
    preprocessing: Preprocessing
    standardize: bool
    target: Target
    pools_logits: bool = False  # a blend does; an ensemble of networks averages probabilities
    aligned: bool = False
    decision: Decision = field(default_factory=Decision)
    context: ContextStep = field(default_factory=ContextStep)
    detector: Detector | None = None

    @property
    def signal(self) -> SignalShape:
        return SignalShape(len(self.channel_names), self.preprocessing.n_times, self.preprocessing.sfreq)

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.preprocessing.channel_names

    def feature_spec(self, genome: Genome) -> FeatureSpec:
        return _feature_spec(self, genome)


@lru_cache(maxsize=64)
def _feature_spec(interface: Interface, genome: Genome) -> FeatureSpec:
    return FeatureSpec.of(genome, interface.signal, interface.standardize, interface.channel_names)
