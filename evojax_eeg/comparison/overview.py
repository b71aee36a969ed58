"""Each run's scores and costs, side by side."""

from collections.abc import Mapping, Sequence

from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.comparison.runs import Run, metric_of
from evojax_eeg.report.comparison.parts import Point, Table
from evojax_eeg.report.targets.classes import is_uneven
from evojax_eeg.report.wording import MISSING, SCORE_NAMES, decimal, duration, energy, integer, listing, p_value, score

_MCNEMAR = "McNemar, reference"
_COSTS = ("Parameters", "Time", "Energy")


def overview(runs: Sequence[Run], metric: str) -> Table:
    """Scripts read this table, so new columns go at its end."""
    rows = [_cells(run, metric) for run in runs]
    if any(run.score("pixel_f1") is not None for run in runs):
        for run, row in zip(runs, rows, strict=True):
            row[SCORE_NAMES["pixel_f1"]] = decimal(run.score("pixel_f1"))
    if metric == "balanced_accuracy" or any(map(has_uneven_classes, runs)):
        for run, row in zip(runs, rows, strict=True):
            row[SCORE_NAMES["balanced_accuracy"]] = decimal(run.score("balanced_accuracy"))
    return Table("Runs", list(rows[0]), [list(row.values()) for row in rows])


def has_uneven_classes(run: Run) -> bool:
    subjects = run.left_out_groups if run.pooling is Pooling.BY_SUBJECT else []
    return any("per_class" in one["test"] and is_uneven(one["test"]) for one in (run.result, *subjects))


def split_for_page(table: Table, runs: Sequence[Run]) -> list[Table]:
    """Two narrower tables, with the runs numbered as in the figure."""

    def part(title: str, names: Sequence[str], remark: str) -> Table:
        columns = [table.header.index(name) for name in names]
        rows = [[f"{number}. {row[0]}", *(row[i] for i in columns)] for number, row in enumerate(table.rows, 1)]
        return Table(title, [table.header[0], *names], rows, remark, text_columns=2)

    scores = "The delivered model's scores. In brackets, the mean and deviation of the best genome's trainings."
    if any(run.pooling is not Pooling.ONE_MODEL for run in runs):
        scores += " Under a protocol they are those of its tested models: pooled, or the mean of the subjects."
    scores += " McNemar's figures take segments to be independent, and are no verdict." * (_MCNEMAR in table.header)
    costs = "The delivered model's size, and the time of its search and final trainings."
    if meters := sorted({run.result["cost"]["energy"] for run in runs if _joules(run) is not None}):
        costs += f" Energy was read from {listing(meters)}; only figures from the same meters can be compared."
    filled = [name for index, name in enumerate(table.header) if any(row[index] != MISSING for row in table.rows)]
    return [
        part("Test scores", [name for name in filled[1:] if name not in _COSTS], scores),
        part("Cost", ["Test data", *_COSTS], costs),
    ]


def points(runs: Sequence[Run], metric: str, test_sets: Mapping[Run, str]) -> list[Point]:
    def costs(run: Run) -> dict[str, float | None]:
        seconds, joules = _seconds(run) or 0, _joules(run) or 0
        return {"Parameters": _parameters(run), "Time (min)": seconds / 60, "Energy (Wh)": joules / 3600}

    scored = [(number, run, run.score(metric)) for number, run in enumerate(runs, 1)]
    return [Point(number, test_sets[run], score, costs(run)) for number, run, score in scored if score is not None]


def _cells(run: Run, metric: str) -> dict[str, str]:
    """The delivered model's scores, with the mean and spread of the repeats where there are several."""
    repeats, baselines = run.result.get("repeats") or {"n": 1}, run.result.get("baselines", {})
    scores = {SCORE_NAMES[key]: score(run.score(key), key) for key in run.usual_metrics}
    for key in run.usual_metrics if repeats["n"] > 1 else ():
        mean, deviation = (score(repeats[name].get(key), key) for name in ("mean", "std"))
        scores[SCORE_NAMES[key]] += f" ({mean} ± {deviation})"
    test, classical = baselines.get("reference", {}).get("mcnemar"), baselines.get("classical", {})
    against = f"{test['only_model']} to {test['only_other']}, {p_value(test['p_value'])}" if test else MISSING
    baseline = metric_of(classical.get("test") or {}, metric)
    return {
        "Run": run.name,
        "Test data": run.source,
        "Trainings": str(repeats["n"]),
        **scores,
        "Parameters": integer(_parameters(run)),
        "Time": duration(_seconds(run)),
        **({_MCNEMAR: against} if run.kind == "classes" else {}),
        "Energy": energy(_joules(run)),
        f"{SCORE_NAMES[metric]}, classical": MISSING
        if baseline is None
        else f"{score(baseline, metric)} ({classical['name']})",
    }


def _parameters(run: Run) -> int | None:
    model = run.result.get("model")
    if not model:
        return None
    copies = 1 if model.get("refit") else model.get("folds", 1)  # a refit stands in for the folds' models
    return copies * sum(member.get("n_params") or 0 for member in model["members"])


def _seconds(run: Run) -> float | None:
    cost = run.result.get("cost")
    return cost and cost["search_seconds"] + cost["final_seconds"]


def _joules(run: Run) -> float | None:
    return (run.result.get("cost") or {}).get("joules")
