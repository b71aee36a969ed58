"""The figures of a comparison: score against cost, and the triangles of the Bayesian signed-rank test."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from evojax_eeg.report.canvas import BLUE, COLOURS, GREY, INK, PALE, WIDTH, legend, panel
from evojax_eeg.report.comparison.parts import Point, Triangle
from evojax_eeg.report.wording import shorten

_CORNERS = np.array([[0, 0], [0.5, 0.75**0.5], [1, 0]])  # the first is better, equivalent, the second is better
_ACROSS = 3


def known_costs(points: Sequence[Point]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name, cost in point.costs.items() if cost))


def score_against_cost(points: Sequence[Point], metric: str) -> Figure:
    names, test_sets = known_costs(points), list(dict.fromkeys(point.test_set for point in points))
    looks = zip(test_sets, cycle(COLOURS), cycle("osD^v"))
    styles = {name: {"color": colour, "marker": marker, "linestyle": ""} for name, colour, marker in looks}
    below = 0.65 + 0.2 * -(-len(test_sets) // _ACROSS)
    figure, width = Figure(figsize=(WIDTH, below + 2.7)), (WIDTH - 0.7) / len(names)
    for index, name in enumerate(names):
        shared = figure.axes[0] if index else None
        axes = panel(figure, 0.7 + index * width, below, width - 0.25, 2.55, xscale="log", xlabel=name, sharey=shared)
        shown = [(cost, point) for point in points if (cost := point.costs[name])]
        for cost, point in shown:
            axes.plot(cost, point.score, **styles[point.test_set])  # type: ignore[arg-type]
            axes.annotate(str(point.number), (cost, point.score), xytext=(4, 3), textcoords="offset points")
        low, high = min(cost for cost, _ in shown) / 1.7, max(cost for cost, _ in shown) * 1.7
        axes.set_xlim(low, high)
        axes.set_ymargin(0.1)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 40 * low else (1,), numticks=6))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(axis="y", color=PALE)
        axes.tick_params(labelleft=not index)
    figure.axes[0].set_ylabel(metric)
    handles = {name: Line2D([], [], **style) for name, style in styles.items()}  # type: ignore[arg-type]
    legend(figure, [(line, shorten(name, 36)) for name, line in handles.items()], loc="lower center", ncols=_ACROSS)
    return figure


def triangles(pairs: Sequence[Triangle]) -> Figure:
    n_rows, width, height = -(-len(pairs) // _ACROSS), WIDTH / _ACROSS, 2.95
    figure, indent = Figure(figsize=(WIDTH, n_rows * height)), max(0, _ACROSS - len(pairs)) * width / 2
    for index, pair in enumerate(pairs):
        row, column = divmod(index, _ACROSS)
        _triangle(panel(figure, indent + column * width + 0.25, (n_rows - 1 - row) * height + 0.6, 2.3, 2.0), pair)
    return figure


def _triangle(axes: Axes, pair: Triangle) -> None:
    shades = LinearSegmentedColormap.from_list("", ["#cfe6f5", BLUE, INK])
    across, up = (pair.draws @ _CORNERS).T
    axes.hexbin(across, up, gridsize=26, extent=(0, 1, 0, 0.75**0.5), mincnt=1, bins="log", cmap=shades, linewidths=0)
    for corner, following in zip(_CORNERS, np.roll(_CORNERS, 1, axis=0), strict=True):
        axes.plot(*np.transpose([corner, following]), color=INK, linewidth=0.8)
        axes.plot(*np.transpose([(corner + following) / 2, _CORNERS.mean(axis=0)]), color=GREY, linewidth=0.8)
    first, equivalent, second = pair.probabilities
    axes.text(0.5, 0.9, f"equivalent: {equivalent:.2f}", ha="center")
    axes.text(0, -0.04, f"{first:.2f}\n{shorten(pair.first, 34)}", va="top")
    axes.text(1, -0.04, f"{second:.2f}\n\n{shorten(pair.second, 34)}", va="top", ha="right")
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 0.885))
    axes.set_axis_off()
