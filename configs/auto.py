"""Choose the transform as well as the CNN-GRU and its training. The preset to start with.

evojax-eeg --config=auto --config.data.path=DIR    # about four minutes, if single trials are short
"""

from ml_collections import ConfigDict

from evojax_eeg.config import default_config


def get_config() -> ConfigDict:
    config = default_config()
    config.space.model = "cnn_gru"
    config.search.update(max_trials=1000, max_minutes=2.5)
    config.final.update(epochs=20, finalists=16, refit=True, max_minutes=1.5)
    return config
