"""Select wavelet-variance features, then evolve the structure of a shallow CNN, then its learning.

evojax-eeg --config=mi_cnn              # half a minute for 45 trials on 2 cores
evojax-eeg --config=mi_cnn:published    # no selection, and 800 networks along all features: days on 2 cores
"""

from ml_collections import ConfigDict

from evojax_eeg.config import motor_imagery
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    return motor_imagery.three_phases("shallow_cnn", is_published(variant))
