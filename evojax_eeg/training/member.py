"""A trained network as a member of a model."""

from dataclasses import dataclass

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.compute import compute_features
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.members import FEW_SEGMENTS, Shared
from evojax_eeg.training.engine import Engine
from evojax_eeg.training.genes import coding_of
from evojax_eeg.training.network import Weights, network_of
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.step import Scaling
from evojax_eeg.training.targets import outputs_of


@dataclass(frozen=True)
class NetworkMember:
    genome: Genome
    share: float
    weights: Weights
    scaling: Scaling
    temperature: float = 1.0

    def arrays(self, interface: Interface) -> dict[str, dict[str, np.ndarray]]:
        return {"weights": network_of(interface, self.genome).named(self.weights), "scaling": self.scaling._asdict()}

    def outputs(self, interface: Interface, signals: np.ndarray, shared: Shared) -> np.ndarray:
        spec, network, lanes = interface.feature_spec(self.genome), network_of(interface, self.genome), Lanes()
        engine = Engine(network, lanes, False, lambda: None)
        size = 1 if len(signals) < FEW_SEGMENTS else engine.prediction_batch
        if spec not in shared:
            shared[spec] = compute_features(spec, signals)
        constants = lanes.stack([(self.weights, self.scaling, np.arange(size, dtype=np.int32))])
        batches = np.resize(shared[spec], (-(-len(signals) // size), 1, size, *spec.shape))
        logits = np.concatenate([engine.logits(*constants, batch, None)[0] for batch in batches])[: len(signals)]
        return coding_of(self.genome, interface.target).snapped(outputs_of(network.spec.loss, logits))
