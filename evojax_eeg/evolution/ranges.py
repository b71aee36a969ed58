"""The gene that takes any number between two bounds, with the operators of León et al. (2020)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.errors import InputError

MUTATION_SPREAD = 0.25  # of the factor around 1
NUDGE_SPREAD = 0.15  # of the range
DIGITS = 5


@dataclass(frozen=True)
class Range:
    """Whole numbers if both bounds are. With `log`, "even" and "middle" refer to the logarithm."""

    name: str
    low: float
    high: float
    log: bool = False
    draw: str = "uniform"  # or normal: around the middle, with the bounds three deviations away
    is_value: bool = False

    def __post_init__(self) -> None:
        key = f"space.{self.name}"
        if not all(type(bound) in (int, float) for bound in (self.low, self.high)) or self.low >= self.high:
            raise InputError(f"{key}.low and .high must be numbers, and low the lower. One value pins a gene: {key}=X.")
        if type(self.log) is not bool or (self.log and self.low <= 0):
            raise InputError(f"{key}.log must be true or false, and true needs a low above 0. Change one of them.")
        if self.draw not in ("uniform", "normal"):
            raise InputError(f"{key}.draw is {self.draw!r}, but it must be uniform or normal.")

    @property
    def is_whole(self) -> bool:
        return type(self.low) is int and type(self.high) is int

    def size(self) -> float:
        return math.inf

    def sample(self, rng: np.random.Generator) -> Any:
        return self._at(rng.normal(0.5, 1 / 6) if self.draw == "normal" else rng.random())

    def adopt(self, value: Any, rng: np.random.Generator) -> Any:
        return self.sample(rng) if value is None else self.nearest(value)

    def cross(self, first: Any, second: Any, rng: np.random.Generator) -> tuple[Any, Any]:
        return (first, second) if rng.random() < 0.5 else (second, first)

    def mutate(self, value: Any, rate: float, rng: np.random.Generator) -> Any:
        return self.scaled(value, rng.normal(1, MUTATION_SPREAD)) if rng.random() < rate else value

    def nudge(self, value: Any, rng: np.random.Generator) -> Any:
        return self._at(self.share(value) + rng.normal(0, NUDGE_SPREAD))

    def encode(self, value: Any) -> tuple[float, ...]:
        return (0.0 if value is None else self.share(value) - 0.5,)

    def scaled(self, value: Any, factor: float) -> Any:
        """A whole number moves by at least 1, or small ones could never mutate."""
        change = value * (factor - 1)
        return self.nearest(value + (math.copysign(max(abs(change), 1), change) if self.is_whole else change))

    def nearest(self, value: float) -> Any:
        rounded = round(value) if self.is_whole else float(f"{value:.{DIGITS}g}")
        return (int if self.is_whole else float)(min(max(rounded, self.low), self.high))

    def share(self, value: float) -> float:
        """From 0 at `low` to 1 at `high`."""
        low, high, value = map(math.log if self.log else float, (self.low, self.high, self.nearest(value)))
        return (value - low) / (high - low)

    def _at(self, share: float) -> Any:
        if self.log:
            return self.nearest(self.low * (self.high / self.low) ** share)
        margin = 0.5 * self.is_whole  # or rounding would halve the bounds' chances
        return self.nearest(self.low - margin + share * (self.high - self.low + 2 * margin))
