"""The test scores of classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.analysis.fitness import confusion_matrix
from evojax_eeg.analysis.intervals import score_intervals, widened
from evojax_eeg.analysis.pattern_metrics import score_patterns
from evojax_eeg.analysis.pattern_names import patterns_of
from evojax_eeg.analysis.permutation_tests import TESTED_METRIC, above_chance, difference
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.scoring import Intervals, Scoring
from evojax_eeg.analysis.significance import mcnemar
from evojax_eeg.analysis.subjects import mean_of
from evojax_eeg.analysis.tallies import Tallies, or_none

METRICS = ("accuracy", "balanced_accuracy", "kappa", "macro_f1", "auroc", "auprc")
GROUP_METRICS = ("accuracy", "balanced_accuracy", "auroc")
_GROUPS_AT_ONCE = 100  # bounds memory


def score(labels: np.ndarray, probabilities: np.ndarray, class_names: Sequence[str]) -> dict[str, Any]:
    """Macro scores are means over the classes for which they are defined, each class against the rest."""
    labels, probabilities = np.asarray(labels, np.intp), np.asarray(probabilities)
    overall, per_class = Tallies(labels, probabilities, np.zeros_like(labels), 1).scores(np.ones((1, 1)))
    confusion = confusion_matrix(labels, probabilities.argmax(1), len(class_names))
    patterns = patterns_of(class_names)
    return {
        **{metric: or_none(values[0]) for metric, values in overall.items()},
        "per_class": {
            str(name): {metric: or_none(values[0, k]) for metric, values in per_class.items()}
            | {"support": int(confusion[k].sum())}
            for k, name in enumerate(class_names)
        },
        "confusion": confusion.tolist(),
        "n": len(labels),
        **({} if patterns is None else {"patterns": score_patterns(confusion, patterns)}),
    }


@dataclass(frozen=True)
class ClassScoring(Scoring):
    class_names: Sequence[str]
    metrics, group_metrics, tested = METRICS, GROUP_METRICS, TESTED_METRIC
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {"kappa": (-1, 1)}

    def score(self, labels: np.ndarray, predictions: np.ndarray) -> dict[str, Any]:
        return score(labels, predictions, self.class_names)

    def tested_score(self, labels: np.ndarray, predicted: np.ndarray) -> float:
        support = np.bincount(labels)
        return float(np.mean(np.bincount(labels, labels == predicted)[support > 0] / support[support > 0]))

    def intervals(
        self, labels: np.ndarray, predictions: np.ndarray, groups: np.ndarray, seed: int, inflation: float
    ) -> Intervals:
        return score_intervals(labels, predictions, groups, seed, inflation)

    def above_chance(
        self,
        labels: np.ndarray,
        predictions: np.ndarray,
        guesses: np.ndarray,
        groups: np.ndarray,
        seed: int,
        pooling: Pooling,
    ) -> dict[str, Any]:
        """Every guess has the same balanced accuracy."""
        return above_chance(labels, predictions, groups, seed, pooling)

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
        return difference(labels, first, second, groups, metric, seed, patterns_of(self.class_names), pooling)

    def against(
        self, labels: np.ndarray, model: np.ndarray, rival: np.ndarray, groups: np.ndarray, seed: int, pooling: Pooling
    ) -> dict[str, Any]:
        tests = super().against(labels, model, rival, groups, seed, pooling)
        return tests | {"mcnemar": mcnemar(labels, model.argmax(axis=1), rival.argmax(axis=1))}

    def _each_group(self, labels: np.ndarray, predictions: np.ndarray, members: np.ndarray) -> dict[str, np.ndarray]:
        batches, n_all = [], members.max() + 1
        for start in range(0, n_all, _GROUPS_AT_ONCE):
            n_groups = min(_GROUPS_AT_ONCE, n_all - start)
            rows = (start <= members) & (members < start + n_groups)
            tallies = Tallies(labels[rows], predictions[rows], members[rows] - start, n_groups)
            batches.append(tallies.scores(np.eye(n_groups))[0] | {"n_classes": (tallies.true > 0).sum(0)})
        return {key: np.concatenate([batch[key] for batch in batches]) for key in ("n_classes", *GROUP_METRICS)}

    def _intervals_of_subjects(self, each: Sequence[Mapping[str, Any]]) -> Intervals:
        intervals, means = super()._intervals_of_subjects(each), mean_of(each)
        # These leap when a subject's rare class is found at all, which a few subjects may happen not to show.
        for metric in intervals.keys() - GROUP_METRICS:
            intervals[metric] = widened(
                intervals[metric], means[metric], means["n"], self.limits.get(metric, (0, 1))[0]
            )
        return intervals
