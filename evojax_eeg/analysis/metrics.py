"""Test scores as JSON-ready dicts, with confidence intervals by resampling groups. None means undefined."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, stdtrit

from evojax_eeg.analysis.fitness import confusion_matrix
from evojax_eeg.analysis.pattern_metrics import score_patterns
from evojax_eeg.analysis.tallies import Tallies, or_none
from evojax_eeg.data.patterns import patterns_of

METRICS = ("accuracy", "balanced_accuracy", "kappa", "macro_f1", "auroc", "auprc")
CONFIDENCE = 0.95
N_RESAMPLES = 1000
MIN_GROUPS = 10  # resampling fewer gives intervals that are far too narrow
_RESAMPLES_AT_ONCE = 25  # bounds memory


def score(labels: np.ndarray, probabilities: np.ndarray, class_names: Sequence[str]) -> dict[str, Any]:
    """Macro scores are means over the classes for which they are defined, each class against the rest."""
    labels, probabilities = np.asarray(labels, np.intp), np.asarray(probabilities)
    overall, per_class = Tallies(labels, probabilities, np.zeros_like(labels), 1).scores(np.ones((1, 1)))
    confusion = confusion_matrix(labels, probabilities.argmax(1), len(class_names))
    patterns = patterns_of([str(name) for name in class_names])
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


def score_fully(
    labels: np.ndarray,
    probabilities: np.ndarray,
    class_names: Sequence[str],
    groups: np.ndarray,
    recordings: np.ndarray,
    seed: int,
) -> dict[str, Any]:
    labels, probabilities = np.asarray(labels, np.intp), np.asarray(probabilities)
    return score(labels, probabilities, class_names) | {
        "n_groups": len(np.unique(groups)),
        "intervals": _intervals(labels, probabilities, groups, seed),
        "by_recording": _score_recordings(labels, probabilities, class_names, recordings),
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


def _intervals(labels: np.ndarray, probabilities: np.ndarray, groups: np.ndarray, seed: int) -> dict[str, list[float]]:
    """Percentile intervals from drawing whole groups with replacement, since a group's segments err together."""
    names, members = np.unique(groups, return_inverse=True)
    n_groups = len(names)
    if n_groups < MIN_GROUPS:
        return {}
    tallies, rng = Tallies(labels, probabilities, members, n_groups), np.random.default_rng(seed)
    batches = []
    for _ in range(N_RESAMPLES // _RESAMPLES_AT_ONCE):
        drawn = rng.integers(n_groups, size=(_RESAMPLES_AT_ONCE, n_groups))
        draws = np.stack([np.bincount(resample, minlength=n_groups) for resample in drawn], axis=1, dtype=np.float64)
        batches.append(tallies.scores(draws)[0])

    # Plain percentiles cover too little when groups are few; this widens them as Student's t widens the normal.
    tail = ndtr(np.sqrt(n_groups / (n_groups - 1)) * stdtrit(n_groups - 1, (1 - CONFIDENCE) / 2))
    intervals = {}
    for metric in METRICS:
        values = np.concatenate([batch[metric] for batch in batches])
        values = values[np.isfinite(values)]
        low, high = np.quantile(values, [tail, 1 - tail]) if len(values) else (0, 0)
        if high - low > 1e-9:  # a test set without a single error resamples to [1, 1], a certainty nobody has
            intervals[metric] = [float(low), float(high)]
    return intervals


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
