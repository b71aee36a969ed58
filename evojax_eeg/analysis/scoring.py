"""Test scores as JSON-ready dicts, with intervals and tests that respect groups. None means undefined.

This is what every kind of target shares. Each has a subclass with its own arithmetic.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.analysis.intervals import mean_interval
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.subjects import each_subject, mean_of
from evojax_eeg.analysis.tallies import or_none
from evojax_eeg.natural_order import natural_key

Intervals = dict[str, list[float]]


class Scoring:
    metrics: ClassVar[tuple[str, ...]]
    group_metrics: ClassVar[tuple[str, ...]]
    tested: ClassVar[str]  # the score of every verdict
    limits: ClassVar[Mapping[str, tuple[float, float]]]  # of the scores that do not run from 0 to 1

    def score(self, labels: np.ndarray, predictions: np.ndarray) -> dict[str, Any]:
        raise NotImplementedError

    def tested_score(self, labels: np.ndarray, predicted: np.ndarray) -> float:
        """Of what `Target.predicted` gives."""
        raise NotImplementedError

    def intervals(
        self, labels: np.ndarray, predictions: np.ndarray, groups: np.ndarray, seed: int, inflation: float
    ) -> Intervals:
        raise NotImplementedError

    def above_chance(
        self,
        labels: np.ndarray,
        predictions: np.ndarray,
        guesses: np.ndarray,
        groups: np.ndarray,
        seed: int,
        pooling: Pooling,
    ) -> dict[str, Any]:
        """`guesses` hold the `Target.guess` of each row's model."""
        raise NotImplementedError

    def difference(
        self,
        labels: np.ndarray,
        first: np.ndarray,
        second: np.ndarray,
        groups: np.ndarray,
        metric: str,
        seed: int,
        pooling: Pooling,
    ) -> dict[str, Any]:
        raise NotImplementedError

    def against(
        self, labels: np.ndarray, model: np.ndarray, rival: np.ndarray, groups: np.ndarray, seed: int, pooling: Pooling
    ) -> dict[str, Any]:
        """The tests in a baseline's entry."""
        return {"difference": self.difference(labels, model, rival, groups, self.tested, seed, pooling)}

    def pooled(
        self, labels: np.ndarray, predictions: np.ndarray, groups: np.ndarray, pooling: Pooling
    ) -> dict[str, Any]:
        if pooling is not Pooling.BY_SUBJECT:
            return self.score(labels, predictions)
        return mean_of(each_subject(lambda rows: self.score(labels[rows], predictions[rows]), groups))

    def fully(
        self,
        labels: np.ndarray,
        predictions: np.ndarray,
        groups: np.ndarray,
        recordings: np.ndarray,
        seed: int,
        pooling: Pooling = Pooling.ONE_MODEL,
        guesses: np.ndarray | float = 0.0,
    ) -> dict[str, Any]:
        def by_recording(rows: np.ndarray | slice) -> dict[str, Any] | None:
            return self._score_means(labels[rows], predictions[rows], recordings[rows])

        if pooling is Pooling.BY_SUBJECT:
            each = each_subject(lambda rows: self.score(labels[rows], predictions[rows]), groups)
            scores, of_recordings = mean_of(each), mean_of(each_subject(by_recording, groups))
            intervals = self._intervals_of_subjects(each)
        else:
            scores, of_recordings = self.score(labels, predictions), by_recording(slice(None))
            intervals = self.intervals(labels, predictions, groups, seed, pooling.inflation)
        guesses = np.broadcast_to(guesses, len(labels))
        return scores | {
            "pooling": pooling.value,
            "n_groups": len(np.unique(groups)),
            "intervals": intervals,
            "above_chance": self.above_chance(labels, predictions, guesses, groups, seed, pooling),
            "by_group": self._score_groups(labels, predictions, groups, pooling.inflation),
            "by_recording": of_recordings,
            **self._further_scores(labels, predictions, groups, seed, pooling),
        }

    def summarise_repeats(self, scores: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """The mean and the sample standard deviation over trainings that differ in their seed."""
        defined = {metric: [one[metric] for one in scores if one[metric] is not None] for metric in self.metrics}
        return {
            "n": len(scores),
            "mean": {metric: float(np.mean(values)) if values else None for metric, values in defined.items()},
            "std": {
                metric: float(np.std(values, ddof=1)) if values[1:] else None for metric, values in defined.items()
            },
            "scores": list(scores),
        }

    def _each_group(self, labels: np.ndarray, predictions: np.ndarray, members: np.ndarray) -> dict[str, np.ndarray]:
        """The `group_metrics`, and any counts to list beside them, of groups that are numbered from 0."""
        raise NotImplementedError

    def _further_scores(
        self, labels: np.ndarray, predictions: np.ndarray, groups: np.ndarray, seed: int, pooling: Pooling
    ) -> dict[str, Any]:
        return {}

    def _intervals_of_subjects(self, each: Sequence[Mapping[str, Any]]) -> Intervals:
        return self._intervals_of_means({name: np.array([one[name] for one in each], float) for name in self.metrics})

    def _intervals_of_means(self, columns: Mapping[str, np.ndarray], inflation: float = 1.0) -> Intervals:
        """Each column holds a score of every group, or NaN."""
        defined = {metric: kept for metric, values in columns.items() if len(kept := values[np.isfinite(values)])}
        found = {name: mean_interval(kept, inflation, *self.limits.get(name, (0, 1))) for name, kept in defined.items()}
        return {metric: bounds for metric, bounds in found.items() if bounds}

    def _score_groups(
        self, labels: np.ndarray, predictions: np.ndarray, groups: np.ndarray, inflation: float
    ) -> dict[str, Any] | None:
        """Each group on its own, and the mean in which all groups count alike. None if every group is one segment."""
        names, members, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        if len(names) == len(labels):
            return None
        counts = self._each_group(labels, predictions, members)
        columns = {metric: counts.pop(metric) for metric in self.group_metrics}
        return {
            "groups": [
                {"group": str(names[row]), "n": int(sizes[row])}
                | {key: int(values[row]) for key, values in counts.items()}
                | {metric: or_none(values[row]) for metric, values in columns.items()}
                for row in sorted(range(len(names)), key=lambda row: natural_key(str(names[row])))
            ],
            "mean": {metric: mean_of(list(map(or_none, values))) for metric, values in columns.items()},
            "intervals": self._intervals_of_means(columns, inflation),
        }

    def _score_means(self, labels: np.ndarray, predictions: np.ndarray, owners: np.ndarray) -> dict[str, Any] | None:
        """With one prediction for each recording or person. `n_mixed` counts those left out for mixed labels."""
        if (means := means_by(owners, labels, predictions)) is None:
            return None
        return self.score(*means) | {"n_mixed": len(np.unique(owners)) - len(means[0])}


def means_by(owners: np.ndarray, labels: np.ndarray, predictions: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The label and the mean prediction of each owner that has one label. None unless one has several segments."""
    _, first, members, sizes = np.unique(owners, return_index=True, return_inverse=True, return_counts=True)
    mixed = np.bincount(members, labels != labels[first][members]) > 0
    if not (sizes[~mixed] > 1).any():
        return None
    means = np.stack([np.bincount(members, column) / sizes for column in predictions.T], axis=1)
    return labels[first][~mixed], means[~mixed]
