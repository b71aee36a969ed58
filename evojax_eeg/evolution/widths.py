"""The variable-length gene of a dense network's layer widths, with the operators of León et al. (2020)."""

import math
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.choice import pick
from evojax_eeg.evolution.ranges import MUTATION_SPREAD, Range
from evojax_eeg.genes import SWITCH, check, is_count

Layers = tuple[int, ...]


@dataclass(frozen=True)
class Widths:
    name: str
    max_layers: int = 2
    low: int = 8
    high: int = 128
    draw: str = "uniform"
    capped: bool = True  # if not, `high` bounds only the random draws, and a layer may grow past it
    is_value: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not all(map(is_count, (self.max_layers, self.low, self.high))):
            raise InputError(f"max_layers, low and high of space.{self.name} must be whole numbers from 1 up.")
        check(f"space.{self.name}.capped", self.capped, SWITCH)

    @cached_property
    def _width(self) -> Range:
        return Range(self.name, self.low, self.high, draw=self.draw)

    @cached_property
    def _allowed(self) -> Range:
        return self._width if self.capped else Range(self.name, self.low, sys.maxsize)

    def size(self) -> float:
        return math.inf

    def sample(self, rng: np.random.Generator) -> Layers:
        return tuple(self._width.sample(rng) for _ in range(pick(range(1, self.max_layers + 1), rng)))

    def adopt(self, value: Any, rng: np.random.Generator) -> Layers:
        return self.sample(rng) if value is None else tuple(map(self._allowed.nearest, value[: self.max_layers]))

    def cross(self, first: Layers, second: Layers, rng: np.random.Generator) -> tuple[Layers, Layers]:
        """Midpoint crossover: the front half of one parent and the back half of the other."""
        one, other = (len(first) + 1) // 2, (len(second) + 1) // 2
        return first[:one] + second[other:], second[:other] + first[one:]

    def mutate(self, value: Layers, rate: float, rng: np.random.Generator) -> Layers:
        return self._scaled(value, rng) if rng.random() < rate else value

    def nudge(self, value: Layers, rng: np.random.Generator) -> Layers:
        """Unlike `mutate`, this may also add or drop a layer."""
        edit = rng.random()
        if edit < 0.15 and len(value) < self.max_layers:
            return (*value, self._width.sample(rng))
        return value[:-1] if edit > 0.85 and len(value) > 1 else self._scaled(value, rng)

    def encode(self, value: Layers | None) -> tuple[float, ...]:
        if value is None:
            return (0.0,) * 3
        return (len(value) / self.max_layers - 0.5, *self._width.encode(value[0]), *self._width.encode(value[-1]))

    def _scaled(self, value: Layers, rng: np.random.Generator) -> Layers:
        """One layer, or all of them."""
        layers = range(len(value))
        chosen, factor = layers if rng.random() < 0.5 else (pick(layers, rng),), rng.normal(1, MUTATION_SPREAD)
        return tuple(self._allowed.scaled(old, factor) if layer in chosen else old for layer, old in enumerate(value))
