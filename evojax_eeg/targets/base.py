"""What the rest of the program asks of a kind of target."""

from typing import Any, ClassVar

import numpy as np


class Target:
    name: ClassVar[str]
    class_names: tuple[str, ...]  # a number has none

    def strata(self, labels: np.ndarray, n_strata: int) -> np.ndarray:
        """Whole numbers from 0, of each of which every part of a split should get its share.

        `n_strata` is how finely a kind without strata of its own is divided.
        """
        raise NotImplementedError

    def shown(self, labels: np.ndarray) -> np.ndarray:
        """The labels as a user gave them."""
        raise NotImplementedError

    def tally(self, labels: np.ndarray) -> dict[str, Any]:
        """The numbers of rows, for run.json."""
        raise NotImplementedError
