"""Evolve a CNN-GRU on the STFT spectrogram.

evojax-eeg --config=hpo_stft              # a few minutes on 2 cores
evojax-eeg --config=hpo_stft:published    # three phases, up to 1,350 trials: days on several GPUs
"""

from ml_collections import ConfigDict

from evojax_eeg.config import default_config, published
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    if is_published(variant):
        return published.hyperparameter_search("stft")
    config = default_config()
    config.space.update(model="cnn_gru", transform="stft")
    config.search.max_trials = 30
    config.final.epochs = 20
    return config
