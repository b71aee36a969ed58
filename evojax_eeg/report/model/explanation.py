"""Figures of what the delivered model has learnt."""

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from evojax_eeg.analysis.pattern_names import patterns_of
from evojax_eeg.report.canvas import COLOURS, GREY, INK, WIDTH, fit_labels, legend, panel
from evojax_eeg.report.wording import Json, shorten
from evojax_eeg.row_kind import RowKind

_MARKERS = "osD^vP*Xh"
_MOST_NAMED = 21  # classes that a legend has room for
_SMOOTHING = 100  # the attribution is averaged over this part of a signal, since its sign flips from sample to sample


def projection(points: np.ndarray, labels: np.ndarray, class_names: list[str]) -> Figure:
    figure, (names, _) = Figure((WIDTH, 4.2)), fit_labels(class_names)
    axes = panel(figure, 1.2, 0.3, 4.6, 3.8, xticks=[], yticks=[], xlabel="t-SNE 1", ylabel="t-SNE 2")
    entries: list[tuple[Artist, str]] = []
    for k in np.unique(labels):
        marker, colour = _MARKERS[k // len(COLOURS) % len(_MARKERS)], COLOURS[k % len(COLOURS)]
        entries.append((axes.plot(*points[labels == k].T, marker, color=colour, ms=3.5, mew=0, alpha=0.8)[0], names[k]))
    if len(entries) <= _MOST_NAMED:
        legend(figure, entries, loc="upper left", bbox_to_anchor=(5.9 / WIDTH, 1), labelspacing=0.35, markerscale=1.6)
    return figure


def smoothed(attribution: np.ndarray, width: int) -> np.ndarray:
    """A moving mean, scaled so that the largest magnitude is 1."""
    mean = np.convolve(attribution, np.ones(width) / width, "same")
    return mean / (np.abs(mean).max() or 1)


def attribution(cases: Mapping[str, np.ndarray], data: Json) -> Figure:
    """Confident cases on the left, unsure ones on the right."""
    is_confident, names, pitch = cases["case_is_confident"], data["class_names"], 1.3
    n_rows, is_table = max(is_confident.sum(), (~is_confident).sum()), RowKind.of(data["n_times"]).is_table
    figure, width = Figure((WIDTH, n_rows * pitch + 0.45)), (WIDTH - 1.5) / 2
    for index, (signal, relevance) in enumerate(zip(cases["case_signal"], cases["case_attribution"], strict=True)):
        column = int(not is_confident[index])
        row, step = index - column * is_confident.sum(), 1 if is_table else 1 / data["sfreq"]
        axes = panel(figure, 0.1 + column * (width + 0.25), 0.5 + (n_rows - 1 - row) * pitch, width, 0.78, yticks=[])
        margin = 0.08 * np.ptp(signal) or 1
        box = (-step / 2, (len(signal) - 0.5) * step, signal.min() - margin, signal.max() + margin)
        shades = smoothed(relevance, 1 if is_table else min(len(signal), max(3, len(signal) // _SMOOTHING)))
        image = axes.imshow(shades[None], extent=box, aspect="auto", cmap="RdBu_r", vmin=-1, vmax=1, alpha=0.75)
        axes.plot(np.arange(len(signal)) * step, signal, color=INK, lw=0.6 if len(signal) < 1000 else 0.3)
        axes.spines["left"].set_visible(False)
        if index + 1 in (is_confident.sum(), len(is_confident)):
            axes.set_xlabel("Feature" if is_table else "Time (s)")
        true, said = cases["labels"][cases["cases"][index]], cases["case_predicted"][index]
        verdict = shorten(names[true], 13) + ("" if said == true else f", taken for {shorten(names[said], 13)}")
        if patterns_of(names) is not None:
            verdict = "the right pattern" if said == true else "a wrong pattern"
        axes.set_title(f"{'Unsure' if column else 'Confident'}: {verdict}", loc="left", size=8.5, pad=3)
        channel = "" if is_table or data["n_chans"] == 1 else data["channel_names"][cases["case_channel"][index]]
        detail = f"{shorten(channel, 10)}  {cases['case_probability'][index]:.0%}"
        axes.set_title(detail, loc="right", size=8, color=GREY, pad=3)
    bar = panel(figure, WIDTH - 1.0, 0.5, 0.1, min(n_rows * pitch - 0.5, 2))
    figure.colorbar(image, cax=bar, ticks=[-1, 0, 1]).set_ticklabels(["against", "0", "for"])
    return figure
