"""Learning-rate schedules: the share of the peak rate at each share of the whole training."""

from collections.abc import Callable

import numpy as np

_WARM_UP = 0.2


def _cosine(progress: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.cos(np.pi * progress)


def _one_cycle(progress: np.ndarray) -> np.ndarray:
    return np.where(progress < _WARM_UP, progress / _WARM_UP, _cosine((progress - _WARM_UP) / (1 - _WARM_UP)))


SCHEDULES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "constant": np.ones_like,
    "one_cycle": _one_cycle,
    "cosine": _cosine,
    "step": lambda progress: 0.1 ** np.digitize(progress, (0.5, 0.75)),
}
