"""The table of strategies."""

from evojax_eeg.evolution.elitist import ElitistGA
from evojax_eeg.evolution.genetic import AsyncGA, SyncGA
from evojax_eeg.evolution.morphism_search import MorphismSearch
from evojax_eeg.evolution.optuna_search import OptunaNSGA2, OptunaTPE
from evojax_eeg.evolution.phases import Strategy
from evojax_eeg.evolution.random_search import RandomSearch
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space

STRATEGIES: dict[str, type[RandomSearch]] = {
    "async_ga": AsyncGA,
    "sync_ga": SyncGA,
    "elitist_ga": ElitistGA,
    "morphism": MorphismSearch,
    "random": RandomSearch,
    "optuna_tpe": OptunaTPE,
    "optuna_nsga2": OptunaNSGA2,
}


def make_strategy(space: Space, settings: SearchSettings, seed: int, epochs: int) -> Strategy:
    return Strategy(space, settings, seed, epochs, STRATEGIES)
