"""The figures of the preview. Each reads a bounded sample of the given rows."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from evojax_eeg.analysis.class_profiles import class_profiles
from evojax_eeg.data.segments import Segments
from evojax_eeg.report.canvas import COLOURS, GREY, INK, PALE, WIDTH, fit_labels, legend, panel

_MOST_CLASSES = 6  # as many as have a colour; the others are grey
_MOST_TRACES, _MOST_CHANNELS, _MOST_RECORDINGS = 24, 64, 30
_MOST_SAMPLES = 4096  # of a trace
_ROW = 0.17  # inches


def traces(segments: Segments, rows: np.ndarray) -> Figure:
    """A segment of each class, all on one scale."""
    labels, channels = _classes(segments, rows), _spread(len(segments.channel_names), _MOST_TRACES)
    members = (rows[segments.labels[rows] == label] for label in labels)
    examples = np.array([segments.signals[among[len(among) // 2]][channels, :_MOST_SAMPLES] for among in members])
    examples -= examples.mean(axis=-1, keepdims=True)
    reach = np.median(np.abs(examples).max(axis=-1), axis=1).max()
    spacing = float(f"{2 * reach:.1g}") or 1.0
    names, left = fit_labels([segments.channel_names[channel] for channel in channels], 14)
    across = min(len(labels), 3)
    down, height = -(-len(labels) // across), max(1.2, 1.4 * _ROW * len(channels))
    figure, width = Figure(figsize=(WIDTH, down * (height + 0.8))), (WIDTH - left - 0.3) / across
    times, offsets = np.arange(examples.shape[-1]) / segments.sfreq, -spacing * np.arange(len(channels))
    for place, (label, example) in enumerate(zip(labels, examples, strict=True)):
        bottom = (down - 1 - place // across) * (height + 0.8) + 0.5
        axes = panel(figure, left + 0.25 + place % across * width, bottom, width - 0.15, height, xlabel="Seconds")
        axes.plot(times, (example + offsets[:, None]).T, color=COLOURS[place], linewidth=0.5)
        axes.set(xlim=(0, times[-1]), ylim=(offsets[-1] - spacing, spacing))
        axes.set_yticks(offsets, names if place % across == 0 else [""] * len(names))
        axes.set_title(fit_labels([segments.class_names[label]], 18)[0][0], loc="left", fontsize=9)
        if place == 0:
            axes.set_title(f"{spacing:g} between ticks", loc="right", fontsize=8, color=GREY)
    return figure


def spectra(segments: Segments, rows: np.ndarray) -> Figure:
    labels = _classes(segments, rows)
    rows = rows[np.isin(segments.labels[rows], labels)]
    profiles = class_profiles(segments.signals, rows, segments.labels[rows], len(segments.class_names), segments.sfreq)
    figure = Figure(figsize=(WIDTH, 3))
    axes = panel(figure, 0.7, 0.5, WIDTH - 2.7, 2.4, xlabel="Hz", ylabel="Power (dB)")
    if "profile_spectrum" not in profiles:
        axes.text(0.5, 0.5, "The segments are too short for a spectrum.", ha="center", transform=axes.transAxes)
        return figure
    frequencies, power = profiles["profile_frequencies"], np.ma.masked_invalid(profiles["profile_spectrum"][labels])
    axes.plot(frequencies, power.mean(axis=0)[_spread(power.shape[1], _MOST_CHANNELS)].T, color=PALE, linewidth=0.7)
    for colour, of_class in zip(COLOURS, power, strict=False):
        axes.plot(frequencies, of_class.mean(axis=0), color=colour)
    axes.set_xlim(0, segments.sfreq / 2)
    names, _ = fit_labels([segments.class_names[label] for label in labels], 20)
    entries = [(Line2D([], [], color=colour), name) for colour, name in zip(COLOURS, names, strict=False)]
    legend(figure, [*entries, (Line2D([], [], color=PALE), "single channels")], loc="upper right")
    return figure


def amplitudes(segments: Segments, rows: np.ndarray) -> Figure:
    """The median and the middle 90% over segments: of each channel's standard deviation, or of each feature."""
    channels, has_time = _spread(len(segments.channel_names), _MOST_CHANNELS), segments.row_kind.has_time
    signals = (segments.signals[row][channels] for row in rows[_spread(len(rows), 256)])
    values = [signal.std(axis=-1) if has_time else signal[:, 0] for signal in signals]
    low, middle, high = np.percentile(values, [5, 50, 95], axis=0)
    names, bottom = fit_labels([segments.channel_names[channel] for channel in channels], 14)
    figure = Figure(figsize=(WIDTH, bottom + 2.2))
    axes = panel(figure, 0.8, bottom + 0.2, WIDTH - 0.9, 1.9, ylabel="Standard deviation" if has_time else "Value")
    axes.vlines(range(len(names)), low, high, color=GREY)
    axes.plot(middle, "o", color=INK, markersize=3)
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=8 if len(names) < 48 else 6.5)
    if has_time and low.min() > 0 and high.max() > 30 * low.min():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
    elif has_time:
        axes.set_ylim(bottom=0)
    return figure


def timeline(segments: Segments, rows: np.ndarray) -> Figure:
    """Where the segments of each class lie in their recordings; or, if they came ready cut, in their groups' order."""
    n_times = segments.signals.shape[-1]
    is_cut = bool(segments.starts[rows].any())
    lines = (segments.recordings if is_cut else segments.groups)[rows]
    if not is_cut and len(np.unique(lines)) > len(rows) / 2:
        lines = np.full(len(rows), "all")
    shown = list(dict.fromkeys(lines.tolist()))
    shown = [shown[index] for index in _spread(len(shown), _MOST_RECORDINGS)]
    labels = _classes(segments, rows)
    colours = dict(zip(labels.tolist(), COLOURS, strict=False))
    names, left = fit_labels(shown, 30)
    height = max(_ROW * len(shown), 0.5)
    figure = Figure(figsize=(WIDTH, max(height + 0.6, 1.5)))
    axes = panel(figure, left + 0.2, 0.5, WIDTH - left - 2, height, xlabel="Seconds" if is_cut else "Segment")
    for place, name in enumerate(shown):
        members = rows[lines == name]
        length = n_times / segments.sfreq if is_cut else 1
        starts = segments.starts[members] / segments.sfreq if is_cut else np.arange(len(members))
        for label in np.unique(segments.labels[members]).tolist():
            bars = _joined(np.sort(starts[segments.labels[members] == label]), length)
            axes.broken_barh(bars, (place - 0.4, 0.8), color=colours.get(label, GREY), linewidth=0, rasterized=True)
    axes.set_yticks(range(len(shown)), names, fontsize=8)
    axes.set(xlim=(0, None), ylim=(len(shown) - 0.5, -0.5))
    classes, _ = fit_labels([segments.class_names[label] for label in labels], 18)
    legend(figure, [(Patch(color=c), name) for c, name in zip(COLOURS, classes, strict=False)], loc="upper right")
    return figure


def _joined(starts: np.ndarray, length: float) -> list[tuple[float, float]]:
    """Segments that touch, as one bar (start, width)."""
    breaks = np.flatnonzero(np.diff(starts) > 1.001 * length) + 1
    return [(run[0], run[-1] + length - run[0]) for run in np.split(starts, breaks)]


def _classes(segments: Segments, rows: np.ndarray) -> np.ndarray:
    return np.unique(segments.labels[rows])[:_MOST_CLASSES]


def _spread(length: int, most: int) -> np.ndarray:
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)
