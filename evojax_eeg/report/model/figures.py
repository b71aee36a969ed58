"""Figures of the delivered model: its errors, its curves, what it sees and how it is built."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from evojax_eeg.report.canvas import BLUE, COLOURS, GREY, INK, VERMILION, WIDTH, fit_labels, legend, panel

_DASHES = ("-", "--", ":", "-.")


def confusion(counts: list[list[int]], class_names: list[str]) -> Figure:
    matrix, (labels, room) = np.array(counts), fit_labels(class_names)
    n_classes = len(matrix)
    shares = matrix / np.maximum(matrix.sum(1, keepdims=True), 1)
    side = min(max(0.5 * n_classes, 1.8), WIDTH - room - 1.6)
    cell = side / n_classes
    slanted = room > cell
    left, bottom = max(room + 0.5, (WIDTH - side) / 2 - 0.2), 0.55 + 0.72 * room * slanted

    figure = Figure((WIDTH, side + bottom + 0.1))
    axes = panel(figure, left, bottom, side, side, xlabel="Predicted class", ylabel="True class")
    image = axes.imshow(100 * shares, cmap="Blues", vmin=0, vmax=100, interpolation="none", aspect="auto")
    axes.set_xticks(
        range(n_classes),
        labels,
        rotation=45 * slanted,
        ha="right" if slanted else "center",
        rotation_mode="anchor" if slanted else "default",
    )
    axes.set_yticks(range(n_classes), labels)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    size = min(9, 115 * cell / len(str(matrix.max())), 50 * cell)
    for (row, column), number in np.ndenumerate(matrix):
        if size >= 4 and (number or n_classes <= 10):
            colour = "white" if shares[row, column] > 0.55 else INK
            axes.text(column, row, str(number), ha="center", va="center", size=size, color=colour)
    bar = panel(figure, left + side + 0.15, bottom, 0.11, side)
    figure.colorbar(image, cax=bar, label="Share of the true class (%)", ticks=[0, 50, 100])
    return figure


def patterns(true: np.ndarray, predicted: np.ndarray) -> Figure:
    """Trials side by side, each pattern (rows, columns) above its prediction, with the wrong pixels marked."""
    n_trials, n_rows, n_columns = true.shape
    sheet = np.full((2 * n_rows + 1, n_trials, n_columns + 1), np.nan)
    sheet[:n_rows, :, :-1], sheet[n_rows + 1 :, :, :-1] = true.swapaxes(0, 1), predicted.swapaxes(0, 1)
    sheet = sheet.reshape(len(sheet), -1)[:, :-1]
    pixel = min((WIDTH - 1) / sheet.shape[1], 0.15)
    figure = Figure((WIDTH, pixel * len(sheet) + 0.2))
    axes = panel(figure, 0.9, 0.1, pixel * sheet.shape[1], pixel * len(sheet), xticks=[])
    axes.imshow(sheet, cmap="Blues", vmin=-0.2, vmax=1.1, interpolation="none")
    trial, row, column = np.nonzero(true != predicted)
    axes.plot(trial * (n_columns + 1) + column, row + n_rows + 1, ".", color=VERMILION, ms=40 * pixel)
    axes.set_yticks([(n_rows - 1) / 2, 1.5 * n_rows + 0.5], ["Shown", "Predicted"])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def curve_points(positive: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """False positive rate, recall and precision at each distinct threshold, starting from nothing called positive."""
    order = np.argsort(-scores, kind="stable")
    called = np.append(np.flatnonzero(np.diff(scores[order])) + 1, len(scores))
    true = positive[order].cumsum()[called - 1]
    false = called - true
    return np.append(0, false / false[-1]), np.append(0, true / true[-1]), np.append(1, true / called)


def curves(labels: np.ndarray, probabilities: np.ndarray, class_names: list[str]) -> Figure:
    names, room = fit_labels(class_names)
    side = min(2.9, (WIDTH - room - 2.1) / 2)
    height = max(side + 0.6, 0.17 * len(names) + 0.2)
    figure, limits = Figure((WIDTH, height)), {"xlim": (-0.02, 1.02), "ylim": (-0.02, 1.02)}
    roc = panel(
        figure,
        0.6,
        height - side - 0.1,
        side,
        side,
        xlabel="False positive rate",
        ylabel="True positive rate",
        **limits,
    )
    pr = panel(figure, side + 1.3, height - side - 0.1, side, side, xlabel="Recall", ylabel="Precision", **limits)
    roc.plot([0, 1], [0, 1], color=GREY, lw=0.6)
    entries: list[tuple[Artist, str]] = []
    for k in np.unique(labels):
        false_rate, recall, precision = curve_points(labels == k, probabilities[:, k])
        style: dict[str, Any] = {
            "color": COLOURS[k % len(COLOURS)],
            "linestyle": _DASHES[k // len(COLOURS) % len(_DASHES)],
            "lw": 1.2,
        }
        entries.append((roc.plot(false_rate, recall, **style)[0], names[k]))
        pr.plot(recall, precision, drawstyle="steps-pre", **style)
    legend(figure, entries, loc="upper left", bbox_to_anchor=((2 * side + 1.35) / WIDTH, 1), labelspacing=0.35)
    return figure


def examples(
    signals: np.ndarray, features: np.ndarray, frequencies: np.ndarray | None, sfreq: float, class_names: list[str]
) -> Figure:
    """The classes are stacked within two panels, so that twenty take hardly longer to draw than two."""
    names, room = fit_labels(class_names)
    n_classes, seconds, n_bands = len(names), signals.shape[1] / sfreq, features.shape[2]
    height, width = n_classes * (0.85 if n_classes <= 8 else 0.55), (WIDTH - room - 1.95) / 2
    figure = Figure((WIDTH, height + 0.6))
    shared = {"xlim": (0, seconds), "ylim": (0, n_classes), "xlabel": "Time (s)", "yticks": []}
    traces = panel(figure, room + 0.15, 0.5, width, height, **shared)
    maps = panel(figure, room + width + 0.95, 0.5, width, height, **shared)

    ends = ["1", str(n_bands)]
    if frequencies is not None:
        order = np.argsort(frequencies, kind="stable")
        features, frequencies = features[..., order], frequencies[order]
        ends = [f"{float(f'{frequency:.3g}'):g}" for frequency in frequencies[[0, -1]]]
    low, high = np.quantile(features, [0.01, 0.99])
    for k, name in enumerate(names):
        floor, signal = n_classes - 1 - k, signals[k]
        middle, extent = (signal.max() + signal.min()) / 2, np.ptp(signal)
        traces.plot(
            np.arange(len(signal)) / sfreq, floor + 0.44 + 0.7 * (signal - middle) / (extent or 1), color=BLUE, lw=0.6
        )
        traces.text(-0.02 * seconds, floor + 0.44, name, ha="right", va="center")
        traces.text(
            seconds, floor + 0.8, f"range {float(f'{extent:.3g}'):g}", ha="right", va="bottom", size=7, color=GREY
        )
        box = (0, seconds, floor + 0.04, floor + 0.94)
        image = maps.imshow(
            features[k].T, extent=box, origin="lower", aspect="auto", interpolation="none", vmin=low, vmax=high
        )
        for edge, end, side in zip(box[2:], ends, ("bottom", "top"), strict=True) if n_bands > 1 else ():
            maps.text(-0.015 * seconds, edge, end, ha="right", va=side, size=7)
    maps.set_ylabel("Feature" if frequencies is None else "Band (Hz)", labelpad=26)
    for axes in (traces, maps):
        axes.spines["left"].set_visible(False)
    bar_height = min(height, 2) - 0.1
    bar = panel(figure, room + 2 * width + 1.07, 0.45 + height - bar_height, 0.1, bar_height)
    figure.colorbar(image, cax=bar, label="Feature value")
    return figure


def network(stages: list[list[str]]) -> Figure:
    pitch, half = 0.46, 0.13
    height = pitch * len(stages) - 0.1
    figure = Figure((WIDTH, height))
    axes = panel(figure, 0, 0, WIDTH, height, xlim=(-WIDTH / 2, WIDTH / 2), ylim=(height - 0.18, -0.18))
    axes.set_axis_off()
    centres = []
    for depth, stage in enumerate(stages):
        labels, room = fit_labels(stage, 100 // len(stage))
        width = max(room + 0.2, min(1.9, WIDTH / len(stage) - 0.2))
        centres.append((np.arange(len(stage)) - (len(stage) - 1) / 2) * (width + 0.15))
        face, edge = ("#f2f3f5", GREY) if depth in (0, len(stages) - 1) else ("#e3f0f9", BLUE)
        for x, label in zip(centres[-1], labels, strict=True):
            corner = (x - width / 2, depth * pitch - half)
            axes.add_artist(
                FancyBboxPatch(corner, width, 2 * half, "round,pad=0,rounding_size=0.05", fc=face, ec=edge, lw=0.7)
            )
            axes.text(x, depth * pitch, label, ha="center", va="center")
    for depth, (sources, targets) in enumerate(pairwise(centres)):
        top, bottom = depth * pitch + half, (depth + 1) * pitch - half
        junction = top + 0.08
        strokes = [([x, x, 0], [top, junction, junction]) for x in sources]
        strokes += [([0, x, x], [junction, junction, bottom]) for x in targets]
        for x, y in strokes:
            axes.plot(x, y, color=GREY, lw=0.8)
        axes.plot(targets, [bottom - 0.03] * len(targets), "v", color=GREY, ms=3)
    return figure
