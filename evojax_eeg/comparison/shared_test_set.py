"""Which runs share a test set, why the others do not, and McNemar's test for those that do."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from evojax_eeg.analysis.differences import Outcome
from evojax_eeg.analysis.significance import mcnemar
from evojax_eeg.comparison.pairs import pairwise
from evojax_eeg.comparison.runs import Run
from evojax_eeg.config.settings import PATH_KEYS
from evojax_eeg.data.names import some
from evojax_eeg.report.comparison_parts import Section, Table
from evojax_eeg.report.wording import MISSING, count, integer


def table_of_test_sets(test_sets: Sequence[Sequence[Run]]) -> Table:
    rows = [
        [
            str(index + 1),
            runs[0].source,
            ", ".join(run.name for run in runs),
            _why_apart(runs, test_sets[:index]),
            integer(runs[0].result["test"].get("n")),
        ]
        for index, runs in enumerate(test_sets)
    ]
    header = ["Test set", "Data", "Runs", "Not paired with those above, because", "Segments"]
    remark = "McNemar's test and the tests of repeats are made only within a row."
    return Table("Test sets", header, rows, remark, text_columns=4)


def mcnemar_section(runs: Sequence[Run], label: str, metric: str) -> Section:
    table = pairwise("McNemar's test", {run.name: run.right for run in runs}, _mcnemar)
    table.header.insert(2, "Right alone")
    for row, (first, second) in zip(table.rows, combinations(runs, 2), strict=True):
        row.insert(2, f"{(first.right & ~second.right).sum():,} to {(second.right & ~first.right).sum():,}")
    table.remark = "Right alone counts the segments that only the first, and only the second, gets right."
    if metric != "accuracy":
        table.remark += " This test is of accuracy, whatever --metric says."
    notes = []
    n_segments, n_groups = len(runs[0].right), runs[0].result["test"].get("n_groups")
    reason = "The models were scored on the same segments. The test speaks of these models, not of their methods."
    if n_groups and n_groups < n_segments:
        notes.append(
            f"The {n_segments:,} segments come from {count(n_groups, 'group')}. Segments of one group are not "
            "independent, as the test assumes, so its p-values are probably too small."
        )
        reason += " Segments of one group are not independent, so its p-values are probably too small."
    if unchecked := [run.name for run in runs if not run.fingerprint]:
        notes.append(
            f"There is no fingerprint of the signals for {some(unchecked)}. The pairing rests on the data's name, "
            "and on the segments' names and labels."
        )
    return Section(f"Delivered models on {label}", notes, [table], suitable=[table], reason=reason)


def _mcnemar(first: np.ndarray, second: np.ndarray) -> Outcome:
    test = mcnemar(np.ones_like(first), first, second)
    return Outcome(test["statistic"], test["p_value"])


def _differing_keys(run: Run, other: Run) -> list[str]:
    """Those of the config that decide a test set."""
    if not (run.config and other.config):
        return []
    ours, theirs = (
        {"seed": own["seed"], "final.leave_one_group_out": own.get("final", {}).get("leave_one_group_out")}
        | {f"data.{key}": value for key, value in own["data"].items() if key not in (*PATH_KEYS, "standardize")}
        for own in (run.config, other.config)
    )
    return [key for key, value in ours.items() if theirs.get(key, value) != value]


def _why_apart(runs: Sequence[Run], earlier: Sequence[Sequence[Run]]) -> str:
    if runs[0].segments is None:
        return "its predictions.csv is missing or damaged"
    numbered = [(number, other) for number, others in enumerate(earlier, 1) for other in others if other.segments]
    run = next((run for run in runs if run.fingerprint), runs[0])
    for number, other in numbered:
        if run.source == other.source and (keys := _differing_keys(run, other)):
            return f"it differs from test set {number} in {', '.join(keys)}"
    for number, other in numbered:
        if run.fingerprint and run.fingerprint == other.fingerprint:
            return f"the data is that of {number}, but the test segments are not: the seed or the split differs"
    for number, other in numbered:
        if run.segments == other.segments:
            known = run.fingerprint and other.fingerprint
            signals = "differ, or were filtered differently" if known else "are not known to be the same"
            return f"the segments' names and labels are those of {number}, but the signals {signals}"
    if any(run.source == other.source for _, other in numbered):
        return "the test segments or their labels differ"
    return "the data differs" if numbered else "their test segments are unknown" if earlier else MISSING
