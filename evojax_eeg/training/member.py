"""A trained network as a member of a model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.compute import compute_features
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.members import FEW_SEGMENTS, Shared
from evojax_eeg.training import hardware
from evojax_eeg.training.genes import coding_of
from evojax_eeg.training.network import Weights, network_of
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.step import Scaling, logits_of
from evojax_eeg.training.targets import outputs_of

_BATCH, _BATCH_FLOATS = 32, 2**24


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
        size = 1 if len(signals) < FEW_SEGMENTS else max(1, min(_BATCH, _BATCH_FLOATS // network.activations))
        if spec not in shared:
            shared[spec] = compute_features(spec, signals)
        constants, rows = lanes.stack([(self.weights, self.scaling)]), np.arange(size, dtype=np.int32)
        run = partial(
            lanes.run, ("classify", network.spec), hardware.in_full_float32(partial(logits_of, network, False))
        )
        batches = np.resize(shared[spec], (-(-len(signals) // size), size, *spec.shape))
        answers = [run((True, True, False, False), *constants, rows, batch, quick=True) for batch in batches]
        logits = np.concatenate([np.asarray(answer)[0] for answer in answers])[: len(signals)]
        return coding_of(self.genome, interface.target).snapped(outputs_of(network.spec.loss, logits))
