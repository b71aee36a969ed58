"""What the journal says about the search: the ranking, the Pareto front, the genes' effects and the failures."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from evojax_eeg.evolution.architecture import is_architecture
from evojax_eeg.evolution.morphisms import is_graph
from evojax_eeg.evolution.pareto import pareto_front
from evojax_eeg.report.wording import Json, gene_value

_MOST_LEVELS = 10  # a numeric gene with more values is shown in ranges


class GeneValue(NamedTuple):
    label: str
    fitness: np.ndarray  # of the trials that had this value


class Failure(NamedTuple):
    cause: str
    trials: list[int]


def spaces(run: Json) -> dict[str, Json]:
    """Each family's genes. A run over one space of networks stores that without a family's name."""
    space = run["space"]
    return space if all(isinstance(genes, dict) for genes in space.values()) else {"+".join(space["model"]): space}


def varied_genes(space: Json) -> list[str]:
    return [gene for gene, options in space.items() if isinstance(options, str) or len(options) > 1]


def is_search(run: Json) -> bool:
    """False where every gene is pinned, so that one fixed genome is trained."""
    return len(spaces(run)) > 1 or any(map(varied_genes, spaces(run).values()))


def is_aligned(run: Json, result: Json | None) -> bool:
    return bool((result or {}).get("aligned") or run["config"]["train"].get("align"))


def validation_folds(run: Json, result: Json | None) -> int:
    """1 for a fixed validation set; 0 if the run chooses the number itself, and has not ended."""
    return (run["config"]["train"] | (result["model"] if result else {})).get("folds", 1)


def with_status(trials: Sequence[Json], *statuses: str) -> list[Json]:
    return [trial for trial in trials if trial["status"] in statuses]


def ranked(trials: Sequence[Json]) -> list[Json]:
    return sorted(with_status(trials, "complete"), key=lambda trial: (-trial["fitness"], trial["trial"]))


def parameters(trial: Json) -> float:
    return trial["n_params"]


def training_seconds(trial: Json) -> float:
    return trial["seconds"] - trial["compile_seconds"]


def front(trials: Sequence[Json], cost: Callable[[Json], float]) -> list[Json]:
    """The complete trials that no cheaper one matches, cheapest first."""
    complete = with_status(trials, "complete")
    fitness, costs = np.array([trial["fitness"] for trial in complete]), np.array([cost(trial) for trial in complete])
    return [complete[index] for index in pareto_front(fitness, costs)] if complete else []


def failures(trials: Sequence[Json]) -> list[Failure]:
    """Failed trials by cause, the commonest first. Messages that differ only in their numbers are one cause."""
    causes: dict[str, Failure] = {}
    for trial in with_status(trials, "failed"):
        message = trial["error"] or "No cause was recorded."
        causes.setdefault(re.sub(r"\d[\d.,]*", "0", message), Failure(message, [])).trials.append(trial["trial"])
    return sorted(causes.values(), key=lambda failure: -len(failure.trials))


def gene_effects(trials: Sequence[Json]) -> dict[str, list[GeneValue]]:
    """The fitness at each value of each gene that varied; first the gene whose values' medians lie furthest apart."""
    seen: dict[str, dict[Any, list[float]]] = defaultdict(lambda: defaultdict(list))
    for trial in with_status(trials, "complete", "pruned"):
        for gene, value in _scalar_genes(trial["genome"]):
            seen[gene][value].append(trial["fitness"])
    effects = {gene: _levels(by_value) for gene, by_value in seen.items() if len(by_value) > 1}
    return dict(sorted(effects.items(), key=lambda item: -_spread(item[1])))


def _scalar_genes(genome: Json) -> Iterator[tuple[str, Any]]:
    for gene, value in genome.items():
        # Hardly any architecture occurs twice, but its outlines do.
        if is_architecture(value):
            yield f"{gene}: depth", len(value)
            yield f"{gene}: convolutions", sum(operation[0] == "conv" for block in value for operation in block)
        elif is_graph(value):
            yield from _outline(gene, [width for stage in value[0] for width in stage])
            yield f"{gene}: skips", len(value[1])
        elif isinstance(value, list | tuple):
            yield from _outline(gene, value)
        else:
            yield gene, value


def _outline(gene: str, widths: Sequence[int]) -> Iterator[tuple[str, int]]:
    yield f"{gene}: depth", len(widths)
    yield f"{gene}: widest", max(widths)


def _levels(by_value: dict[Any, list[float]]) -> list[GeneValue]:
    numeric = all(isinstance(value, int | float) for value in by_value)
    values = sorted(by_value) if numeric else sorted(by_value, key=str)
    n_trials = sum(map(len, by_value.values()))
    is_continuous = len(values) > max(4, n_trials / 2)  # then a level would hold a single trial
    most = min(_MOST_LEVELS, max(2, n_trials // 5)) if is_continuous else _MOST_LEVELS
    n_levels = min(len(values), most) if numeric else len(values)
    levels = []
    for positions in np.array_split(np.arange(len(values)), n_levels):
        members = [values[position] for position in positions]
        label = gene_value(members[0]) if len(members) == 1 else f"{members[0]:.3g} to {members[-1]:.3g}"
        levels.append(GeneValue(label, np.concatenate([by_value[value] for value in members])))
    return levels


def _spread(levels: list[GeneValue]) -> float:
    """Weighted by the number of trials, so that one unlucky trial does not put its gene first."""
    medians, sizes = [np.median(level.fitness) for level in levels], [len(level.fitness) for level in levels]
    return float(np.average(np.abs(medians - np.average(medians, weights=sizes)), weights=sizes))
