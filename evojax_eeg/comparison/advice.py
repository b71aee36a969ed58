"""Makes every test that the runs allow, and says which suits them."""

from collections.abc import Mapping, Sequence

from evojax_eeg.comparison.delivered_models import models_section
from evojax_eeg.comparison.grids import grids
from evojax_eeg.comparison.methods import method_names
from evojax_eeg.comparison.paired import paired_section
from evojax_eeg.comparison.runs import Run, by_test_set, originals
from evojax_eeg.comparison.seeds import repeats_section, seeds_section, whole_runs_section
from evojax_eeg.comparison.shared_test_set import table_of_test_sets
from evojax_eeg.data.names import some
from evojax_eeg.report.comparison.parts import Section
from evojax_eeg.report.wording import listing


def label_test_sets(runs: Sequence[Run]) -> dict[Run, str]:
    first = originals(runs)
    test_sets = by_test_set([run for run in runs if first[run] is run])
    labels = {
        run: f"test set {number} ({alike[0].source})" for number, alike in enumerate(test_sets, 1) for run in alike
    }
    return {run: labels[first[run]] for run in runs}


def sections(given: Sequence[Run], metric: str, rope: float, difference: float) -> list[Section]:
    first, labels = originals(given), label_test_sets(given)
    runs = [run for run in given if first[run] is run]
    methods, test_sets = method_names(runs), by_test_set(runs)
    shared = [(alike, labels[alike[0]]) for alike in test_sets if len(alike) > 1]

    paired = [(grid.block, paired_section(grid, metric, rope)) for grid in grids(methods, labels, metric)]
    over_data_sets = [section for block, section in paired if block == "data set"]
    within_data_sets = [section for block, section in paired if block != "data set"]
    whole = [found for alike, label in shared if (found := whole_runs_section(alike, methods, label, metric))]
    models = [models_section(alike, label, metric) for alike, label in shared]
    repeats = [found for alike, label in shared if (found := repeats_section(alike, label, metric))]

    notes = _recommend([over_data_sets, within_data_sets + whole, models]) or [
        _why_no_test(runs, methods, bool(shared))
    ]
    if any(section.tables and not section.suitable for _, section in paired):
        notes.append("Where the tests of methods are not recommended, there are too few scores that differ; see below.")
    if any(not section.tables for _, section in paired):
        notes.append("Some paired tests of methods are refused, because scores are missing; see below.")
    notes += [f"{run.name} repeats {first[run].name}, so the tests count it once." for run in given if run not in runs]
    if len(runs) > 1 and (unknown := [run.name for run in runs if run not in methods or not run.segments]):
        notes.append(f"Tests of methods need run.json and predictions.csv, and so leave out {some(unknown)}.")
    advice = Section(
        "Which test suits these runs", notes, [table_of_test_sets(test_sets)] if len(test_sets) > 1 else []
    )
    tests = [*over_data_sets, *within_data_sets, *whole, *models, *repeats]
    return [advice, *tests, seeds_section(runs, methods, metric, difference)]


def _recommend(levels: Sequence[Sequence[Section]]) -> list[str]:
    """Marks the tests of the most general level that has any fit to use."""
    chosen = next(filter(None, ([section for section in level if section.suitable] for level in levels)), [])
    places: dict[tuple[str, str], list[str]] = {}
    for section in chosen:
        for table in section.suitable:
            table.recommended = True
        names = ", then ".join(table.title for table in section.suitable)
        places.setdefault((names, section.reason), []).append(f'"{section.title}"')
    return [f"Recommended: {names}, under {listing(titles)}. {reason}" for (names, reason), titles in places.items()]


def _why_no_test(runs: Sequence[Run], methods: Mapping[Run, str], share_a_test_set: bool) -> str:
    if share_a_test_set:
        return "No test can decide between the delivered models; their section below says why."
    if len(runs) == 1:
        return "No test applies to one run. Give two folders or more."
    if len(methods) == len(runs) and len(set(methods.values())) == 1:
        return "No test applies: the runs are of one method, and no two share a test set."
    return (
        "No test applies: no two runs share a test set, so they are not paired. "
        "Run each method on the same data with the same --config.seed and data.* keys, which fix the split."
    )
