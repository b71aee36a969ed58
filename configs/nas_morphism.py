"""Grow a convolutional network on the raw signal by morphisms, each child starting from its parent's weights.

evojax-eeg --config=nas_morphism              # about ten minutes on 2 cores
evojax-eeg --config=nas_morphism:published    # the Bonn protocol, 150 trials: hours on 2 cores
"""

from ml_collections import ConfigDict

from evojax_eeg.config import default_config, raw_signal
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    if is_published(variant):
        return raw_signal.morphism_search()
    config = default_config()
    config.space.update(raw_signal.SAMPLES, model="convnet", learning_rate=(2e-3, 4e-3), **raw_signal.REGULARISED)
    config.space.graph = {"stages": 3, "widths": (16, 32, 64, 128), "max_layers": 8}
    config.search.update(strategy="morphism", population=4, cohort=1, stopping=False, max_trials=40, max_minutes=4)
    config.train.epochs = 3
    config.final.update(epochs=10, repeats=1, finalists=3)
    return config
