"""The last step of a model that detects: from the probabilities of windows along a recording to a list of events."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evojax_eeg.analysis.events import RULES, Axis, Events, joined

THRESHOLDS = 1 / (1 + np.exp(-np.arange(-4, 9.01, 0.25)))  # even in the logit, since events are rare
# As shares of the marked events' median length.
_SMOOTHINGS, _GAPS, _SHORTEST = (0, 0.25, 0.5, 1), (0, 0.5), (0, 0.25, 0.5, 0.75)
_NEARBY, _FAR = 1.5, 8.0  # thresholds over which F1 is averaged: against luck, and to find the middle of a plateau
_ADAPTATIONS = 0.0, 0.5, 1.0
_MOST_ADAPTED = 3.0  # logits, or a clip that is mostly one event would be taken for its own background
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Tuning:
    """For one label. Times are in seconds."""

    threshold: float
    smoothing: float  # the width of a running mean
    gap: float  # events that lie closer are joined
    shortest: float
    # People differ in how much their background resembles an event. This share of the difference between a recording's
    # median logit and the usual one is taken off its logits.
    adaptation: float = 0.0
    usual_logit: float = 0.0

    def outputs(self, centres: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What is held against the threshold."""
        return _smoothed(centres, self.adapted(values), self.smoothing)

    def adapted(self, values: np.ndarray) -> np.ndarray:
        """One recording's probabilities."""
        if not self.adaptation:
            return values
        logits = _logits(values)
        excess = np.clip(np.median(logits) - self.usual_logit, -_MOST_ADAPTED, _MOST_ADAPTED)
        return 1 / (1 + np.exp(self.adaptation * excess - logits))


@dataclass(frozen=True)
class Detector:
    step: float  # seconds from one window to the next
    rule: str  # by which it was tuned, and is scored
    tunings: tuple[Tuning, ...] = ()  # for each class after the background

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"tunings": [vars(tuning) for tuning in self.tunings]}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "Detector":
        return cls(entry["step"], entry["rule"], tuple(Tuning(**tuning) for tuning in entry["tunings"]))

    def at(self, threshold: float) -> "Detector":
        return replace(self, tunings=tuple(replace(tuning, threshold=threshold) for tuning in self.tunings))

    def find(self, recordings: np.ndarray, centres: np.ndarray, probabilities: np.ndarray) -> Events:
        """By recording and time. A window stands for the step around its centre, and the rows may come in any order."""
        found = [
            (recordings[rows[0]], *event)
            for rows in by_recording(recordings, centres)
            for event in sorted(self.along(centres[rows], probabilities[rows]))
        ]
        return Events.of(found)

    def along(self, centres: np.ndarray, probabilities: np.ndarray) -> Iterator[tuple[float, float, int, float]]:
        """The start, end, label and mean probability of each event in one recording, whose `centres` rise."""
        for label, tuning in enumerate(self.tunings, 1):
            values = probabilities[:, label]
            above = runs(centres, tuning.outputs(centres, values) >= tuning.threshold, self.step)
            spans = _lasting(joined(above, tuning.gap), tuning.shortest)
            means = _means(values, *np.searchsorted(centres, spans.T))
            yield from ((start, end, label, mean) for (start, end), mean in zip(spans.tolist(), means, strict=True))


def by_recording(recordings: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    """The rows of each, in order of time."""
    codes = np.unique(recordings, return_inverse=True)[1]
    return np.split(np.lexsort((times, codes)), np.cumsum(np.bincount(codes)))[:-1]


def tuned_detector(
    recordings: np.ndarray,
    centres: np.ndarray,
    probabilities: np.ndarray,
    marked: Events,
    untuned: Detector,
    adapts: bool = True,
    alarm_weight: float = 1.0,
) -> Detector:
    """The one with the best F1 over events, for out-of-fold probabilities.

    A false alarm counts `alarm_weight` times, for recordings that are richer in events than all that they stand for.
    """
    axis, tunings = Axis(recordings, centres), []
    each = by_recording(recordings, centres)
    times = axis.place(recordings, centres)[np.concatenate(each)]
    for label in range(1, probabilities.shape[1]):
        own = marked.take(marked.labels == label)
        spans, values = axis.place(own.recordings, own.spans), [probabilities[rows, label] for rows in each]
        usual = float(np.median([np.median(_logits(its)) for its in values]))
        options = [Tuning(0.5, 0.0, 0.0, 0.0, share, usual) for share in _ADAPTATIONS[: None if adapts else 1]]
        spans = spans[spans[:, 0].argsort()]
        tuned = (_tuned(option, times, values, spans, untuned, alarm_weight) for option in options)
        tunings.append(max(tuned, key=lambda pair: pair[0])[1] if len(own) else options[0])
    return replace(untuned, tunings=tuple(tunings))


def _tuned(
    tuning: Tuning, times: np.ndarray, values: list[np.ndarray], marked: np.ndarray, untuned: Detector, weight: float
) -> tuple[float, Tuning]:
    """The best with this one's adaptation, after its merit."""
    from scipy.ndimage import gaussian_filter1d

    step, match = untuned.step, RULES[untuned.rule]
    steps, adapted = np.median(marked[:, 1] - marked[:, 0]) / step, np.concatenate(list(map(tuning.adapted, values)))
    smoothings = sorted({(2 * round(share * steps / 2) + 1) * step for share in _SMOOTHINGS})
    gaps, shortest = (sorted({round(share * steps) * step for share in shares}) for shares in (_GAPS, _SHORTEST))
    f1 = np.zeros((len(smoothings), len(gaps), len(shortest), len(THRESHOLDS)))
    for i, smoothing in enumerate(smoothings):
        smoothed = _smoothed(times, adapted, smoothing)
        passed = np.searchsorted(np.sort(smoothed), THRESHOLDS)  # equal where thresholds give the same windows
        for n_below in set(passed.tolist()) - {len(times)}:
            is_alike = passed == n_below
            above = runs(times, smoothed >= THRESHOLDS[is_alike][0], step)
            for j, gap in enumerate(gaps):
                spans = joined(above, gap)
                f1[i, j][:, is_alike] = [[match(marked, _lasting(spans, least)).f1(weight)] for least in shortest]
    merit = gaussian_filter1d(f1, _NEARBY, mode="constant") + 0.02 * gaussian_filter1d(f1, _FAR, mode="constant")
    i, j, k, n = map(int, np.unravel_index(merit.argmax(), merit.shape))
    lengths = {"smoothing": smoothings[i], "gap": gaps[j], "shortest": shortest[k]}
    rounded = {name: round(float(seconds), 9) for name, seconds in lengths.items()}
    return float(merit.max()), replace(tuning, threshold=float(THRESHOLDS[n]), **rounded)


def _logits(probabilities: np.ndarray) -> np.ndarray:
    within = np.clip(probabilities.astype(float), 1e-12, 1 - 1e-7)
    return np.log(within / (1 - within))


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
