"""Select wavelet-variance features, then evolve the structure of a GRU, then its learning.

evojax-eeg --config=mi_gru              # half a minute for 45 trials on 2 cores
evojax-eeg --config=mi_gru:published    # 100,000 subsets and 800 networks: an hour or more
"""

from ml_collections import ConfigDict

from evojax_eeg.config import motor_imagery
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    return motor_imagery.three_phases("gru", is_published(variant))
