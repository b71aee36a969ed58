"""The families of a search: their leaderboard, the delivered members, and the figure of their trials."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evojax_eeg.report.canvas import BLUE, INK, PALE, VERMILION, WIDTH, label, legend, panel, rows_panel
from evojax_eeg.report.trials import ranked, spaces, with_status
from evojax_eeg.report.wording import Json, gene_value

_UNLISTED = ("model", "features")
_ROW = 0.24  # inches
_MANY_POINTS = 1000  # more are drawn as a bitmap, which keeps the page light


class Standing(NamedTuple):
    family: str
    title: str
    trials: list[Json]  # in the order of their proposal
    facts: Json  # its entry in result.json, once there is one

    @property
    def best(self) -> Json | None:
        return next(iter(ranked(self.trials)), None)

    @property
    def guess(self) -> Json | None:
        """The trial with standard settings that it began with, if it had one."""
        return next((trial for trial in self.trials[:1] if trial.get("origin") == "seed"), None)


def standings(run: Json, trials: Sequence[Json], result: Json | None) -> list[Standing]:
    """The fittest family first, and last those without a complete trial."""
    facts = {entry["family"]: entry for entry in (result or {}).get("families", [])}
    in_order, found = sorted(trials, key=lambda trial: trial["trial"]), []
    for family in dict.fromkeys([*spaces(run), *facts]):
        title = facts.get(family, {}).get("title") or run.get("family_titles", {}).get(family, family)
        its_trials = [trial for trial in in_order if trial["genome"]["model"] in family.split("+")]
        found.append(Standing(family, title, its_trials, facts.get(family, {})))
    return sorted(found, key=lambda standing: -standing.best["fitness"] if standing.best else np.inf)


def member_rows(board: list[Standing], result: Json) -> list[dict[str, Any]]:
    """The delivered members, weightiest first, each with the genes in which it left its family's first guess."""
    genomes, rows = {trial["trial"]: trial["genome"] for standing in board for trial in standing.trials}, []
    for member in sorted(result["model"]["members"], key=lambda member: -member["weight"]):
        genome = member.get("genome") or genomes.get(member["trial"], result["best"]["genome"])
        standing = next(standing for standing in board if genome["model"] in standing.family.split("+"))
        guess = standing.guess
        genes = {gene: f"{gene} {gene_value(value)}" for gene, value in genome.items() if gene not in _UNLISTED}
        changes = guess and [text for gene, text in genes.items() if guess["genome"].get(gene) != genome[gene]]
        rows.append(
            {**member, "title": standing.title, "genome": genome, "genes": [*genes.values()], "changes": changes}
        )
    return rows


def family_section(run: Json, trials: Sequence[Json], result: Json | None) -> dict[str, Any]:
    """For the templates. Families share few genes, so only the fittest one's are shown."""
    board = standings(run, trials, result)
    return {"board": board, "members": member_rows(board, result) if result else [], "leader": board[0]}


def trials_by_family(board: list[Standing], fitness: str) -> Figure:
    """A row for each family: the fitness of its trials on the left, and when they ended on the right."""
    height = _ROW * len(board) + 0.1
    figure = Figure((WIDTH, height + 0.85))
    scores = rows_panel(figure, 0, 0.5, 5.7, height, [standing.title for standing in board])
    clock = panel(figure, 5.95, 0.5, WIDTH - 6.1, height, ylim=scores.get_ylim(), yticks=[])
    scored = [with_status(standing.trials, "complete", "pruned") for standing in board]
    rows = np.repeat(np.arange(len(board)), list(map(len, scored)))
    values, ends = np.array([(trial["fitness"], trial.get("elapsed", 0)) for trials in scored for trial in trials]).T
    spread, many = np.random.default_rng(0).uniform(-0.22, 0.22, len(rows)), len(rows) > _MANY_POINTS
    (dots,) = scores.plot(values, rows + spread, "o", color=BLUE, ms=2.6, mew=0, alpha=0.55, rasterized=many)
    clock.plot(ends, rows, "|", color=BLUE, ms=8, mew=0.8, rasterized=many)
    entries: list[tuple[Artist, str]] = [(dots, "a trial")]
    marked = (
        ("the first, with standard settings", "o", INK, [one.guess for one in board]),
        ("the best", "D", VERMILION, [one.best for one in board]),
    )
    for name, marker, colour, trials in marked:
        points = [(trial["fitness"], row) for row, trial in enumerate(trials) if trial and trial["fitness"] is not None]
        face, size = ("none", 7.5) if marker == "o" else (colour, 4)
        entries.append((scores.plot(*np.reshape(points, (-1, 2)).T, marker, color=colour, mfc=face, ms=size)[0], name))
    for axes, across in ((scores, fitness), (clock, "Time into the search (s)")):
        axes.hlines(range(len(board)), 0, 1, color=PALE, lw=0.6, zorder=0, transform=axes.get_yaxis_transform())
        label(axes, across)
    clock.set_xlim(left=0)
    clock.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 3, 5, 6, 10]))
    legend(figure, entries, loc="upper center", ncols=len(entries))
    return figure
