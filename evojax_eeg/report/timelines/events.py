"""A detector's section of the report: sensitivity against false alarms, and examples as traces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from evojax_eeg.report.canvas import BLUE, GREY, INK, ORANGE, PALE, VERMILION, WIDTH, embed, label, legend, panel
from evojax_eeg.report.timelines.events_words import EVENT_SCORES, RULE_WORDS, tuning_words
from evojax_eeg.report.wording import Json, shorten

_OUTCOMES = {"found": "Found", "missed": "Missed", "false": "False alarm"}
_ROW_HEIGHT, _COLUMNS = 1.75, 3


def event_section(class_names: Sequence[str], result: Json | None, arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Variables for events.html. Empty without a detector."""
    if not (result and (events := result["test"].get("events"))):
        return {}
    examples = {key.removeprefix("event_"): array for key, array in arrays.items() if key.startswith("event_")}
    return {
        "scores": events,
        "names": EVENT_SCORES,
        "rule": RULE_WORDS[events["rule"]],
        "tunings": [tuning_words(tuning) for tuning in (result.get("detector") or {}).get("tunings", ())],
        "curve": events["n_marked"] and embed(sensitivity_against_alarms, events),
        "traces": examples and embed(traces, examples, class_names),
    }


def sensitivity_against_alarms(events: Json) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.2))
    axes = panel(figure, 0.7, 0.55, 5.4, 2.5, ylim=(-0.02, 1.02))
    alarms, found = (np.array(events["curve"][key]) for key in ("false_alarms_per_hour", "sensitivity"))
    # Below some threshold the alarms merge, and their number falls again, as may the events that they match.
    first = max(alarms.argmax(), found.argmax())
    chosen = events["false_alarms_per_hour"], events["sensitivity"]
    axes.plot(alarms[first:], found[first:], color=BLUE, marker=".", markersize=4)
    axes.plot(*chosen, "o", color=VERMILION, clip_on=False)
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], color=BLUE, marker="."), "other thresholds"),
        (Line2D([], [], color=VERMILION, marker="o", linestyle=""), "the chosen threshold"),
    ]
    across, up = (events["intervals"].get(key, ()) for key in ("false_alarms_per_hour", "sensitivity"))
    if across and up:
        axes.plot(across, [chosen[1]] * 2, [chosen[0]] * 2, up, color=VERMILION, linewidth=0.8)
        entries.append((Line2D([], [], color=VERMILION, linewidth=0.8), "its 95% intervals"))
    one = 10 ** np.floor(np.log10(1 / events["hours"]))  # below the rate of a single alarm
    axes.set_xscale("symlog", linthresh=one, linscale=0.5)
    axes.set_xlim(-0.1 * one, 1.3 * max(alarms[first:].max(), chosen[0], *across, 10 * one))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    label(axes, "False alarms an hour", "Sensitivity")
    legend(figure, entries, loc="center right")
    return figure


def traces(examples: Mapping[str, np.ndarray], class_names: Sequence[str]) -> Figure:
    rows = [places for outcome in _OUTCOMES if len(places := np.flatnonzero(examples["outcome"] == outcome))]
    figure, width = Figure(figsize=(WIDTH, _ROW_HEIGHT * len(rows) + 0.5)), WIDTH / _COLUMNS
    for row, places in enumerate(rows):
        for column, place in enumerate(places):
            example = {key: array[place] for key, array in examples.items()}
            title = _OUTCOMES[example["outcome"]] + f": {shorten(class_names[example['label']], 20)}"
            _trace(
                figure, column * width + 0.4, (len(rows) - 1 - row) * _ROW_HEIGHT + 0.45, width - 0.55, example, title
            )
    figure.text(0.5, 0.02, "Seconds in the recording", ha="center")
    entries = [
        (Patch(color=PALE), "marked"),
        (Patch(color=ORANGE), "found"),
        (Line2D([], [], color=BLUE), "probability"),
        (Line2D([], [], color=GREY, linestyle="--", linewidth=0.8), "threshold"),
    ]
    legend(figure, entries, loc="upper center", ncols=len(entries))
    return figure


def _trace(figure: Figure, left: float, bottom: float, width: float, example: Mapping[str, Any], title: str) -> None:
    times = example["times"]
    signal = panel(figure, left, bottom + 0.42, width, 0.7, xlim=times[[0, -1]], xticks=[])
    output = panel(figure, left, bottom, width, 0.36, xlim=times[[0, -1]], ylim=(-0.03, 1.03), yticks=[0, 1])
    signal.plot(np.repeat(times, 2), example["signal"].ravel(), color=INK, linewidth=0.5)
    signal.fill_between(times, 0, 1, example["marked"], color=PALE, transform=signal.get_xaxis_transform(), zorder=0)
    signal.spines["bottom"].set_visible(False)
    signal.yaxis.set_major_locator(MaxNLocator(3))
    signal.text(0, 1.22, title, weight="bold", transform=signal.transAxes)
    signal.text(0, 1.04, shorten(str(example["title"]), 36), size=7.5, color=GREY, transform=signal.transAxes)
    output.fill_between(times, 0, 1, example["found"], color=ORANGE, alpha=0.6, linewidth=0)
    output.plot(times, example["probability"], color=BLUE, linewidth=1)
    output.axhline(example["threshold"], color=GREY, linestyle="--", linewidth=0.8)
    output.xaxis.set_major_locator(MaxNLocator(4))
    for axes in (signal, output):
        axes.tick_params(labelsize=7.5)
