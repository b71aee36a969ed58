"""Test scores as JSON-ready dicts, with intervals and a test that respect groups. None means undefined."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from evojax_eeg.analysis.fitness import confusion_matrix
from evojax_eeg.analysis.intervals import mean_interval, score_intervals, widened
from evojax_eeg.analysis.pattern_metrics import score_patterns
from evojax_eeg.analysis.pattern_names import patterns_of
from evojax_eeg.analysis.permutation_tests import above_chance
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.subjects import each_subject, mean_of
from evojax_eeg.analysis.tallies import Tallies, or_none
from evojax_eeg.natural_order import natural_key

METRICS = ("accuracy", "balanced_accuracy", "kappa", "macro_f1", "auroc", "auprc")
GROUP_METRICS = ("accuracy", "balanced_accuracy", "auroc")
_LOWEST = {"kappa": -1}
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


def score_pooled(
    labels: np.ndarray, probabilities: np.ndarray, class_names: Sequence[str], groups: np.ndarray, pooling: Pooling
) -> dict[str, Any]:
    if pooling is not Pooling.BY_SUBJECT:
        return score(labels, probabilities, class_names)
    return mean_of(each_subject(lambda rows: score(labels[rows], probabilities[rows], class_names), groups))


def score_fully(
    labels: np.ndarray,
    probabilities: np.ndarray,
    class_names: Sequence[str],
    groups: np.ndarray,
    recordings: np.ndarray,
    seed: int,
    pooling: Pooling = Pooling.ONE_MODEL,
) -> dict[str, Any]:
    labels, probabilities = np.asarray(labels, np.intp), np.asarray(probabilities)

    def by_recording(rows: np.ndarray | slice) -> dict[str, Any] | None:
        return _score_recordings(labels[rows], probabilities[rows], class_names, recordings[rows])

    if pooling is Pooling.BY_SUBJECT:
        each = each_subject(lambda rows: score(labels[rows], probabilities[rows], class_names), groups)
        scores, of_recordings = mean_of(each), mean_of(each_subject(by_recording, groups))
        intervals = _intervals_of_means({metric: np.array([one[metric] for one in each], float) for metric in METRICS})
        # These leap when a subject's rare class is found at all, which a few subjects may happen not to show.
        for metric in intervals.keys() - GROUP_METRICS:
            intervals[metric] = widened(intervals[metric], scores[metric], len(labels), _LOWEST.get(metric, 0))
    else:
        scores, of_recordings = score(labels, probabilities, class_names), by_recording(slice(None))
        intervals = score_intervals(labels, probabilities, groups, seed, pooling.inflation)
    return scores | {
        "pooling": pooling.value,
        "n_groups": len(np.unique(groups)),
        "intervals": intervals,
        "above_chance": above_chance(labels, probabilities, groups, seed, pooling),
        "by_group": _score_groups(labels, probabilities, groups, pooling.inflation),
        "by_recording": of_recordings,
    }


def summarise_repeats(scores: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The mean and the sample standard deviation over trainings that differ in their seed."""
    defined = {metric: [one[metric] for one in scores if one[metric] is not None] for metric in METRICS}
    return {
        "n": len(scores),
        "mean": {metric: float(np.mean(values)) if values else None for metric, values in defined.items()},
        "std": {metric: float(np.std(values, ddof=1)) if values[1:] else None for metric, values in defined.items()},
        "scores": list(scores),
    }


def _intervals_of_means(columns: Mapping[str, np.ndarray], inflation: float = 1.0) -> dict[str, list[float]]:
    """Each column holds a score of every group, or NaN."""
    defined = {metric: kept for metric, values in columns.items() if len(kept := values[np.isfinite(values)])}
    found = {metric: mean_interval(kept, inflation, _LOWEST.get(metric, 0)) for metric, kept in defined.items()}
    return {metric: bounds for metric, bounds in found.items() if bounds}


def _score_groups(
    labels: np.ndarray, probabilities: np.ndarray, groups: np.ndarray, inflation: float
) -> dict[str, Any] | None:
    """Each group on its own, and the mean in which all groups count alike. None if every group is one segment."""
    names, members, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if len(names) == len(labels):
        return None
    batches = []
    for start in range(0, len(names), _GROUPS_AT_ONCE):
        n_groups = min(_GROUPS_AT_ONCE, len(names) - start)
        rows = (start <= members) & (members < start + n_groups)
        tallies = Tallies(labels[rows], probabilities[rows], members[rows] - start, n_groups)
        batches.append(tallies.scores(np.eye(n_groups))[0] | {"n_classes": (tallies.true > 0).sum(0)})
    columns = {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}
    return {
        "groups": [
            {"group": str(names[row]), "n": int(sizes[row]), "n_classes": int(columns["n_classes"][row])}
            | {metric: or_none(columns[metric][row]) for metric in GROUP_METRICS}
            for row in sorted(range(len(names)), key=lambda row: natural_key(str(names[row])))
        ],
        "mean": {metric: mean_of(list(map(or_none, columns[metric]))) for metric in GROUP_METRICS},
        "intervals": _intervals_of_means({metric: columns[metric] for metric in GROUP_METRICS}, inflation),
    }


def _score_recordings(
    labels: np.ndarray, probabilities: np.ndarray, class_names: Sequence[str], recordings: np.ndarray
) -> dict[str, Any] | None:
    """One prediction a recording, the mean of its segments'. `n_mixed` counts those left out for mixed labels."""
    _, first, members, sizes = np.unique(recordings, return_index=True, return_inverse=True, return_counts=True)
    mixed = np.bincount(members, labels != labels[first][members]) > 0
    if not (sizes[~mixed] > 1).any():
        return None
    means = np.stack([np.bincount(members, column) / sizes for column in probabilities.T], axis=1)
    return score(labels[first][~mixed], means[~mixed], class_names) | {"n_mixed": int(mixed.sum())}
