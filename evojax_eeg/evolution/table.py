"""The table of strategies."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from evojax_eeg.evolution import morphism_search, optuna_search
from evojax_eeg.evolution.elitist import ElitistGA
from evojax_eeg.evolution.genetic import async_ga, sync_ga
from evojax_eeg.evolution.planning import Chooser, RandomDraws, Stage
from evojax_eeg.evolution.space import Space


class Algorithm(NamedTuple):
    chooser: Callable[[Stage], Chooser]
    check: Callable[[Space], None] = lambda space: None  # raises InputError for a space that it cannot search
    in_generations: bool = False  # then it is reproducible, and may read no measured time
    inherits: bool = False  # whether trials start from earlier ones' weights, which the host must then keep


STRATEGIES = {
    "async_ga": Algorithm(async_ga),
    "sync_ga": Algorithm(sync_ga, in_generations=True),
    "elitist_ga": Algorithm(ElitistGA, in_generations=True),
    "morphism": Algorithm(morphism_search.MorphismSearch, morphism_search.check, inherits=True),
    "random": Algorithm(RandomDraws),
    "optuna_tpe": Algorithm(partial(optuna_search.OptunaSampler, "tpe"), optuna_search.check),
    "optuna_nsga2": Algorithm(partial(optuna_search.OptunaSampler, "nsga2"), optuna_search.check),
}
