"""A target that is a binary pattern. Each is a class whose name spells it, row by row: b010_111_010."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.analysis.pattern_names import patterns_of
from evojax_eeg.targets.classes import Classes


@dataclass(frozen=True)
class Patterns(Classes):
    name = "patterns"

    @property
    def pixels(self) -> np.ndarray:
        """(n_classes, rows, columns) of 0/1."""
        return np.asarray(patterns_of(self.class_names))

    def overview(self, shown: Any) -> str:
        """They are too many to list."""
        return "{} patterns of {} x {} pixels".format(len(set(shown)), *self.pixels.shape[1:])
