"""Which runs share a test set, and why the others do not."""

from collections.abc import Sequence

from evojax_eeg.comparison.runs import Run
from evojax_eeg.config.final import PROTOCOL_KEYS, FinalSettings
from evojax_eeg.config.settings import PATH_KEYS
from evojax_eeg.report.comparison.parts import Table
from evojax_eeg.report.wording import MISSING, integer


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
    remark = "The tests of delivered models and of repeats are made only within a row."
    return Table("Test sets", header, rows, remark, text_columns=4)


def _differing_keys(run: Run, other: Run) -> list[str]:
    """Those of the config that decide a test set."""
    if not (run.config and other.config):
        return []
    ours, theirs = (
        {"seed": config["seed"]}
        | {f"final.{key}": config.get("final", {}).get(key, getattr(FinalSettings, key)) for key in PROTOCOL_KEYS}
        | {f"data.{key}": value for key, value in config["data"].items() if key not in (*PATH_KEYS, "standardize")}
        for config in (run.config, other.config)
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
