"""The members of a model, and their joint predictions."""

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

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

    def outputs(self, interface: Interface, signals: np.ndarray, shared: Shared) -> np.ndarray:
        """Before its temperature."""


_thread_pools = cache(ThreadpoolController)


def member_outputs(
    interface: Interface,
    members: Sequence[Member],
    signals: np.ndarray,
    rows: np.ndarray,
    heartbeat: Callable[[], None],
) -> np.ndarray:
    """(n_members, n_rows, width), reading the signals a chunk at a time."""
    outputs = np.zeros((len(members), len(rows), interface.target.width))
    size = max(1, _CHUNK_FLOATS // int(np.prod(signals.shape[1:])))
    for start in range(0, len(rows), size):
        chunk, shared = np.asarray(signals[rows[start : start + size]]), Shared()
        for index, member in enumerate(members):
            if index and member.genome != members[index - 1].genome:
                shared.clear()
            outputs[index, start : start + size] = member.outputs(interface, chunk, shared)
            heartbeat()
    return outputs


def predictions_of(
    interface: Interface,
    members: Sequence[Member],
    signals: np.ndarray,
    rows: np.ndarray,
    heartbeat: Callable[[], None],
) -> np.ndarray:
    with _thread_pools().limit(limits=1 if len(rows) < FEW_SEGMENTS else None, user_api="blas"):
        each = member_outputs(interface, members, signals, rows, heartbeat)
    return pooled(interface, members, each)


def pooled(interface: Interface, members: Sequence[Member], outputs: np.ndarray) -> np.ndarray:
    """The model's predictions, of each member's outputs."""
    factors, target = np.array([member.share / member.temperature for member in members]), interface.target
    if interface.pools_logits:
        scores = np.tensordot(factors, target.likelihood.scores(outputs), 1)
        together = target.likelihood.outputs(scores + np.array(interface.decision.offsets or 0.0))
    else:
        together = np.tensordot(factors, outputs, 1)
    return target.predictions(together, interface.decision)
