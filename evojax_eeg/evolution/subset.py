"""The gene that selects a few of many items: a bit string, kept as the sorted positions of its ones."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.evolution.choice import pick

Items = tuple[int, ...]
BUCKETS = 32


@dataclass(frozen=True)
class Subset:
    name: str
    n_items: int
    max_size: int
    is_value: ClassVar[bool] = True  # one program judges any subsets

    def size(self) -> float:
        return math.inf

    def sample(self, rng: np.random.Generator) -> Items:
        size = pick(range(1, min(self.max_size, self.n_items) + 1), rng)
        return tuple(sorted(rng.choice(self.n_items, size, replace=False).tolist()))

    def adopt(self, value: Any, rng: np.random.Generator) -> Items:
        return self.sample(rng) if value is None else value

    def cross(self, first: Items, second: Items, rng: np.random.Generator) -> tuple[Items, Items]:
        """Uniform crossover: an item of both parents goes to both children, and any other to one of them."""
        common, disputed = set(first) & set(second), sorted(set(first) ^ set(second))
        won = {item for item, coin in zip(disputed, rng.random(len(disputed)).tolist(), strict=True) if coin < 0.5}
        return self._valid(common | won, rng), self._valid(common | set(disputed) - won, rng)

    def mutate(self, value: Items, rate: float, rng: np.random.Generator) -> Items:
        """Each one flips with probability `rate`, and on average as many zeros: nearly all bits are zeros."""
        kept = {item for item, coin in zip(value, rng.random(len(value)).tolist(), strict=True) if coin >= rate}
        return self._valid(kept | set(rng.integers(self.n_items, size=rng.binomial(len(value), rate)).tolist()), rng)

    def nudge(self, value: Items, rng: np.random.Generator) -> Items:
        """Flip one bit."""
        return self._valid(set(value) ^ {pick(value if rng.random() < 0.5 else range(self.n_items), rng)}, rng)

    def encode(self, value: Items | None) -> tuple[float, ...]:
        """Items are counted in buckets, so subsets that overlap lie near each other."""
        counts = np.bincount(np.array(value or (), int) % BUCKETS, minlength=BUCKETS)
        return tuple((counts / math.sqrt(self.max_size)).tolist())

    def _valid(self, items: set[int], rng: np.random.Generator) -> Items:
        kept = sorted(items) or [pick(range(self.n_items), rng)]
        while len(kept) > self.max_size:
            kept.pop(pick(range(len(kept)), rng))
        return tuple(kept)
