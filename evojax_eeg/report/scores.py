"""What the section of test scores needs besides the result: which scores lead, and the plot of the test groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from evojax_eeg.analysis.intervals import CONFIDENCE
from evojax_eeg.report import findings
from evojax_eeg.report.canvas import BLUE, GREY, INK, PALE, WIDTH, embed, fit_labels, legend, panel
from evojax_eeg.report.findings import quotes_mcnemar
from evojax_eeg.report.targets.table import words_of_scores
from evojax_eeg.report.wording import ERRORS, SCORE_NAMES, Json, score

_MOST_NAMED = 45  # groups


def score_parts(run: Json, result: Json | None) -> dict[str, Any]:
    """Variables for scores.html."""
    if result is None:
        return {}
    test, unit = result["test"], findings.group_noun(result)
    words = words_of_scores(test)
    parts = {
        "metrics": {metric: SCORE_NAMES[metric] for metric in words.metrics(test)},
        "interval_note": findings.interval_note(test, unit),
        "group_noun": unit,
        "quotes_mcnemar": quotes_mcnemar(run, result),
        "before_refit": _before_refit(result),
    }
    if len((test.get("by_group") or {}).get("groups", [])) > 1:
        parts["group_figure"] = embed(
            group_scores, test["by_group"], unit, *words.group_plot(test["by_group"]["groups"])
        )
    return parts


def _before_refit(result: Json) -> Json | None:
    """Where the search had several folds, format 2 holds the scores of the first fold's model under that name."""
    may_have_folds = result.get("outer") or result["model"].get("folds", 1) > 1
    return None if may_have_folds and "pooling" not in result["test"] else result.get("before_refit")


def group_scores(by_group: Json, unit: str, metric: str, chance: float | None) -> Figure:
    groups: Sequence[Json] = by_group["groups"]
    scores, named = [group[metric] for group in groups], len(groups) <= _MOST_NAMED
    highest = (max(scores) or 1) * 1.05 if metric in ERRORS else 1
    labels, length = fit_labels([group["group"] for group in groups])
    upright = named and (length + 0.1) * len(groups) > WIDTH - 0.9
    below = 0.3 + (length if upright else 0.25)
    figure = Figure(figsize=(WIDTH, below + 2.5))
    axes = panel(figure, 0.7, below, WIDTH - 0.9, 2.1, xlim=(-0.6, len(groups) - 0.4))
    axes.set(ylim=(-0.03 * highest, 1.03 * highest), ylabel=SCORE_NAMES[metric])
    dots = axes.plot(scores if named else np.sort(scores), "o", color=BLUE, markersize=6 if named else 3, zorder=3)
    if named:
        axes.set_xticks(range(len(groups)), labels, rotation=90 * upright)
    else:
        axes.set(xticks=[], xlabel=f"{len(groups):,} test {unit}s, from the lowest score to the highest")
    mean = axes.axhline(by_group["mean"][metric], color=INK)
    entries: list[tuple[Any, str]] = [
        (dots[0], f"one {unit}"),
        (mean, f"mean, {score(by_group['mean'][metric], metric)}"),
    ]
    if bounds := by_group["intervals"].get(metric):
        axes.axhspan(*bounds, color=PALE, zorder=0)
        entries.append((Patch(color=PALE), f"{CONFIDENCE:.0%} interval of the mean"))
    if chance:
        axes.axhline(chance, color=GREY, linestyle="--")
        entries.append((Line2D([], [], color=GREY, linestyle="--"), "chance"))
    legend(figure, entries, loc="upper center", ncols=len(entries))
    return figure
