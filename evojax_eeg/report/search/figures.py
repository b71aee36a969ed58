"""Figures of the search. Every score in them is a validation score."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from evojax_eeg.report.canvas import BLUE, GREY, INK, PALE, SKY, VERMILION, WIDTH, fit_labels, legend, panel
from evojax_eeg.report.trials import GeneValue, front, parameters, ranked, training_seconds, with_status
from evojax_eeg.report.wording import Json, shorten

_MANY_POINTS = 1000  # more are drawn small and as a bitmap, which keeps the page light
_ROW = 0.165  # inches


def convergence(trials: Sequence[Json], fitness: str) -> Figure:
    figure = Figure((WIDTH, 3.1))
    axes = panel(figure, 0.65, 0.5, 4.6, 2.25, xlabel="Trial", ylabel=fitness)
    entries = _scatter(axes, trials, lambda trial: trial["trial"])
    complete = sorted(with_status(trials, "complete"), key=lambda trial: trial["trial"])
    if complete:
        best = np.maximum.accumulate([trial["fitness"] for trial in complete])
        numbers = [trial["trial"] for trial in complete] + [max(trial["trial"] for trial in trials)]
        entries.append((axes.step(numbers, [*best, best[-1]], where="post", color=INK)[0], "best so far"))
    if failed := [trial["trial"] for trial in with_status(trials, "failed")]:
        low, high = axes.get_ylim()
        axes.set_ylim(low - 0.05 * (high - low), high)  # a strip of their own, since they have no score
        on_the_axis = axes.get_xaxis_transform()
        (marks,) = axes.plot(failed, [0.025] * len(failed), "x", color=VERMILION, ms=4, transform=on_the_axis)
        marks.set_rasterized(len(trials) > _MANY_POINTS)
        entries.append((marks, "failed"))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))

    axes = panel(figure, 5.95, 0.5, 2.35, 2.25, xlabel="Epoch", ylabel=fitness)
    for place, trial in reversed(list(enumerate(ranked(trials)[:5]))):
        epochs = np.arange(len(trial["curve"])) + 1
        (line,) = axes.plot(
            epochs, trial["curve"], ".-", ms=3, color=SKY if place else VERMILION, lw=1 if place else 1.4
        )
        if place < 2:
            entries.append((line, "runners-up" if place else f"best (trial {trial['trial']})"))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    legend(figure, entries, loc="upper center", ncols=len(entries), columnspacing=1.4, handletextpad=0.5)
    return figure


def selection(curve: Json) -> Figure:
    figure = Figure((WIDTH, 2.6))
    axes = panel(figure, 1.6, 0.5, 5.2, 1.8, xlabel="Subsets tried", ylabel="Cross-validated accuracy")
    entries: list[tuple[Artist, str]] = [
        (axes.plot(curve["trials"], curve["best"], color=INK)[0], "best so far"),
        (axes.plot(curve["trials"], curve["mean"], color=BLUE)[0], "mean of the latest"),
    ]
    legend(figure, entries, loc="upper center", ncols=2)
    return figure


def cost(trials: Sequence[Json], fitness: str) -> Figure:
    figure = Figure((WIDTH, 3.1))
    for left, measure, label in ((0.65, parameters, "Parameters"), (4.8, training_seconds, "Training time (s)")):
        measured = [trial for trial in with_status(trials, "complete") if measure(trial) > 0]
        axes = panel(figure, left, 0.5, 3.45, 2.25, xlabel=label, ylabel=fitness)
        entries = _scatter(axes, measured, measure)
        best = front(measured, measure)
        costs, scores = [measure(trial) for trial in best], [trial["fitness"] for trial in best]
        (steps,) = axes.step(costs, scores, "D-", where="post", color=VERMILION, ms=4, lw=1)
        span = max(map(measure, measured)) / costs[0] if costs else 1
        if span > 10:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 300 else (1,)))
            axes.xaxis.set_minor_locator(NullLocator())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter(
            EngFormatter(sep="") if measure is parameters else FuncFormatter(lambda x, _: f"{x:g}")
        )
    legend(figure, [*entries, (steps, "Pareto front")], loc="upper center", ncols=2)
    return figure


def genes(effects: dict[str, list[GeneValue]], fitness: str) -> Figure:
    """All genes share a few tall panels, since a panel costs far more time than what is drawn in it."""
    columns: list[dict[str, list[GeneValue]]] = [{} for _ in range(min(3, len(effects)))]
    for gene, levels in effects.items():
        min(columns, key=_rows)[gene] = levels
    n_rows = max(map(_rows, columns))
    summaries = {
        gene: np.array([np.quantile(level.fitness, [0.25, 0.5, 0.75, 1]) for level in levels])
        for gene, levels in effects.items()
    }
    everything = np.concatenate(list(summaries.values()))
    margin = 0.05 * np.ptp(everything) or 0.05
    limits = everything.min() - margin, everything.max() + margin

    figure, share = Figure((WIDTH, n_rows * _ROW + 0.85)), WIDTH / max(len(columns), 2)
    for index, column in enumerate(columns):
        labels, indent = fit_labels(
            [f"{shorten(level.label, 20)} ({len(level.fitness):,})" for levels in column.values() for level in levels],
            30,
        )
        axes = panel(figure, index * share + indent + 0.1, 0.5, share - indent - 0.3, n_rows * _ROW, xlabel=fitness)
        axes.set(xlim=limits, ylim=(n_rows, -0.6), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.grid(axis="x", color=PALE)
        beside, rows, row = axes.get_yaxis_transform(), [], 0.0
        for gene, levels in column.items():
            axes.text(-indent / (share - indent - 0.3), row, gene, weight="bold", va="center", transform=beside)
            rows += [row + 1 + position for position in range(len(levels))]
            row += len(levels) + 1.5
        for row, label in zip(rows, labels, strict=True):
            axes.text(-0.03, row, label, ha="right", va="center", size=8, transform=beside)
        low, median, high, best = np.concatenate([summaries[gene] for gene in column]).T
        entries: list[tuple[Artist, str]] = [
            (axes.hlines(rows, low, high, color=SKY, lw=4), "middle half"),
            (axes.plot(median, rows, "o", color=INK, ms=3.5)[0], "median"),
            (axes.plot(best, rows, "|", color=VERMILION, ms=7, mew=1.5)[0], "best"),
        ]
    legend(figure, entries, loc="upper center", ncols=3)
    return figure


def _rows(column: dict[str, list[GeneValue]]) -> float:
    return sum(len(levels) + 1.5 for levels in column.values())


def _scatter(axes: Axes, trials: Sequence[Json], position: Callable[[Json], float]) -> list[tuple[Artist, str]]:
    many = len(trials) > _MANY_POINTS
    entries: list[tuple[Artist, str]] = []
    for status, label, colour, face in (
        ("pruned", "stopped early", GREY, "none"),
        ("complete", "complete", BLUE, BLUE),
    ):
        if chosen := with_status(trials, status):
            x, y = [position(trial) for trial in chosen], [trial["fitness"] for trial in chosen]
            (dots,) = axes.plot(
                x, y, "o", color=colour, mfc=face, ms=1.5 if many else 3.5, mew=0.7, alpha=0.8, rasterized=many
            )
            entries.append((dots, label))
    return entries
