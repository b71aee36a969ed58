"""The families side by side: what each was given, what it reached in cross-validation, and its share of the model."""

from collections.abc import Iterator, Mapping, Sequence

from evojax_eeg.analysis.calibration import softmax
from evojax_eeg.learners.lineup import Lineup
from evojax_eeg.report.wording import Json, duration
from evojax_eeg.study.final.leaders import Leaders


def leaderboard(lineup: Lineup, trials: Sequence[Json], leaders: Leaders, shares: Mapping[int, float]) -> list[Json]:
    """The fittest first."""
    from evojax_eeg.analysis.metrics import score  # scikit-learn is slow to import

    rows = []
    for family, title in lineup.titles.items():
        its = [trial for trial in trials if trial["family"] == family]
        row = {"family": family, "title": title, "trials": len(its), "seconds": sum(trial["seconds"] for trial in its)}
        row |= {"fitness": None, "balanced_accuracy": None, "auroc": None, "skipped": None}
        row["share"] = sum(shares.get(trial["trial"], 0.0) for trial in its)
        if best := next((record for record in leaders.records.values() if record["family"] == family), None):
            probabilities = softmax(leaders.calibrated({best["trial"]: 1}).logits(leaders.logits))
            scores = score(leaders.labels, probabilities, list(map(str, range(probabilities.shape[1]))))
            row |= {"fitness": best["fitness"]} | {key: scores[key] for key in ("balanced_accuracy", "auroc")}
        elif errors := [trial["error"] for trial in its if trial["error"]]:
            row["skipped"] = f"it failed: {errors[0]}"
        else:
            row["skipped"] = lineup.skipped.get(family, "the budget had no room")
        rows.append(row)
    return sorted(rows, key=lambda row: (row["fitness"] is None, -(row["fitness"] or 0)))


def leaderboard_lines(result: Json) -> Iterator[str]:
    rows = result.get("families") or []
    if scored := [row for row in rows if row["fitness"] is not None]:
        yield "\nEach family's best trial on validation data, where the search chose it, so these scores flatter:"
        yield f"  {'family':16}{'trials':>7}{'time':>10}{'bal. accuracy':>15}{'AUROC':>7}{'share':>7}"
    for row in scored:
        auroc = "-" if row["auroc"] is None else f"{row['auroc']:.3f}"
        spent = f"{row['trials']:>7,}{duration(row['seconds']):>10}"
        yield f"  {row['family']:16}{spent}{row['balanced_accuracy']:>15.1%}{auroc:>7}{row['share']:>7.0%}"
    reasons: dict[str, list[str]] = {}
    for row in rows:
        if row["skipped"]:
            reasons.setdefault(row["skipped"], []).append(row["family"])
    yield from (f"  Skipped {', '.join(names)}: {reason}." for reason, names in reasons.items())
