"""Which candidates of a cohort get the lanes in each epoch."""

import math
from collections.abc import Iterator, Mapping

from evojax_eeg.fitting.candidate import Candidate

_WELL_FILLED = 0.85


def take_turns(curves: Mapping[Candidate, list[float]], n_lanes: int, n_folds: int) -> Iterator[list[Candidate]]:
    """Gives the candidates to train for one epoch, until all have ended. The caller extends their curves.

    A candidate that waits takes the lane of one that ends. Those with the most epochs left go first, so that the
    cohort ends together, and not with a few latecomers in otherwise empty lanes.
    """
    while live := [candidate for candidate, curve in curves.items() if candidate.status(curve) is None]:
        live.sort(key=lambda candidate: len(curves[candidate]) - candidate.epochs)
        yield live[: max(range(len(live), 0, -1), key=lambda count: _filled(count * n_folds, n_lanes))]


def seats(n_lanes: int, n_folds: int) -> int:
    """The fewest candidates whose folds fill the lanes well, in one turn or several."""
    least = max(1, n_lanes // n_folds)
    return next(count for count in range(least, least + n_lanes) if _filled(count * n_folds, n_lanes) >= _WELL_FILLED)


def _filled(n_models: int, n_lanes: int) -> float:
    return n_models / (n_lanes * math.ceil(n_models / n_lanes))
