"""Makes the strategy that the settings name."""

from evojax_eeg.evolution.phases import PhasedStrategy
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space
from evojax_eeg.evolution.table import STRATEGIES


def make_strategy(space: Space, settings: SearchSettings, seed: int, epochs: int) -> PhasedStrategy:
    return PhasedStrategy(space, settings, seed, epochs, STRATEGIES)
