"""The rows that a model may learn from, with their labels and folds."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from evojax_eeg.analysis.validation import Validation
from evojax_eeg.errors import InputError
from evojax_eeg.storage import NPZ_ERRORS, replacing
from evojax_eeg.targets.base import Target


@dataclass(frozen=True)
class Rows:
    rows: np.ndarray  # in the store of signals; the other arrays follow this one
    labels: np.ndarray
    successors: np.ndarray  # the position of the segment that continues each one, or -1
    folds: np.ndarray  # the fold that validates on each row; -1 for a row that is only trained on
    groups: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # none if each row is one of its own
    redrawn: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), int))  # other draws of the folds, one a line

    def __post_init__(self) -> None:
        groups = self.groups if len(self.groups) else self.rows
        object.__setattr__(self, "groups", np.unique(groups, return_inverse=True)[1])

    @property
    def n_folds(self) -> int:
        return max(int(self.folds.max()) + 1, 1)

    @property
    def largest_training_set(self) -> int:
        return len(self.folds) - int(np.bincount(self.folds[self.folds >= 0], minlength=1).min())

    @property
    def for_training(self) -> np.ndarray:
        """Which rows a method without a validation set may learn from. With several folds, that is all."""
        return (self.folds < 0) | (self.n_folds > 1)

    @property
    def validation_labels(self) -> np.ndarray:
        return self.labels[self.folds >= 0]

    def validation(self, target: Target, balanced: bool) -> Validation:
        return target.validation(self.validation_labels, self.groups[self.folds >= 0], balanced)

    def folds_of(self, draw: int) -> np.ndarray:
        """Draw 0 is the search's own, as is any that there is not."""
        return self.redrawn[draw - 1] if 0 < draw <= len(self.redrawn) else self.folds

    def n_views(self, shifts: int) -> int:
        """Only a window that another continues can be shifted."""
        return shifts if (self.successors >= 0).any() else 1

    def take(self, positions: np.ndarray) -> "Rows":
        """`positions` rise. A row whose successor is left out has none, and other draws are dropped."""
        renumbered = np.full(len(self.rows) + 1, -1)
        renumbered[positions] = np.arange(len(positions))
        following = renumbered[self.successors[positions]]
        return Rows(
            self.rows[positions], self.labels[positions], following, self.folds[positions], self.groups[positions]
        )

    def at_most(self, n_rows: int, preferred: "Rows", seed: int) -> "Rows":
        """A random choice, in which the preferred rows come first."""
        draws = np.random.default_rng(seed).random(len(self.rows))
        return self.take(np.sort(np.lexsort((draws, ~np.isin(self.rows, preferred.rows)))[:n_rows]))

    def without_validation(self) -> "Rows":
        return replace(self, folds=np.full_like(self.folds, -1), redrawn=self.redrawn[:0])

    def save(self, folder: Path) -> Path:
        """The file is named by its content, so that workers may keep what they have read."""
        digest = hashlib.sha256(b"".join(array.tobytes() for array in vars(self).values())).hexdigest()
        self.write(path := folder / f"rows-{digest[:16]}.npz")
        return path

    def write(self, path: Path) -> None:
        with replacing(path, binary=True) as file:
            np.savez(file, **vars(self))

    @classmethod
    def load(cls, path: Path) -> "Rows | None":
        """None if there is no such file."""
        try:
            with np.load(path) as arrays:
                return cls(**arrays)
        except FileNotFoundError:
            return None
        except (*NPZ_ERRORS, TypeError) as error:
            raise InputError(
                f"{path} is damaged ({error}). Restore it from a backup, or use a new --workdir."
            ) from error
