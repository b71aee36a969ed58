"""A target that is one of several classes. Labels are positions in `class_names`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.targets.base import Target


@dataclass(frozen=True)
class Classes(Target):
    class_names: tuple[str, ...]
    name = "classes"

    def strata(self, labels: np.ndarray, n_strata: int) -> np.ndarray:
        return labels

    def shown(self, labels: np.ndarray) -> np.ndarray:
        return np.array(self.class_names)[labels]

    def tally(self, labels: np.ndarray) -> dict[str, Any]:
        return dict(zip(self.class_names, np.bincount(labels, minlength=len(self.class_names)).tolist(), strict=True))
