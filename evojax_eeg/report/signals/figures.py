"""Figures of how the classes' signals differ."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from evojax_eeg.report.canvas import COLOURS, GREY, WIDTH, colour_bar, fit_labels, label, legend, panel, rows_panel
from evojax_eeg.report.signals.contrasts import MapRow, Profile, Profiles
from evojax_eeg.report.signals.scalp import Scalp, draw_map
from evojax_eeg.report.wording import shorten

MOST_CHANNELS, MOST_FEATURES = 3, 12
_LINEAR_UP_TO = 90  # Hz; a wider spectrum gets a logarithmic axis, or the rhythms would be squeezed into its corner


def waveforms_and_spectra(profiles: Profiles, channel_names: list[str]) -> Figure:
    """A row of waveforms above a row of spectra; for one channel, the two side by side."""
    views = [(profiles.waveform, "Time (s)", "Amplitude")]
    views += [(profiles.spectrum, "Frequency (Hz)", "Power (dB)")] if profiles.spectrum else []
    shown = [(view, channel) for view in views for channel in view[0].clearest_channels(MOST_CHANNELS)]
    n_columns = min(len(channel_names), MOST_CHANNELS) if len(channel_names) > 1 else len(views)
    n_rows, pitch = len(shown) // n_columns, 2.15
    figure, share = Figure((WIDTH, n_rows * pitch + _legend_height(profiles))), (WIDTH - 0.2) / n_columns
    for index, ((profile, across, up), channel) in enumerate(shown):
        row, column = divmod(index, n_columns)
        axes = panel(figure, 0.7 + column * share, 0.45 + (n_rows - 1 - row) * pitch, share - 0.62, 1.45)
        lines = _curves(axes, profile, channel, _colours(profiles))
        label(axes, across, up if column == 0 or len(channel_names) == 1 else "", shorten(channel_names[channel], 28))
        if profile is profiles.spectrum and profile.axis[-1] > _LINEAR_UP_TO:
            _logarithmic(axes, profile.axis)
    _class_legend(figure, lines, profiles)
    return figure


def feature_means(profiles: Profiles, feature_names: list[str]) -> Figure:
    profile = profiles.waveform
    shown = profile.clearest_channels(MOST_FEATURES)
    spread = np.sqrt(np.nan_to_num(profile.error[..., 0] ** 2 * profiles.counts[:, None]).mean(axis=0))
    scores = (profile.deviation[..., 0] / np.where(spread, spread, np.inf))[:, shown]
    height = 0.2 * len(shown) + 0.1
    figure = Figure((WIDTH, height + 0.55 + _legend_height(profiles)))
    axes = rows_panel(figure, 1, 0.5, WIDTH - 2, height, [feature_names[feature] for feature in shown])
    axes.axvline(0, color=GREY, lw=0.6)
    label(axes, "Distance from the mean of the classes, in standard deviations within a class")
    rows, colours = np.arange(len(shown)), _colours(profiles)
    dots = [axes.plot(means, rows, "o", color=colour, ms=5)[0] for means, colour in zip(scores, colours, strict=True)]
    _class_legend(figure, dots, profiles)
    return figure


def scalp_maps(rows: list[MapRow], scalp: Scalp) -> Figure:
    side = min(1.45, (WIDTH - 0.8) / max(len(row.labels) for row in rows))
    below = 0.2 + 0.16 * rows[0].labels[0].count("\n")
    pitch = side + below + 0.3
    figure = Figure((WIDTH, pitch * len(rows)))
    for index, row in enumerate(rows):
        bottom, limit = (len(rows) - 1 - index) * pitch + below, np.abs(row.values[:, scalp.channels]).max() or 1
        colours = ScalarMappable(Normalize(-limit, limit), "RdBu_r")
        figure.text(0.05, bottom + side + 0.08, row.title, weight="bold", transform=figure.dpi_scale_trans)
        for column, (name, values) in enumerate(zip(row.labels, row.values, strict=True)):
            axes = panel(figure, column * side, bottom, side, side)
            draw_map(axes, scalp, values, colours)
            axes.text(0, -1.3, name, ha="center", va="top")
        colour_bar(figure, len(row.labels) * side + 0.1, bottom + 0.1, side - 0.25, colours, row.unit)
    return figure


def _curves(axes: Axes, profile: Profile, channel: int, colours: list[str]) -> list[Artist]:
    lines: list[Artist] = []
    for mean, error, colour in zip(profile.mean[:, channel], profile.error[:, channel], colours, strict=True):
        axes.fill_between(profile.axis, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
        lines += axes.plot(profile.axis, mean, color=colour, lw=1.1 if len(mean) < 300 else 0.7)
    axes.margins(x=0)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return lines


def _logarithmic(axes: Axes, frequencies: np.ndarray) -> None:
    ticks = [tick for tick in (1, 3, 10, 30, 100, 300, 1000, 3000, 10000) if frequencies[0] <= tick <= frequencies[-1]]
    axes.set_xscale("log")
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())


def _colours(profiles: Profiles) -> list[str]:
    """A class has the colour that it has in every other figure, unless there are more classes than colours."""
    numbers = profiles.classes if profiles.classes.max() < len(COLOURS) else range(len(profiles.classes))
    return [COLOURS[number] for number in numbers]


def _legend_columns(profiles: Profiles) -> int:
    return min(len(profiles.names), int(WIDTH / (fit_labels(profiles.names)[1] + 1.1)))


def _legend_height(profiles: Profiles) -> float:
    return 0.1 + 0.19 * -(-len(profiles.names) // _legend_columns(profiles))


def _class_legend(figure: Figure, handles: Sequence[Artist], profiles: Profiles) -> None:
    names = [f"{name} ({n:,})" for name, n in zip(fit_labels(profiles.names)[0], profiles.counts, strict=True)]
    legend(figure, list(zip(handles, names, strict=True)), loc="upper center", ncols=_legend_columns(profiles))
