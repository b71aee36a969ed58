"""The one place where test labels meet predictions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.data.segments import Segments
from evojax_eeg.storage import write_table
from evojax_eeg.study.final.steps import WITHOUT_CONTEXT

GROUPS_FILE = "groups.csv"


def score_model(
    segments: Segments,
    rows: np.ndarray,
    predictions: np.ndarray,
    guesses: np.ndarray | float,
    seed: int,
    pooling: Pooling = Pooling.ONE_MODEL,
) -> dict[str, Any]:
    """`guesses` hold the `Target.guess` of the model, or of each row's."""
    labels, groups, recordings = segments.labels[rows], segments.groups[rows], segments.recordings[rows]
    return segments.target.scoring.fully(labels, predictions, groups, recordings, seed, pooling, guesses)


def score_all(
    description: Mapping[str, Any],
    predictions: Mapping[str, np.ndarray],
    guesses: np.ndarray,
    segments: Segments,
    rows: np.ndarray,
    seed: int,
    pooling: Pooling,
) -> dict[str, Any]:
    """The description of a delivery, with the test scores of each model in it."""
    labels, groups, model = segments.labels[rows], segments.groups[rows], predictions["model"]
    scoring, baselines = segments.target.scoring, dict(description["baselines"])
    others = {name: values for name, values in predictions.items() if name != "model"}
    scores = {name: scoring.pooled(labels, other, groups, pooling) for name, other in others.items()}
    for name in baselines.keys() & scores.keys():
        tests = scoring.against(labels, model, predictions[name], groups, seed, pooling)
        baselines[name] = baselines[name] | {"test": scores[name]} | tests
    single = description.get("best_single")
    return {
        "test": score_model(segments, rows, model, guesses, seed, pooling),
        **description,
        "best_single": single and single | {"test": scores.get("best_single")},
        "before_refit": {"test": scores["before_refit"]} if "before_refit" in scores else None,
        **({WITHOUT_CONTEXT: {"test": scores[WITHOUT_CONTEXT]}} if WITHOUT_CONTEXT in scores else {}),
        "repeats": scoring.summarise_repeats([scores[name] for name in sorted(scores) if name.startswith("repeat_")]),
        "baselines": baselines,
    }


def score_permutations(
    segments: Segments, rows: np.ndarray, true: np.ndarray, permuted: Mapping[int, np.ndarray], seed: int
) -> dict[str, Any]:
    """From what was predicted after learning the true labels, and after each numbered permutation of them.

    A permutation shuffles the test labels as well, among themselves.
    """
    labels, groups = segments.labels[rows], np.unique(segments.groups[rows], return_inverse=True)[1]
    target, scoring = segments.target, segments.target.scoring
    if not np.ptp(labels):
        return {"error": "all test segments have one label"}
    observed = scoring.tested_score(labels, true)
    null = np.array(
        [scoring.tested_score(target.shuffled(labels, groups, (seed, n, 1)), permuted[n]) for n in permuted]
    )
    return {
        scoring.tested: observed,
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
