"""The one place that decides how a config is searched: which families, on which rows, and by which rule."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from evojax_eeg.config.settings import Settings
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.genes import several
from evojax_eeg.learners.base import Workload
from evojax_eeg.learners.lineup import Lineup, line_up, one_family
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.training.genes import tunes_pixels_apart


class Method(NamedTuple):
    line_up: Callable[[Workload, Mapping[str, Any], SearchSettings, Collection[str]], Lineup]
    rule: str  # for choosing the members, among `study.final.rules.RULES`
    sizes_rows: bool = False  # whether it may search a subsample, and choose the number of folds
    families: str | None = None  # the value of search.families that gives this method


def method_of(settings: Settings) -> Method:
    search, models, losses = settings.search, several(settings.space.get("model")), several(settings.space.get("loss"))
    wants_families = search.families is not None or any(model in PIPELINES for model in models)
    if wants_families and not search.phases and search.strategy != "morphism":  # these two need a single space
        return Method(line_up, "blend", True, "all")
    is_by_pixel = all(tunes_pixels_apart(model, loss) for model in models for loss in losses)
    return Method(one_family, "by_pixel" if is_by_pixel else "finalists")
