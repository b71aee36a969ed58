"""Events along recordings, and the named rules by which found ones match marked ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

BACKGROUND = "background"  # class 0; an event's label is its class
LEAST_OVERLAP = 0.2
_LONG_SECONDS = 10.0
_APART = 10_000.0  # seconds between recordings on one axis: further than any rule or smoothing reaches
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Events:
    recordings: np.ndarray  # (n,) str
    spans: np.ndarray  # (n, 2): the start and the end, in seconds
    labels: np.ndarray  # (n,) int, from 1
    probabilities: np.ndarray  # (n,); 1 for a marked one

    @classmethod
    def of(cls, rows: Sequence[Sequence]) -> "Events":
        """From rows of a recording, a start, an end, a label and a probability."""
        recordings, starts, ends, labels, probabilities = zip(*rows, strict=True) if rows else [()] * 5
        spans = np.array([starts, ends], float).T
        return cls(np.array(recordings, str), spans, np.array(labels, int), np.array(probabilities, float))

    def __len__(self) -> int:
        return len(self.labels)

    def rows(self) -> list[tuple]:
        columns = self.recordings, *self.spans.T, self.labels, self.probabilities
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def take(self, which: np.ndarray) -> "Events":
        return Events(*(column[which] for column in vars(self).values()))

    def columns(self, class_names: Sequence[str]) -> dict[str, np.ndarray]:
        """Of a BIDS events file."""
        times = {"onset": self.spans[:, 0].round(6), "duration": self.lengths.round(6)}
        return times | {"trial_type": np.array(class_names)[self.labels], "probability": self.probabilities.round(6)}

    @property
    def lengths(self) -> np.ndarray:
        return self.spans[:, 1] - self.spans[:, 0]


class Axis:
    """Lays recordings end to end, far apart, so that one pass over sorted times serves them all."""

    def __init__(self, recordings: np.ndarray, times: np.ndarray) -> None:
        self._names = np.unique(recordings)
        self._stride = np.ceil(np.max(times, initial=0.0)) + _APART

    def place(self, recordings: np.ndarray, times: np.ndarray) -> np.ndarray:
        """`times` has a row for each of `recordings`, which must be known."""
        return (times.T + np.searchsorted(self._names, recordings) * self._stride).T


class Match(NamedTuple):
    """Events as a rule counts them, which may be joined or divided, and what became of each."""

    marked: np.ndarray  # (n, 2)
    is_found: np.ndarray
    found: np.ndarray  # (m, 2)
    is_false: np.ndarray

    def f1(self, alarm_weight: float = 1.0) -> float:
        hits = int(self.is_found.sum())
        return 2 * hits / max(hits + len(self.marked) + alarm_weight * int(self.is_false.sum()), 1)


def by_overlap(marked: np.ndarray, found: np.ndarray) -> Match:
    """One to one, the closest pairs first, where two share a fifth of their union (Warby et al., Nat Methods 2014)."""
    first, stop = _touching(marked, found)
    counts = np.maximum(stop - first, 0)
    ones = np.repeat(np.arange(len(marked)), counts)
    others = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    inner, outer = np.sort([marked[ones], found[others]], axis=0)
    overlaps = (inner[:, 1] - outer[:, 0]) / (outer[:, 1] - inner[:, 0])
    close = np.argsort(-overlaps, kind="stable")[: np.count_nonzero(overlaps >= LEAST_OVERLAP - _ROUNDING)]
    ones, others = ones[close], others[close]
    is_found, is_false = np.zeros(len(marked), bool), np.ones(len(found), bool)
    is_sole = (np.bincount(ones)[ones] == 1) & (np.bincount(others)[others] == 1)
    is_found[ones[is_sole]], is_false[others[is_sole]] = True, False
    for one, other in zip(ones[~is_sole], others[~is_sole], strict=True):
        if is_false[other] and not is_found[one]:
            is_found[one], is_false[other] = True, False
    return Match(marked, is_found, found, is_false)


def by_szcore(marked: np.ndarray, found: np.ndarray) -> Match:
    """Any overlap, from 30 s before a seizure to 60 s after it (Dan et al., Epilepsia 2024).

    On both sides, events under 90 s apart are one, and every further 5 minutes of an event are another.
    """
    marked, found = (_divided(joined(spans, 90.0), 300.0) for spans in (marked, found))
    tolerated = marked + np.array([-30.0, 60.0])
    is_found = np.less(*_touching(tolerated, found))
    return Match(marked, is_found, found, np.greater_equal(*_touching(found, tolerated[is_found])))


# Each takes spans in order of time, of which the found ones do not overlap.
RULES: Mapping[str, Callable[[np.ndarray, np.ndarray], Match]] = {"overlap": by_overlap, "szcore": by_szcore}


def rule_for(lengths: np.ndarray) -> str:
    return "szcore" if np.median(lengths) >= _LONG_SECONDS else "overlap"


def joined(spans: np.ndarray, gap: float) -> np.ndarray:
    """Those that lie less than `gap` apart become one."""
    if not len(spans):
        return spans
    ends = np.maximum.accumulate(spans[:, 1])
    is_apart = spans[1:, 0] - ends[:-1] >= gap - _ROUNDING
    return np.column_stack([spans[np.r_[True, is_apart], 0], ends[np.r_[is_apart, True]]])


def _divided(spans: np.ndarray, longest: float) -> np.ndarray:
    counts = np.maximum(np.ceil((spans[:, 1] - spans[:, 0] - _ROUNDING) / longest), 1).astype(int)
    starts, ends = np.repeat(spans, counts, axis=0).T
    starts = starts + longest * (np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))
    return np.column_stack([starts, np.minimum(starts + longest, ends)])


def _touching(spans: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each span, the range of the others that overlap it. Their starts must rise, and their ends too."""
    first = np.searchsorted(others[:, 1], spans[:, 0] + _ROUNDING, "right")
    return first, np.searchsorted(others[:, 0], spans[:, 1] - _ROUNDING)
