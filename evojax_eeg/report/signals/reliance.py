"""What the delivered model relies on, in words and as a figure, from the arrays of `analysis.reliance`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evojax_eeg.report.canvas import INK, SKY, WIDTH, colour_bar, label, panel, rows_panel
from evojax_eeg.report.signals.scalp import Scalp, draw_map
from evojax_eeg.report.wording import Json, band_name, listing
from evojax_eeg.row_kind import RowKind

MOST_BARS = 10
_STANDS_OUT = 1.3  # times the mean of its kind, even less its standard error
_SLOW = 4  # Hz
_HEIGHT, _AXIS = 1.8, "Reliance (%)"


class Parts(NamedTuple):
    noun: str
    name: Callable[[Any, Any], str]  # of the span between two edges
    edges: np.ndarray
    percent: np.ndarray
    error: np.ndarray

    @property
    def names(self) -> list[str]:
        return list(map(self.name, self.edges, self.edges[1:]))

    @property
    def stand_out(self) -> np.ndarray:
        return self.percent - self.error > _STANDS_OUT * self.percent.mean()


def parts_of(arrays: Mapping[str, np.ndarray], data: Json, start: float) -> dict[str, Parts]:
    """The channels, bands and times that were swapped. Times count from `start`."""
    channels, found = data["channel_names"], {}
    digits = 2 - int(np.floor(np.log10(data["n_times"] / data["sfreq"] * 2)))
    kinds: dict[str, tuple[str, Callable[[Any, Any], str]]] = {
        "channels": (
            RowKind.of(data["n_times"]).noun,
            lambda first, end: channels[first] + f" to {channels[end - 1]}" * int(end - first > 1),
        ),
        "bands": ("band", band_name),
        "times": ("time", lambda first, end: f"{round(first, digits) + 0:g} to {round(end, digits) + 0:g} s"),
    }
    for kind, (noun, name) in kinds.items():
        if (key := f"reliance_{kind}") in arrays:
            edges = arrays[f"{key}_edges"] + (start if kind == "times" else 0)
            found[kind] = Parts(noun, name, edges, 100 * arrays[key], 100 * arrays[f"{key}_error"])
    return found


def in_words(found: dict[str, Parts]) -> str:
    clauses, even = [], []
    for kind, parts in found.items():
        clear = parts.stand_out
        if kind == "channels":
            leaders = [parts.names[part] for part in np.argsort(-parts.percent) if clear[part]][:3]
        else:  # neighbours are named as one span
            ends = parts.edges[np.flatnonzero(np.diff(clear, prepend=False, append=False))]
            leaders = list(map(parts.name, ends[::2], ends[1::2]))
        if leaders:
            clauses.append(f"{parts.noun}{'s' * (len(leaders) > 1)} {listing(leaders)}")
        else:
            even.append(parts.noun)
    sentences = [f"The model relies most on the {'; the '.join(clauses)}."] if clauses else []
    sentences += [f"No {listing(even, 'or')} stands out."] if even else []
    return " ".join(sentences)


def suggests_eyes(found: dict[str, Parts], scalp: Scalp) -> bool:
    """Whether the model relies most on the slowest band, and on a channel at the front rim of the head."""
    if not (_is_mapped(found, scalp) and "bands" in found):
        return False
    channel, bands = found["channels"].percent.argmax(), found["bands"]
    is_slow = bands.percent.argmax() == 0 and bands.stand_out[0] and bands.edges[1] <= _SLOW
    return bool(is_slow and found["channels"].stand_out[channel] and channel in scalp.beside_the_eyes)


def _is_mapped(found: dict[str, Parts], scalp: Scalp) -> bool:
    return bool("channels" in found and len(scalp.channels) and np.diff(found["channels"].edges).max() == 1)


def figure_of(found: dict[str, Parts], scalp: Scalp) -> Figure:
    channels, has_map = found.get("channels"), _is_mapped(found, scalp)
    figure, left = Figure((WIDTH, _HEIGHT + 0.8)), 2.15 * has_map
    if channels and has_map:
        colours = ScalarMappable(Normalize(0, channels.percent.max() or 1), "Blues")
        draw_map(panel(figure, 0, 0.55, 1.65, 1.65), scalp, channels.percent, colours)
        colour_bar(figure, 1.68, 0.8, 1.1, colours, "%")
    share = min((WIDTH - left) / len(found), 4.2)
    for index, (kind, parts) in enumerate(found.items()):
        box = left + index * share, 0.5, share - 0.2, _HEIGHT
        if kind == "times":
            _course(figure, box, parts)
        else:
            _bars(figure, box, parts, np.argsort(-parts.percent)[:MOST_BARS] if parts is channels else None)
    return figure


def _bars(figure: Figure, box: tuple[float, float, float, float], parts: Parts, ranked: np.ndarray | None) -> None:
    shown = np.arange(len(parts.names)) if ranked is None else ranked
    axes = rows_panel(figure, *box, [parts.names[part] for part in shown])
    rows, percent, error = np.arange(len(shown)), parts.percent[shown], parts.error[shown]
    axes.hlines(rows, 0, percent, color=SKY, lw=min(14, 0.7 * 72 * _HEIGHT / len(rows)))
    axes.hlines(rows, percent - error, percent + error, color=INK, lw=0.8)
    axes.set_xlim(left=0)
    some = f", top {len(shown)} of {len(parts.names)}" if len(shown) < len(parts.names) else ""
    label(axes, _AXIS, title=f"{parts.noun.capitalize()}s{some}")


def _course(figure: Figure, box: tuple[float, float, float, float], parts: Parts) -> None:
    left, bottom, width, height = box
    axes = panel(figure, left + 0.55, bottom, width - 0.45, height, xlim=parts.edges[[0, -1]])
    axes.stairs(parts.percent, parts.edges, fill=True, color=SKY)
    middles = (parts.edges[1:] + parts.edges[:-1]) / 2
    axes.vlines(middles, parts.percent - parts.error, parts.percent + parts.error, color=INK, lw=0.8)
    axes.set_ylim(bottom=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    label(axes, "Time (s)", _AXIS, "Times")
