"""The families that a run searches."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.declared import describe_space
from evojax_eeg.evolution.family import Family
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.strategies import make_strategy
from evojax_eeg.genes import check, check_known, one_of, several
from evojax_eeg.learners.base import Unsuited, Workload
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.learners.network import is_large, space_builder, training_seconds
from evojax_eeg.learners.network_defaults import NETWORK_DEFAULTS
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.targets.number import Number

_PIPELINES = tuple(name for name, pipeline in PIPELINES.items() if not pipeline.only_by_name)
_GROUPS = {"all": (*_PIPELINES, *NETWORK_DEFAULTS), "pipelines": _PIPELINES, "networks": tuple(NETWORK_DEFAULTS)}
_GUESS_SHARES = (0.14, 0.28)  # of the budget, that a first guess may take among many families and among few


@dataclass(frozen=True)
class Lineup:
    families: list[Family]
    ranges: dict[str, Any]  # as run.json has them
    unused: list[str]  # genes of the config that none of the families has
    skipped: dict[str, str] = field(default_factory=dict)  # with the reason
    has_textbook_guesses: bool = False  # whether every pipeline's first guesses are made unchanged

    @property
    def titles(self) -> dict[str, str]:
        names = *(family.name for family in self.families), *self.skipped
        return {name: " or ".join(LEARNERS[model].title for model in name.split("+")) for name in names}


def line_up(
    workload: Workload, ranges: Mapping[str, Any], search: SearchSettings, begun: Collection[str] = ()
) -> Lineup:
    """Of the families that were asked for, those that have the most of the genes that the config sets.

    Those that have `begun` in the work folder stay, though an earlier release may have chosen them.
    """
    has_textbook_guesses = not ranges and bool({"all", "pipelines"} & set(several(search.families)))
    check_known("space.", ranges, sorted({"model"}.union(*(learner.gene_names for learner in LEARNERS.values()))))
    named = {*several(ranges.get("model", search.families)), *begun}
    names, ranges = _asked_for(search.families, ranges.get("model")), {k: v for k, v in ranges.items() if k != "model"}
    # Those for other input than the usual are not worth a word, unless they were asked for alone.
    is_usual = {"ready_features": workload.signal.row_kind.is_table, "spoc": isinstance(workload.target, Number)}
    names = [name for name in names if is_usual.get(name, True) or len(names) == 1]
    lacking = {name: [gene for gene in ranges if gene not in LEARNERS[name].gene_names] for name in names}
    names = _worth_their_time(lacking, named, workload)
    fewest = min(len(lacking[name]) for name in names)
    families, skipped = [], {}
    share = min(max(1.2 / len(names), _GUESS_SHARES[0]), _GUESS_SHARES[1])
    workload = replace(workload, seconds=share * workload.seconds)
    for name in names:
        if len(lacking[name]) > fewest and name not in begun:
            skipped[name] = f"it has no gene {lacking[name][0]}, which the config sets"
            continue
        given = {gene: value for gene, value in ranges.items() if gene not in lacking[name]}
        try:
            families.append(LEARNERS[name].family(name, workload, given, search))
        except Unsuited as reason:
            skipped[name] = str(reason)
    if not families:
        name = min(skipped, key=lambda name: len(lacking[name]))
        raise InputError(
            f"No family of this search suits the data; {name} is skipped because {skipped[name]}. "
            "Allow others with --config.search.families=all, or set fewer genes."
        )
    unused = [gene for gene in ranges if all(gene in lacking[family.name] for family in families)]
    described = {family.name: describe_space(family.space) for family in families}
    return Lineup(families, described, unused, skipped, has_textbook_guesses)


def one_family(
    workload: Workload, ranges: Mapping[str, Any], search: SearchSettings, begun: Collection[str] = ()
) -> Lineup:
    """The networks of the config's space, with no range or guess of ours."""
    builder = space_builder(workload, ranges)
    space = builder.space(search)
    make_strategy(space, search, 0, workload.most_epochs)  # which refuses a space that it cannot search
    described, seconds = describe_space(space), lru_cache(maxsize=4096)(partial(training_seconds, workload))
    family = Family("+".join(described["model"]), space, seconds, epochs=workload.most_epochs, in_lanes=True)
    return Lineup([family], described, builder.unused)


def _worth_their_time(lacking: Mapping[str, list[str]], named: Collection[str], workload: Workload) -> list[str]:
    """A network that is not usual for such data joins if it is named, or if no usual one has as many of the genes."""
    networks = {name: NETWORK_DEFAULTS[name] for name in lacking if name in NETWORK_DEFAULTS and name not in named}
    unusual = {name for name, its in networks.items() if not its.is_usual(workload.signal, is_large(workload))}
    fewest = min(len(lacking[name]) for name in lacking.keys() - unusual)
    return [name for name in lacking if name not in unusual or len(lacking[name]) < fewest]


def _asked_for(families: Any, models: Any) -> list[str]:
    if models is not None:
        for model in several(models):
            check("space.model", model, one_of(*LEARNERS))
        return list(dict.fromkeys(several(models)))
    for name in several(families):
        check("search.families", name, one_of(*_GROUPS, *LEARNERS))
    return list(dict.fromkeys(name for given in several(families) for name in _GROUPS.get(given, (given,))))
