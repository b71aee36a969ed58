"""Scores of a detector over events: how many it finds, how many of its alarms are false, and whether that is luck."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from evojax_eeg.analysis.detector import THRESHOLDS, Detector, runs
from evojax_eeg.analysis.events import RULES, Events, Match
from evojax_eeg.analysis.intervals import CONFIDENCE, share_interval

_SHIFTS = 199
_HITS, _MARKED, _FALSE, _HOURS = range(4)


@dataclass(frozen=True)
class TestedRecording:
    """With the detector that tested it, since each fold of a protocol has its own."""

    name: str
    group: str
    seconds: float
    centres: np.ndarray  # of its windows, rising
    probabilities: np.ndarray
    marked: Events
    detector: Detector

    @cached_property
    def found(self) -> Events:
        return Events.of([(self.name, *event) for event in self.detector.along(self.centres, self.probabilities)])

    def spans(self, label: int) -> tuple[np.ndarray, np.ndarray]:
        """The marked and the found ones."""
        return self.marked.spans[self.marked.labels == label], self.found.spans[self.found.labels == label]

    def matches(self, rule: str) -> Iterator[Match]:
        """For each label."""
        return (RULES[rule](*self.spans(label)) for label in range(1, self.probabilities.shape[1]))

    def counts(self, rule: str) -> np.ndarray:
        """(n_labels, 4)"""
        return np.array([[*_counts(match), self.seconds / 3600] for match in self.matches(rule)])


def score_events(
    tested: Sequence[TestedRecording], rule: str, labels: Sequence[str], seed: int, inflation: float = 1.0
) -> dict[str, Any]:
    """Counts are summed over all recordings and labels before any ratio is taken."""
    counts = np.array([recording.counts(rule) for recording in tested])
    names, members = np.unique([recording.group for recording in tested], return_inverse=True)
    of_groups = np.array([_over_labels(counts[members == group].sum(axis=0)) for group in range(len(names))])
    scores = _scores(of_groups.sum(axis=0))
    null = _shifted_f1(tested, rule, seed)
    p_value = float(1 + np.sum(null >= (scores["f1"] or 0) - 1e-12)) / (1 + len(null))
    return scores | {
        "rule": rule,
        "intervals": intervals(of_groups, inflation),
        "above_chance": {"chance": float(null.mean()), "p_value": p_value},
        "by_label": {name: _scores(own) for name, own in zip(labels, counts.sum(axis=0), strict=True)},
        "by_group": {name: _scores(own) for name, own in zip(names.tolist(), of_groups, strict=True)},
        "curve": _curve(tested, rule),
    }


def intervals(of_groups: np.ndarray, inflation: float) -> dict[str, list[float]]:
    """From each group's hits, marked events, false alarms and hours. Empty for a single group."""
    if len(of_groups) < 2:
        return {}
    found = {"false_alarms_per_hour": _rate_interval(of_groups[:, _FALSE], of_groups[:, _HOURS], inflation)}
    for name, (some, of) in _shares(of_groups).items():
        if of.any():
            with np.errstate(invalid="ignore"):  # one group may have all the events
                without_each = (some.sum() - some) / (of.sum() - of)
            found[name] = share_interval(some.sum() / of.sum(), without_each, of, inflation).tolist()
    return found


def _rate_interval(counts: np.ndarray, hours: np.ndarray, inflation: float) -> list[float]:
    """Poisson's, for the number of independent alarms that the spread among the groups makes them worth."""
    total, n, tail = counts.sum(), len(counts), (1 - CONFIDENCE) / 2
    variance = n / (n - 1) * np.sum((counts - total * hours / hours.sum()) ** 2)
    dispersion = inflation * max(variance / max(total, 1) * (stdtrit(n - 1, tail) / ndtri(tail)) ** 2, 1)
    low, high = gammaincinv(total / dispersion + np.array([0, 1]), [tail, 1 - tail]) * dispersion / hours.sum()
    return [float(low) if total else 0.0, float(high)]


def _counts(match: Match) -> tuple[int, int, int]:
    return int(match.is_found.sum()), len(match.marked), int(match.is_false.sum())


def _over_labels(counts: np.ndarray) -> np.ndarray:
    return np.r_[counts[:, :_HOURS].sum(axis=0), counts[0, _HOURS]]


def _shares(counts: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each as so many out of so many."""
    hits, marked, false = counts[..., _HITS], counts[..., _MARKED], counts[..., _FALSE]
    return {"f1": (hits, (hits + marked + false) / 2), "sensitivity": (hits, marked), "precision": (hits, hits + false)}


def _scores(counts: np.ndarray) -> dict[str, Any]:
    hits, marked, false, hours = counts.tolist()
    shares = {name: float(some / of) if of else None for name, (some, of) in _shares(counts).items()}
    tallies = {"n_marked": int(marked), "n_hits": int(hits), "n_false_alarms": int(false), "hours": hours}
    return shares | {"false_alarms_per_hour": false / hours} | tallies


def _shifted_f1(tested: Sequence[TestedRecording], rule: str, seed: int) -> np.ndarray:
    """Of the same alarms at other times: those of a recording are moved together, around its tested windows."""
    rng, totals = np.random.default_rng(seed), np.zeros((_SHIFTS, 3))
    for recording in tested:
        shifts, centres = rng.integers(len(recording.centres), size=_SHIFTS), recording.centres
        for label in range(1, recording.probabilities.shape[1]):
            marked, found = recording.spans(label)
            if not (len(marked) and len(found)):
                totals += _counts(RULES[rule](marked, found))
                continue
            is_alarm = np.searchsorted(found.ravel(), centres) % 2 == 1
            for total, shift in zip(totals, shifts, strict=True):
                total += _counts(RULES[rule](marked, runs(centres, np.roll(is_alarm, shift), recording.detector.step)))
    hits, of = _shares(totals)["f1"]
    return hits / np.maximum(of, 0.5)


def _curve(tested: Sequence[TestedRecording], rule: str) -> dict[str, list[float | None]]:
    """At other thresholds, with all else as it was tuned."""
    points = []
    for threshold in THRESHOLDS[::2].tolist():
        counts = [replace(one, detector=one.detector.at(threshold)).counts(rule) for one in tested]
        points.append(_scores(_over_labels(np.sum(counts, axis=0))) | {"threshold": threshold})
    return {key: [point[key] for point in points] for key in ("threshold", "sensitivity", "false_alarms_per_hour")}
