"""Whether the models of runs on one test set differ, by a test of the chosen score over whole groups."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from evojax_eeg.analysis.differences import holm
from evojax_eeg.analysis.number_metrics import without_interval
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.analysis.significance import ALPHA, mcnemar
from evojax_eeg.analysis.tallies import RANKED_METRICS
from evojax_eeg.comparison.pairs import p_cell, verdict
from evojax_eeg.comparison.predictions import Predictions
from evojax_eeg.comparison.runs import Run
from evojax_eeg.data.names import some
from evojax_eeg.report.comparison.parts import Section, Table
from evojax_eeg.report.wording import SCORE_NAMES, count, decimal, score
from evojax_eeg.targets.table import target_of

Models = Mapping[str, Predictions]
_REMARKS = {
    Pooling.IN_TURN: " The variance is doubled, since each model learnt from the groups that test the others.",
    Pooling.BY_SUBJECT: " The groups are subjects, and the score is the mean of theirs.",
}


def models_section(runs: Sequence[Run], label: str, metric: str) -> Section:
    models = {run.name: run.predictions for run in runs if run.predictions}
    has_classes = runs[0].kind == "classes"
    section = Section(f"Delivered models on {label}")
    if unchecked := [run.name for run in runs if not run.fingerprint]:
        section.notes.append(
            f"There is no fingerprint of the signals for {some(unchecked)}. The pairing rests on the data's name, "
            "and on the segments' names and labels."
        )
    # Where runs disagree, as one within subjects may, the largest groups are the safe ones.
    known = (model.groups for model in models.values() if model.groups is not None)
    groups = min(known, key=lambda groups: len(np.unique(groups)), default=None)
    pooling = max((run.pooling for run in runs), key=list(Pooling).index)
    if groups is None:
        section.notes.append("No test is made: no folder says which group a segment is in. Run an evaluation again.")
    elif unscored := [run.name for run in runs if not _has(run, metric)]:
        section.notes.append(f"No test is made: {SCORE_NAMES[metric]} is unknown for {some(unscored)}.")
    elif table := _permutation_table(models, groups, metric, pooling, has_classes):
        section.tables = [table]
        section.suitable = [table]
        section.reason = (
            "The models were scored on the same segments, and this test keeps each group whole. It speaks of these "
            "models, not of their methods."
        )
    else:
        few = count(len(np.unique(groups)), "group")
        section.notes.append(f"No test is made: the test set has {few}, and a test that respects groups needs six.")
    if has_classes:
        section.tables.append(_mcnemar_table(models, runs[0].result["test"].get("n_groups")))
    return section


def _has(run: Run, metric: str) -> bool:
    has_columns = metric not in RANKED_METRICS or bool(run.predictions and run.predictions.probabilities)
    return run.score(metric) is not None and has_columns


def _permutation_table(
    models: Models, groups: np.ndarray, metric: str, pooling: Pooling, has_classes: bool
) -> Table | None:
    true, pairs = next(iter(models.values())).labels, list(combinations(models, 2))
    if has_classes:
        classes = np.unique(np.concatenate([true, *(model.predicted for model in models.values())]))
        labels, said = classes.searchsorted(true), {name: _scores(one, classes, metric) for name, one in models.items()}
    else:
        classes, labels = np.empty(0), true.astype(float)
        said = {name: without_interval(model.predicted.astype(float)) for name, model in models.items()}
    scoring = target_of(classes.tolist()).scoring
    tests = [scoring.difference(labels, said[one], said[other], groups, metric, 0, pooling) for one, other in pairs]
    p_values = [test["p_value"] for test in tests]
    if None in p_values:
        return None
    rows = [
        [*pair, score(test["value"], metric), p_cell(test["p_value"]), p_cell(corrected), verdict(corrected or 1)]
        for pair, test, corrected in zip(pairs, tests, holm(p_values), strict=True)
    ]
    remark = (
        f"Of {SCORE_NAMES[metric]}, exchanging two models' predictions in whole groups ({len(np.unique(groups)):,})."
    )
    remark += _REMARKS.get(pooling, "")
    header = ["First", "Second", "Difference", "p", "p, Holm", f"At {ALPHA:.0%}"]
    return Table("Permutation test", header, rows, remark, text_columns=2)


def _scores(model: Predictions, classes: np.ndarray, metric: str) -> np.ndarray:
    """(n_segments, n_classes). A label that looks like a formula has an apostrophe, which its column lacks."""
    if metric not in RANKED_METRICS:
        return model.predicted[:, None] == classes
    unknown = np.zeros(len(model.labels))
    columns = [
        model.probabilities.get(name, model.probabilities.get(name.removeprefix("'"), unknown)) for name in classes
    ]
    return np.stack(columns, axis=1)


def _mcnemar_table(models: Models, n_groups: int | None) -> Table:
    pairs = list(combinations(models, 2))
    tests = [mcnemar(models[one].labels, models[one].predicted, models[other].predicted) for one, other in pairs]
    rows = []
    for pair, test, corrected in zip(pairs, tests, holm([test["p_value"] for test in tests]), strict=True):
        alone = f"{test['only_model']:,} to {test['only_other']:,}"
        rows.append([*pair, alone, decimal(test["statistic"]), p_cell(test["p_value"]), p_cell(corrected)])
    remark = (
        "For protocols that quote it, and always of accuracy. Right alone counts the segments that only the first, and "
        "only the second, gets right."
    )
    if n_groups and n_groups < (n_segments := len(models[pairs[0][0]].labels)):
        remark += (
            f" It takes segments to be independent, but these {n_segments:,} segments come from "
            f"{count(n_groups, 'group')}, so its p-values are too small for a verdict."
        )
    return Table(
        "McNemar's test", ["First", "Second", "Right alone", "Statistic", "p", "p, Holm"], rows, remark, text_columns=2
    )
