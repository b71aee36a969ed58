"""What the workers may learn from: training and validation rows. It names no test row and holds no test label."""

import hashlib
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.features.cache import FeatureCache, SignalSource
from evojax_eeg.storage import NPZ_ERRORS, replacing
from evojax_eeg.training.interface import Interface


@dataclass(frozen=True)
class Rows:
    rows: np.ndarray  # in the store of signals; the other arrays follow this one
    labels: np.ndarray
    successors: np.ndarray  # the position of the segment that continues each one, or -1
    folds: np.ndarray  # the fold that validates on each row; -1 for a row that is only trained on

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

    def n_views(self, shifts: int) -> int:
        """Only a window that another continues can be shifted."""
        return shifts if (self.successors >= 0).any() else 1

    def take(self, positions: np.ndarray) -> "Rows":
        """`positions` rise. A row whose successor is left out has none."""
        renumbered = np.full(len(self.rows) + 1, -1)
        renumbered[positions] = np.arange(len(positions))
        following = renumbered[self.successors[positions]]
        return Rows(self.rows[positions], self.labels[positions], following, self.folds[positions])

    def at_most(self, n_rows: int, preferred: "Rows", seed: int) -> "Rows":
        """A random choice, in which the preferred rows come first."""
        draws = np.random.default_rng(seed).random(len(self.rows))
        return self.take(np.sort(np.lexsort((draws, ~np.isin(self.rows, preferred.rows)))[:n_rows]))

    def without_validation(self) -> "Rows":
        return replace(self, folds=np.full_like(self.folds, -1))

    def save(self, folder: Path) -> Path:
        """The file is named by its content, so that workers may keep what they have read."""
        digest = hashlib.sha256(np.concatenate(list(vars(self).values())).tobytes()).hexdigest()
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


@dataclass(frozen=True)
class Problem:
    """Paths and small facts only, since it travels with every cohort."""

    signals_file: Path
    fingerprint: str
    rows_file: Path
    interface: Interface
    n_views: int
    cache: FeatureCache

    @property
    def rows(self) -> Rows:
        return _read_rows(self.rows_file)

    @property
    def source(self) -> SignalSource:
        return SignalSource(self.signals_file, self.fingerprint, self.rows.rows, self.rows.successors, self.n_views)

    def without_validation(self) -> "Problem":
        return self.with_rows(self.rows.without_validation())

    def with_rows(self, rows: Rows) -> "Problem":
        return replace(self, rows_file=rows.save(self.rows_file.parent))


@lru_cache(maxsize=4)
def _read_rows(path: Path) -> Rows:
    with np.load(path) as arrays:
        return Rows(**arrays)
