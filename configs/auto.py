"""Choose the transform as well as the CNN-GRU and its training. The preset to start with.

    evojax-eeg --config=auto --config.data.path=DIR    # about ten minutes at most, if single trials are short
"""

from ml_collections import ConfigDict

from evojax_eeg.config import default_config


def get_config() -> ConfigDict:
    config = default_config()
    config.space.model = "cnn_gru"
    config.search.update(max_trials=300, max_minutes=5.0)
    config.final.update(epochs=30, finalists=10, max_minutes=3.5)
    return config
