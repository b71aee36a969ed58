"""Evolve inception-style blocks on the STFT spectrogram.

evojax-eeg --config=nas_stft              # a few minutes on 2 cores
evojax-eeg --config=nas_stft:published    # 160 large networks: days on several GPUs
"""

from ml_collections import ConfigDict

from evojax_eeg.config import default_config, published
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    if is_published(variant):
        return published.architecture_search("stft")
    config = default_config()
    config.space.update(model="inception", transform="stft", normalisation="log", label_smoothing=0.1)
    config.space.blocks = {"max_blocks": 3, "max_operations": 3, "channels": (8, 16, 32), "crossover": "full"}
    config.search.update(max_trials=32, population=16, mutation=0.2, min_cohort=1)
    config.train.epochs = 5
    config.final.update(epochs=12, repeats=2, finalists=2)
    return config
