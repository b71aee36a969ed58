"""The members of a model, and their joint probabilities."""

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from evojax_eeg.analysis import calibration
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.interface import Interface

Shared = dict[Hashable, Any]  # what members with the same features compute only once for a chunk of signals

_CHUNK_FLOATS = 2**22
FEW_SEGMENTS = 4  # fewer segments than this are labelled one by one, in one thread, which answers soonest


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
    with _thread_pools().limit(limits=1 if len(rows) < FEW_SEGMENTS else None, user_api="blas"):
        each = member_probabilities(interface, members, signals, rows, heartbeat)
    return pooled(interface, members, each)


def pooled(interface: Interface, members: Sequence[Member], probabilities: np.ndarray) -> np.ndarray:
    """The model's probabilities, of each member's."""
    factors = np.array([member.share / member.temperature for member in members])
    if interface.pools_logits:
        return calibration.softmax(np.tensordot(factors, calibration.logits_of(probabilities), 1)).astype(np.float32)
    return np.tensordot(factors, probabilities, 1).astype(np.float32)
