"""The last step of a model that detects: from the probabilities of windows along a recording to a list of events."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from evojax_eeg.analysis.events import RULES, Axis, Events, joined, rule_for

THRESHOLDS = 1 / (1 + np.exp(-np.arange(-4, 9.01, 0.25)))  # even in the logit, since events are rare
# As shares of the marked events' median length.
_SMOOTHINGS, _GAPS, _SHORTEST = (0, 0.25, 0.5, 1), (0, 0.25, 0.5), (0, 0.25, 0.5, 0.75)
_NEARBY, _FAR = 1.5, 8.0  # thresholds over which F1 is averaged: against luck, and to find the middle of a plateau
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Tuning:
    """For one label. Times are in seconds."""

    threshold: float
    smoothing: float  # the width of a running mean
    gap: float  # events that lie closer are joined
    shortest: float


@dataclass(frozen=True)
class Detector:
    step: float  # seconds from one window to the next
    rule: str  # by which it was tuned, and is scored
    tunings: tuple[Tuning, ...]  # for each class after the background

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"tunings": [vars(tuning) for tuning in self.tunings]}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "Detector":
        return cls(entry["step"], entry["rule"], tuple(Tuning(**tuning) for tuning in entry["tunings"]))

    def at(self, threshold: float) -> "Detector":
        return replace(self, tunings=tuple(replace(tuning, threshold=threshold) for tuning in self.tunings))

    def find(self, recordings: np.ndarray, centres: np.ndarray, probabilities: np.ndarray) -> Events:
        """By recording and time. A window stands for the step around its centre, and the rows may come in any order."""
        names, codes = np.unique(recordings, return_inverse=True)
        order, found = np.lexsort((centres, codes)), []
        for name, rows in zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False):
            found += [(name, *event) for event in sorted(self.along(centres[rows], probabilities[rows]))]
        return Events.of(found)

    def along(self, centres: np.ndarray, probabilities: np.ndarray) -> Iterator[tuple[float, float, int, float]]:
        """The start, end, label and mean probability of each event in one recording, whose `centres` rise."""
        for label, tuning in enumerate(self.tunings, 1):
            values = probabilities[:, label]
            above = runs(centres, _smoothed(centres, values, tuning.smoothing) >= tuning.threshold, self.step)
            spans = _lasting(joined(above, tuning.gap), tuning.shortest)
            means = _means(values, *np.searchsorted(centres, spans.T))
            yield from ((start, end, label, mean) for (start, end), mean in zip(spans.tolist(), means, strict=True))


def tuned_detector(
    recordings: np.ndarray, centres: np.ndarray, probabilities: np.ndarray, marked: Events, step: float
) -> Detector:
    """The one with the best F1 over events, for out-of-fold probabilities."""
    axis, rule, tunings = Axis(recordings, centres), rule_for(marked.lengths), []
    order = np.argsort(times := axis.place(recordings, centres))
    for label in range(1, probabilities.shape[1]):
        own = marked.take(marked.labels == label)
        spans = axis.place(own.recordings, own.spans)
        tunings.append(_tuned(times[order], probabilities[order, label], spans[spans[:, 0].argsort()], step, rule))
    return Detector(step, rule, tuple(tunings))


def _tuned(times: np.ndarray, values: np.ndarray, marked: np.ndarray, step: float, rule: str) -> Tuning:
    from scipy.ndimage import gaussian_filter1d

    if not len(marked):
        return Tuning(0.5, 0.0, 0.0, 0.0)
    steps = np.median(marked[:, 1] - marked[:, 0]) / step
    smoothings = sorted({(2 * round(share * steps / 2) + 1) * step for share in _SMOOTHINGS})
    gaps, shortest = (sorted({round(share * steps) * step for share in shares}) for shares in (_GAPS, _SHORTEST))
    f1 = np.zeros((len(smoothings), len(gaps), len(shortest), len(THRESHOLDS)))
    for i, smoothing in enumerate(smoothings):
        smoothed = _smoothed(times, values, smoothing)
        for n, threshold in enumerate(THRESHOLDS):
            above = runs(times, smoothed >= threshold, step)
            for (j, gap), (k, least) in product(enumerate(gaps), enumerate(shortest)) if len(above) else ():
                f1[i, j, k, n] = RULES[rule](marked, _lasting(joined(above, gap), least)).f1
    merit = gaussian_filter1d(f1, _NEARBY, mode="constant") + 0.02 * gaussian_filter1d(f1, _FAR, mode="constant")
    i, j, k, n = map(int, np.unravel_index(merit.argmax(), merit.shape))
    return Tuning(float(THRESHOLDS[n]), *(round(float(time), 9) for time in (smoothings[i], gaps[j], shortest[k])))


def _smoothed(times: np.ndarray, values: np.ndarray, width: float) -> np.ndarray:
    reach = width / 2 + _ROUNDING
    return _means(values, np.searchsorted(times, times - reach), np.searchsorted(times, times + reach))


def _means(values: np.ndarray, firsts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    sums = np.r_[0.0, np.cumsum(values, dtype=float)]
    return (sums[stops] - sums[firsts]) / (stops - firsts)


def runs(times: np.ndarray, is_above: np.ndarray, step: float) -> np.ndarray:
    """A missing window ends a run, as one below the threshold does."""
    above = times[is_above]
    return joined(np.column_stack([above - step / 2, above + step / 2]), step / 2)


def _lasting(spans: np.ndarray, shortest: float) -> np.ndarray:
    return spans[spans[:, 1] - spans[:, 0] >= shortest - _ROUNDING]
