"""A target that is a number, such as an age. Labels are floats."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.targets.base import Target


@dataclass(frozen=True)
class Number(Target):
    class_names = ()
    name = "number"

    def strata(self, labels: np.ndarray, n_strata: int) -> np.ndarray:
        """By rank, so that neither the unit nor an outlier matters."""
        _, members, counts = np.unique(labels, return_inverse=True, return_counts=True)
        middles = (np.cumsum(counts) - counts / 2) / len(labels)
        return np.unique((middles * n_strata).astype(int), return_inverse=True)[1][members]

    def shown(self, labels: np.ndarray) -> np.ndarray:
        return np.asarray(labels, float)

    def tally(self, labels: np.ndarray) -> dict[str, Any]:
        return {"all": len(labels)}
