"""The table of learners, and which of them a run searches."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.portfolio import Family
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.genes import check, check_known, one_of, several
from evojax_eeg.learners.base import Learner, Unsuited, Workload
from evojax_eeg.learners.network import NetworkLearner
from evojax_eeg.learners.network_defaults import NETWORK_DEFAULTS, NetworkDefaults
from evojax_eeg.learners.pipeline import PipelineLearner
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.models.table import MODELS

LEARNERS: dict[str, Learner] = {
    **{name: PipelineLearner(pipeline) for name, pipeline in PIPELINES.items()},
    **{name: NetworkLearner(name, NETWORK_DEFAULTS.get(name) or NetworkDefaults(f"{name} network")) for name in MODELS},
}
USUAL_PIPELINES = tuple(name for name, pipeline in PIPELINES.items() if not pipeline.only_by_name)
_GUESS_SHARES = (0.14, 0.28)  # of the budget, that a first guess may take among many families and among few
_GROUPS = {
    "all": (*USUAL_PIPELINES, *NETWORK_DEFAULTS),
    "pipelines": USUAL_PIPELINES,
    "networks": tuple(NETWORK_DEFAULTS),
}


@dataclass(frozen=True)
class Lineup:
    families: list[Family]
    skipped: dict[str, str]  # with the reason
    unused: list[str]  # genes of the config that none of the families has

    @property
    def titles(self) -> dict[str, str]:
        return {name: LEARNERS[name].title for name in (*(family.name for family in self.families), *self.skipped)}


def searches_families(search: SearchSettings, ranges: Mapping[str, Any]) -> bool:
    """Otherwise networks are searched in one space, which phases and morphisms need."""
    wanted = search.families is not None or any(name in PIPELINES for name in several(ranges.get("model")))
    return wanted and not search.phases and search.strategy != "morphism"


def has_every_pipeline(search: SearchSettings, ranges: Mapping[str, Any]) -> bool:
    """With its genes as they come."""
    return not ranges and bool({"all", "pipelines"} & set(several(search.families)))


def line_up(workload: Workload, ranges: Mapping[str, Any], search: SearchSettings) -> Lineup:
    """Of the families that were asked for, those that have the most of the genes that the config sets."""
    check_known("space.", ranges, sorted({"model"}.union(*(learner.gene_names for learner in LEARNERS.values()))))
    names, ranges = _asked_for(search.families, ranges.get("model")), {k: v for k, v in ranges.items() if k != "model"}
    names = [name for name in names if name != "ready_features" or workload.signal.row_kind.is_table or len(names) == 1]
    lacking = {name: [gene for gene in ranges if gene not in LEARNERS[name].gene_names] for name in names}
    families, skipped = [], {}
    workload = replace(
        workload, seconds=workload.seconds * min(max(1.2 / len(names), _GUESS_SHARES[0]), _GUESS_SHARES[1])
    )
    for name in names:
        if len(lacking[name]) > min(map(len, lacking.values())):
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
    return Lineup(families, skipped, [gene for gene in ranges if all(gene in lacking[f.name] for f in families)])


def _asked_for(families: Any, models: Any) -> list[str]:
    if models is not None:
        for model in several(models):
            check("space.model", model, one_of(*LEARNERS))
        return list(dict.fromkeys(several(models)))
    for name in several(families):
        check("search.families", name, one_of(*_GROUPS, *LEARNERS))
    return list(dict.fromkeys(name for given in several(families) for name in _GROUPS.get(given, (given,))))
