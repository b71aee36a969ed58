"""What the workers may learn from: training and validation rows. It names no test row and holds no test label."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from evojax_eeg.features.cache import FeatureCache, SignalSource
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.fitting.rows import Rows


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
