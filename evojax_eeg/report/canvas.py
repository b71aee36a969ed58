"""What all figures share: the style, a layout given in inches, and the way into the page.

Matplotlib's layout engines draw a figure several times over, so every panel is placed by hand.
"""

import base64
import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator

from evojax_eeg.report.wording import shorten

WIDTH = 8.4  # inches
CHARACTER_WIDTH = 0.068  # inches, on the generous side
# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness; its yellow is too pale.
COLOURS = BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK = (
    "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#222222",
)  # fmt: skip
GREY, PALE = "#8a8f98", "#e6e8eb"

_FONTS = ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"]
_STYLE = {
    "text.parse_math": False,  # a class may be named $a_b$
    "svg.fonttype": "none",  # text stays text: editable for a paper, and the browser finds glyphs for any script
    "svg.hashsalt": "evojax-eeg",  # the same run gives the same page
    "font.sans-serif": _FONTS,
    "font.size": 9,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "savefig.dpi": 200,
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def embed(draw: Callable[..., Figure], *arguments: Any) -> str:
    """The figure that `draw` makes, as an SVG in a data URI."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        svg = io.StringIO()
        draw(*arguments).savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    text = _NOT_IN_XML.sub("\ufffd", svg.getvalue())
    return "data:image/svg+xml;base64," + base64.b64encode(text.encode(errors="replace")).decode()


def panel(figure: Figure, left: float, bottom: float, width: float, height: float, **properties: Any) -> Axes:
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up), **properties)


def rows_panel(figure: Figure, left: float, bottom: float, width: float, height: float, names: list[str]) -> Axes:
    """A panel with a row for each name, the first on top at 0. The names take their room from the width."""
    labels, room = fit_labels(names, int(0.5 * width / CHARACTER_WIDTH))
    axes = panel(
        figure, left + room + 0.1, bottom, width - room - 0.1, height, ylim=(len(names) - 0.4, -0.6), yticks=[]
    )
    for row, text in enumerate(labels):  # plain text is several times quicker to draw than ticks
        axes.text(-0.06 / (width - room), row, text, ha="right", va="center", transform=axes.get_yaxis_transform())
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return axes


def label(axes: Axes, across: str, up: str = "", title: str = "") -> None:
    """Labels at fixed distances, which spares Matplotlib from measuring every tick to place them."""
    width, height = np.divide(axes.bbox.size, axes.figure.dpi)
    axes.set(xlabel=across, ylabel=up)
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    axes.yaxis.set_label_coords(-0.42 / width, 0.5)
    axes.set_title(title, loc="left", y=1, pad=4, size=9, weight="bold")


def colour_bar(figure: Figure, left: float, bottom: float, height: float, colours: ScalarMappable, unit: str) -> None:
    """A strip with its two ends named, at a fraction of the cost of Matplotlib's own."""
    axes, (low, high) = panel(figure, left, bottom, 0.09, height), colours.get_clim()
    axes.imshow(colours.to_rgba(np.linspace(high, low, 64)[:, None]), aspect="auto", interpolation="none")
    axes.set_axis_off()
    for place, value in ((0, low), (1, high)):
        text = f"{float(f'{value:.2g}'):g} {unit}".replace("-", "\N{MINUS SIGN}")
        axes.text(1.4, place, text, va="center", size=8, transform=axes.transAxes)


def load_fonts() -> None:
    for weight in ("normal", "bold"):
        get_font(findfont(FontProperties(family=_FONTS, weight=weight)))


def legend(figure: Figure, entries: list[tuple[Artist, str]], **placement: Any) -> None:
    # Labels are set afterwards, since some versions of Matplotlib drop one that starts with an underscore.
    box = figure.legend([handle for handle, _ in entries], ["-"] * len(entries), **placement)
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set_text(label)


def fit_labels(names: list[str], limit: int = 26) -> tuple[list[str], float]:
    """Names cut to a length that a figure has room for, and the inches that the longest takes."""
    labels = [shorten(name, limit) for name in names]
    return labels, CHARACTER_WIDTH * max(
        sum(2 if ord(c) > 0x2E7F else 1 + 0.3 * c.isupper() for c in label) for label in labels
    )
