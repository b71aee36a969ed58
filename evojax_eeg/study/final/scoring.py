"""The one place where test labels meet predictions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.analysis.label_shuffling import shuffled_labels
from evojax_eeg.analysis.metrics import score_fully, score_pooled, summarise_repeats
from evojax_eeg.analysis.permutation_tests import difference
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.significance import mcnemar
from evojax_eeg.data.segments import Segments
from evojax_eeg.storage import write_table

GROUPS_FILE = "groups.csv"


def score_model(
    segments: Segments, rows: np.ndarray, probabilities: np.ndarray, seed: int, pooling: Pooling = Pooling.ONE_MODEL
) -> dict[str, Any]:
    labels, groups, recordings = segments.labels[rows], segments.groups[rows], segments.recordings[rows]
    return score_fully(labels, probabilities, segments.class_names, groups, recordings, seed, pooling)


def score_all(
    description: Mapping[str, Any],
    probabilities: Mapping[str, np.ndarray],
    segments: Segments,
    rows: np.ndarray,
    seed: int,
    pooling: Pooling,
) -> dict[str, Any]:
    """The description of a delivery, with the test scores of each model in it."""
    labels, groups, model = segments.labels[rows], segments.groups[rows], probabilities["model"]
    others = {name: values for name, values in probabilities.items() if name != "model"}
    scores = {
        name: score_pooled(labels, other, segments.class_names, groups, pooling) for name, other in others.items()
    }
    baselines = dict(description["baselines"])
    for name in baselines.keys() & scores.keys():
        baselines[name] = baselines[name] | {
            "test": scores[name],
            "difference": difference(labels, model, probabilities[name], groups, seed=seed, pooling=pooling),
            "mcnemar": mcnemar(labels, model.argmax(axis=1), probabilities[name].argmax(axis=1)),
        }
    single = description.get("best_single")
    return {
        "test": score_model(segments, rows, model, seed, pooling),
        **description,
        "best_single": single and single | {"test": scores.get("best_single")},
        "before_refit": {"test": scores["before_refit"]} if "before_refit" in scores else None,
        "repeats": summarise_repeats([scores[name] for name in sorted(scores) if name.startswith("repeat_")]),
        "baselines": baselines,
    }


def score_permutations(
    segments: Segments, rows: np.ndarray, true: np.ndarray, permuted: Mapping[int, np.ndarray], seed: int
) -> dict[str, Any]:
    """From the classes predicted after learning the true labels, and after each numbered permutation of them.

    A permutation shuffles the test labels as well, among themselves.
    """
    labels, groups = segments.labels[rows], np.unique(segments.groups[rows], return_inverse=True)[1]
    if not np.ptp(labels):
        return {"error": "the test set has one class"}

    def balanced_accuracy(labels: np.ndarray, predicted: np.ndarray) -> float:
        support = np.bincount(labels)
        return float(np.mean(np.bincount(labels, labels == predicted)[support > 0] / support[support > 0]))

    observed = balanced_accuracy(labels, true)
    null = np.array([balanced_accuracy(shuffled_labels(labels, groups, (seed, n, 1)), permuted[n]) for n in permuted])
    return {
        "balanced_accuracy": observed,
        "n_permutations": len(null),
        "permuted_mean": float(null.mean()),
        "p_value": float(1 + np.sum(null >= observed - 1e-12)) / (1 + len(null)),
    }


def write_predictions(path: Path, segments: Segments, rows: np.ndarray, predictions: np.ndarray) -> None:
    """Beside the file goes each segment's group, which `compare` needs for its tests."""
    target = segments.target
    columns = {"segment": segments.ids[rows], "label": target.shown(segments.labels[rows])} | target.columns(
        predictions
    )
    write_table(path, list(columns), zip(*columns.values(), strict=True))
    groups = zip(segments.ids[rows], segments.groups[rows], strict=True)
    write_table(path.with_name(GROUPS_FILE), ["segment", "group"], groups)
