"""Where rows lie in time. A row's neighbours follow from its recording and onset alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evojax_eeg.errors import InputError

_SAME_ONSET = 1e-9  # seconds


@dataclass(frozen=True)
class Timeline:
    recordings: np.ndarray  # each row's, by name
    onsets: np.ndarray  # in seconds; NaN if unknown

    def __len__(self) -> int:
        return len(self.onsets)

    def take(self, rows: np.ndarray) -> "Timeline":
        return Timeline(self.recordings[rows], self.onsets[rows])

    @cached_property
    def order(self) -> np.ndarray:
        """The rows by recording, and then by onset."""
        return np.lexsort((self.onsets, self.recordings))

    @cached_property
    def gaps(self) -> np.ndarray:
        """In that order, the seconds since the row before. They are infinite for a recording's first."""
        names, gaps = self.recordings[self.order], np.diff(self.onsets[self.order], prepend=-np.inf)
        gaps[1:][names[1:] != names[:-1]] = np.inf
        return gaps

    @property
    def spacing(self) -> float:
        """The usual seconds from one row to the next. NaN if no row has a neighbour."""
        within = self.gaps[np.isfinite(self.gaps)]
        return float(np.median(within)) if within.size else np.nan

    @property
    def is_orderly(self) -> bool:
        """Whether every row has a time of its own."""
        return not np.isnan(self.onsets).any() and bool((self.gaps > _SAME_ONSET).all())

    def check(self, source: str) -> None:
        if (unplaced := np.isnan(self.onsets)).any():
            raise InputError(
                f"train.context needs each row's place in time, but {unplaced.sum():,} of the {len(self):,} rows of "
                f"{source} have none. Give `recordings` and `onsets` (in seconds) as variables of an NPZ or MAT file, "
                "or `recording` and `onset` as columns of a table, or give whole recordings.",
                f"train.context needs each row's place in time, but {unplaced.sum():,} of {len(self):,} have none. "
                "Pass recordings= and onsets= (in seconds), or mne.Epochs that were cut from a recording.",
            )
        if (is_twin := self.gaps <= _SAME_ONSET).any():
            row = self.order[is_twin.argmax()]
            raise InputError(
                f"Two rows of the recording {self.recordings[row]} in {source} begin at {self.onsets[row]:g} s, so "
                "train.context cannot tell which came first. Give each recording its own name, and each of its rows "
                "its own onset."
            )

    def whole_means(self, values: np.ndarray) -> np.ndarray:
        """For each row, the mean of its recording's `values`."""
        firsts, means = np.flatnonzero(np.isinf(self.gaps)), np.empty(values.shape)
        sizes = np.diff(firsts, append=len(self))
        means[self.order] = np.repeat(np.add.reduceat(values[self.order], firsts) / sizes[:, None], sizes, axis=0)
        return means

    def runs(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each stretch of equal labels: its number of rows, and whether it is the first of its recording."""
        is_first, ordered = np.isinf(self.gaps), labels[self.order]
        starts = np.flatnonzero(is_first | (ordered != np.roll(ordered, 1)))
        return np.diff(starts, append=len(self)), is_first[starts]

    def running_means(self, values: np.ndarray, half_life: float, backwards: bool = False) -> np.ndarray:
        """For each row, of its own `values` and the earlier ones, whose weight halves in `half_life` seconds."""
        order, gaps = (self.order[::-1], np.roll(self.gaps[::-1], 1)) if backwards else (self.order, self.gaps)
        sums = np.column_stack([values[order], np.ones(len(order))])
        is_first = np.isinf(gaps)
        decays, reach = np.where(is_first, 0, 0.5 ** (np.where(is_first, 0, gaps) / half_life))[:, None], 1
        while reach < len(order) and decays.max() > 0:  # each pass doubles the stretch that a row has summed
            sums[reach:] += decays[reach:] * sums[:-reach]
            decays[reach:] = decays[reach:] * decays[:-reach]
            decays[decays < 1e-12], reach = 0, 2 * reach
        means = np.empty((len(order), values.shape[1]))
        means[order] = sums[:, :-1] / sums[:, -1:]
        return means
