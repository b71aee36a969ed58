"""The flat gene: one of a list of options."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import freeze

T = TypeVar("T")


def pick(options: Sequence[T], rng: np.random.Generator) -> T:
    return options[int(rng.random() * len(options))]


@dataclass(frozen=True)
class Choice:
    """Numbers are ordinal, and kept in rising order; all other options are categories."""

    name: str
    options: tuple[Any, ...]
    is_value: bool = False  # free to differ within a cohort

    def __post_init__(self) -> None:
        options = tuple(dict.fromkeys(freeze(tuple(self.options))))
        if not options:
            raise InputError(f"space.{self.name} has no options. Give it at least one value.")
        object.__setattr__(self, "options", options)
        if self.is_ordinal:
            object.__setattr__(self, "options", tuple(sorted(options)))

    @cached_property
    def is_ordinal(self) -> bool:
        return all(isinstance(option, int | float) and not isinstance(option, bool) for option in self.options)

    def size(self) -> int:
        return len(self.options)

    def values(self) -> Iterator[Any]:
        return iter(self.options)

    def sample(self, rng: np.random.Generator) -> Any:
        return pick(self.options, rng)

    def adopt(self, value: Any, rng: np.random.Generator) -> Any:
        """The option nearest to an inherited value, which may lie outside the range; any option for a missing one."""
        if value in self.options:
            return value
        if self.is_ordinal and isinstance(value, int | float):
            return min(self.options, key=lambda option: abs(option - value))
        return self.sample(rng)

    def cross(self, first: Any, second: Any, rng: np.random.Generator) -> tuple[Any, Any]:
        return (first, second) if first == second or rng.random() < 0.5 else (second, first)

    def mutate(self, value: Any, rate: float, rng: np.random.Generator) -> Any:
        return self._another(value, rng) if rng.random() < rate else value

    def nudge(self, value: Any, rng: np.random.Generator) -> Any:
        """Another option; for numbers, mostly an adjacent one."""
        if not self.is_ordinal or len(self.options) < 3 or rng.random() < 0.3:
            return self._another(value, rng)
        index = self.options.index(value)
        step = 1 if rng.random() < 0.5 else -1
        return self.options[index + step if 0 <= index + step < len(self.options) else index - step]

    def encode(self, value: Any) -> tuple[float, ...]:
        """Coordinates in which the farthest options are 1 apart. An inactive gene (None) lies at the centre."""
        codes = self._codes
        if value in codes:
            return codes[value]
        if self.is_ordinal and len(self.options) > 1 and isinstance(value, int | float):
            return (float(np.interp(value, self.options, np.linspace(-0.5, 0.5, len(self.options)))),)
        return codes[None]

    @cached_property
    def _codes(self) -> dict[Any, tuple[float, ...]]:
        n = len(self.options)
        if n == 1:
            rows = np.zeros((1, 0))
        elif self.is_ordinal or n == 2:
            rows = np.linspace(-0.5, 0.5, n)[:, None]
        else:
            rows = (np.eye(n) - 1 / n) / np.sqrt(2)
        return {None: (0.0,) * rows.shape[1]} | dict(zip(self.options, map(tuple, rows.tolist()), strict=True))

    def _another(self, value: Any, rng: np.random.Generator) -> Any:
        others = [option for option in self.options if option != value]
        return pick(others, rng) if others else value
