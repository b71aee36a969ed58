"""True and predicted labels along the test recordings, and what context adds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from evojax_eeg.analysis.timeline import Timeline
from evojax_eeg.report.canvas import GREY, INK, VERMILION, WIDTH, embed, fit_labels, legend, panel
from evojax_eeg.report.wording import shorten

MOST_SHOWN = 12
_MOST_CLASSES, _MOST_POINTS = 12, 2000
_STAGES = ("w", "wake", "r", "rem", "n1", "1", "s1", "n2", "2", "s2", "n3", "3", "s3", "n4", "4", "s4")
_UNITS = ((7200, 3600, "hours"), (300, 60, "minutes"), (0, 1, "seconds"))  # from which length on, and the size


def label_section(class_names: Sequence[str], arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """For recordings whose label changes, from the best predicted to the worst. Empty if there are none."""
    if "onsets" not in arrays or len(class_names) > _MOST_CLASSES:
        return {}
    timeline, true, predictions = (
        Timeline(arrays["recordings"], arrays["onsets"]),
        arrays["labels"],
        arrays["probabilities"],
    )
    predicted = predictions.argmax(axis=1) if class_names else predictions[:, 0]
    errors = predicted != true if class_names else np.abs(predicted - true)
    recordings = np.split(timeline.order, np.flatnonzero(np.isinf(timeline.gaps))[1:])
    ranked = sorted((rows for rows in recordings if np.ptp(true[rows])), key=lambda rows: errors[rows].mean())
    if not ranked:
        return {}
    shown = [ranked[place] for place in np.unique(np.linspace(0, len(ranked) - 1, MOST_SHOWN).round().astype(int))]
    figure = embed(labels_in_time, timeline, shown, true, predicted, class_names)
    return {"figure": figure, "n_shown": len(shown), "n_recordings": len(ranked)}


def labels_in_time(
    timeline: Timeline, shown: Sequence[np.ndarray], true: np.ndarray, predicted: np.ndarray, names: Sequence[str]
) -> Figure:
    order = _from_the_top(names)
    ticks, room = fit_labels([names[label] for label in order] or ["00000"], 14)
    n_columns, height = 1 + (len(shown) > 4), max(0.8, 0.16 * len(names))
    n_rows, across = -(-len(shown) // n_columns), WIDTH / n_columns
    figure = Figure(figsize=(WIDTH, n_rows * (height + 0.5) + 0.45))
    longest = max(np.ptp(timeline.onsets[rows]) for rows in shown)
    size, unit = next((size, unit) for least, size, unit in _UNITS if longest >= least)
    for index, rows in enumerate(shown):
        row, column = divmod(index, n_columns)
        bottom = 0.45 + (n_rows - 1 - row) * (height + 0.5)
        axes = panel(figure, column * across + room + 0.2, bottom, across - room - 0.35, height)
        for values, style in ((true, {"color": INK}), (predicted, {"color": VERMILION, "linewidth": 0.7})):
            heights = np.argsort(order)[values[rows]] + 0.15 * (values is predicted) if names else values[rows]
            times, heights = _line(timeline.onsets[rows], heights, timeline.spacing)
            axes.plot(times / size, heights, drawstyle="steps-post", **style)
        if names:
            axes.set(ylim=(len(names) - 0.5, -0.5), yticks=range(len(names)), yticklabels=ticks)
        else:
            axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.tick_params(labelsize=8, length=2)
        axes.set_title(shorten(str(timeline.recordings[rows[0]]), 50), loc="left", y=1, pad=2, size=8, color=GREY)
    entries = [(Line2D([], [], color=INK), "true"), (Line2D([], [], color=VERMILION), "predicted")]
    legend(figure, entries, loc="lower right", ncols=2, borderpad=0)  # type: ignore[arg-type]
    figure.text(0.5, 0.08 / figure.get_figheight(), f"Time in {unit}", ha="center")
    return figure


def _from_the_top(names: Sequence[str]) -> list[int]:
    """Sleep stages stand as in a hypnogram."""
    stages = [name.casefold().removeprefix("sleep stage ") for name in names]
    is_sleep = all(stage in _STAGES for stage in stages)
    return sorted(range(len(names)), key=lambda label: _STAGES.index(stages[label]) if is_sleep else label)


def _line(onsets: np.ndarray, heights: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """The corners of steps that break off where rows are missing."""
    step = -(-len(onsets) // _MOST_POINTS)
    onsets, heights, spacing = onsets[::step], heights[::step].astype(float), step * spacing
    ends = np.flatnonzero(np.diff(onsets, append=np.inf) > 4 * spacing)
    times = np.insert(onsets, np.repeat(ends + 1, 2), np.repeat(onsets[ends] + spacing, 2))
    heights = np.insert(heights, np.repeat(ends + 1, 2), np.column_stack([heights[ends], ends * np.nan]).ravel())
    is_corner = (heights != np.roll(heights, 1)) | np.isnan(np.roll(heights, -1))
    return times[is_corner], heights[is_corner]
