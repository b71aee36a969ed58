"""What is predicted: classes, or binary patterns. Code asks this object, and does not read class names itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evojax_eeg.targets.patterns import patterns_of


@dataclass(frozen=True, eq=False)
class Target:
    class_names: tuple[str, ...]
    patterns: np.ndarray | None  # (n_classes, rows, columns) of 0/1, if the classes are patterns

    @classmethod
    def of(cls, class_names: Sequence[str]) -> "Target":
        names = tuple(map(str, class_names))
        return cls(names, patterns_of(names))

    @property
    def has_pixels(self) -> bool:
        return self.patterns is not None

    @property
    def in_words(self) -> str:
        return "binary patterns" if self.has_pixels else ", ".join(self.class_names)

    def overview(self, counts: Sequence[int]) -> str:
        """Each class with its number of segments. Patterns are too many to list."""
        if self.patterns is not None:
            return "{} patterns of {} x {} pixels".format(*self.patterns.shape)
        return ", ".join(f"{name} {count:,}" for name, count in zip(self.class_names, counts, strict=True))
