"""The families side by side: what each was given, what it reached in cross-validation, and its share of the model."""

from collections.abc import Iterator, Mapping, Sequence

from evojax_eeg.learners.lineup import Lineup
from evojax_eeg.report.wording import Json, duration
from evojax_eeg.study.search.leaders import Leaders
from evojax_eeg.targets.base import Target

_COLUMNS = {
    "balanced_accuracy": ("  bal. accuracy", ".1%"),
    "auroc": ("  AUROC", ".3f"),
    "r2": ("      R²", ".3f"),
    "mae": ("       MAE", ".3g"),
}


def leaderboard(
    lineup: Lineup, trials: Sequence[Json], leaders: Leaders, shares: Mapping[int, float], target: Target
) -> list[Json]:
    """The fittest first."""
    rows, validation = [], leaders.blender.validation
    for family, title in lineup.titles.items():
        its = {trial["trial"]: trial for trial in trials if trial["family"] == family}
        seconds = sum(trial["seconds"] for trial in its.values())
        row = {"family": family, "title": title, "trials": len(its), "seconds": seconds, "fitness": None}
        row |= dict.fromkeys(target.headline) | {"skipped": None, "share": sum(shares.get(n, 0.0) for n in its)}
        if (best := next((trial for trial in leaders.contenders if trial in its), None)) is not None:
            outputs = validation.likelihood.outputs(validation.calibrated(leaders.scores[best][leaders.rows]))
            row |= {"fitness": leaders.contenders[best].fitness} | target.headline_scores(validation.labels, outputs)
        elif errors := [trial["error"] for trial in its.values() if trial["error"]]:
            row["skipped"] = f"it failed: {errors[0]}"
        else:
            row["skipped"] = lineup.skipped.get(family, "the budget had no room")
        rows.append(row)
    return sorted(rows, key=lambda row: (row["fitness"] is None, -(row["fitness"] or 0)))


def leaderboard_lines(result: Json) -> Iterator[str]:
    rows = result.get("families") or []
    if scored := [row for row in rows if row["fitness"] is not None]:
        columns = {key: column for key, column in _COLUMNS.items() if key in scored[0]}
        yield "\nEach family's best trial on validation data, where the search chose it, so these scores flatter:"
        yield f"  {'family':16}{'trials':>7}{'time':>10}" + "".join(head for head, _ in columns.values()) + "  share"
    for row in scored:
        cells = (
            ("-" if row[key] is None else f"{row[key]:{form}}").rjust(len(head))
            for key, (head, form) in columns.items()
        )
        spent = f"{row['trials']:>7,}{duration(row['seconds']):>10}"
        yield f"  {row['family']:16}{spent}{''.join(cells)}{row['share']:>7.0%}"
    reasons: dict[str, list[str]] = {}
    for row in rows:
        if row["skipped"]:
            reasons.setdefault(row["skipped"], []).append(row["family"])
    yield from (f"  Skipped {', '.join(names)}: {reason}." for reason, names in reasons.items())
