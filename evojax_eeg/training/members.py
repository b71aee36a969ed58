"""The members of a model, and their joint probabilities."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from evojax_eeg.analysis import calibration
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.compute import compute_features
from evojax_eeg.training import hardware
from evojax_eeg.training.interface import Interface
from evojax_eeg.training.network import Weights
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.step import Scaling, logits_of
from evojax_eeg.training.targets import output_probabilities

Shared = dict[Hashable, Any]  # what members with the same features compute only once for a chunk of signals

_CHUNK_FLOATS = 2**22
_BATCH, _BATCH_FLOATS = 32, 2**24
_FEW = 4  # fewer segments than this are labelled one by one, in one thread, which answers soonest


class Member(Protocol):
    """A frozen dataclass: a genome, what was fitted for it, its share of the model and its temperature."""

    @property
    def genome(self) -> Genome: ...

    @property
    def share(self) -> float: ...

    @property
    def temperature(self) -> float: ...

    def arrays(self, interface: Interface) -> dict[str, dict[str, np.ndarray]]: ...

    def probabilities(self, interface: Interface, signals: np.ndarray, shared: Shared) -> np.ndarray:
        """Before its temperature."""


@dataclass(frozen=True)
class NetworkMember:
    genome: Genome
    share: float
    weights: Weights
    scaling: Scaling
    temperature: float = 1.0

    def arrays(self, interface: Interface) -> dict[str, dict[str, np.ndarray]]:
        return {"weights": interface.network(self.genome).named(self.weights), "scaling": self.scaling._asdict()}

    def probabilities(self, interface: Interface, signals: np.ndarray, shared: Shared) -> np.ndarray:
        spec, network, lanes = interface.feature_spec(self.genome), interface.network(self.genome), Lanes()
        size = 1 if len(signals) < _FEW else max(1, min(_BATCH, _BATCH_FLOATS // network.activations))
        if spec not in shared:
            shared[spec] = compute_features(spec, signals)
        constants, rows = lanes.stack([(self.weights, self.scaling)]), np.arange(size, dtype=np.int32)
        run = partial(
            lanes.run, ("classify", network.spec), hardware.in_full_float32(partial(logits_of, network, False))
        )
        batches = np.resize(shared[spec], (-(-len(signals) // size), size, *spec.shape))
        answers = [run((True, True, False, False), *constants, rows, batch, quick=True) for batch in batches]
        logits = np.concatenate([np.asarray(answer)[0] for answer in answers])[: len(signals)]
        return interface.targets(self.genome).class_probabilities(output_probabilities(network.spec.loss, logits))


_thread_pools = cache(ThreadpoolController)


def member_probabilities(
    interface: Interface,
    members: Sequence[Member],
    signals: np.ndarray,
    rows: np.ndarray,
    heartbeat: Callable[[], None],
) -> np.ndarray:
    """(n_members, n_rows, n_classes), reading the signals a chunk at a time."""
    probabilities = np.zeros((len(members), len(rows), len(interface.class_names)))
    size = max(1, _CHUNK_FLOATS // int(np.prod(signals.shape[1:])))
    for start in range(0, len(rows), size):
        chunk, shared = np.asarray(signals[rows[start : start + size]]), Shared()
        for index, member in enumerate(members):
            if index and member.genome != members[index - 1].genome:
                shared.clear()
            probabilities[index, start : start + size] = member.probabilities(interface, chunk, shared)
            heartbeat()
    return probabilities


def combined_probabilities(
    interface: Interface,
    members: Sequence[Member],
    signals: np.ndarray,
    rows: np.ndarray,
    heartbeat: Callable[[], None],
) -> np.ndarray:
    with _thread_pools().limit(limits=1 if len(rows) < _FEW else None, user_api="blas"):
        each = member_probabilities(interface, members, signals, rows, heartbeat)
    factors = np.array([member.share / member.temperature for member in members])
    if interface.pools_logits:
        return calibration.softmax(np.tensordot(factors, calibration.logits_of(each), 1)).astype(np.float32)
    return np.tensordot(factors, each, 1).astype(np.float32)
