"""Tune EEGNet on the raw signal.

evojax-eeg --config=eegnet              # about four minutes on 2 cores
evojax-eeg --config=eegnet:published    # EEGNet-8,2 under the Bonn protocol, with no search
"""

from ml_collections import ConfigDict

from evojax_eeg.config import default_config, raw_signal
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    if is_published(variant):
        return raw_signal.eegnet()
    config = default_config()
    config.space.update(raw_signal.SAMPLES, model="eegnet", learning_rate=(4e-3, 8e-3, 1.6e-2), dropout=(0.1, 0.25))
    config.search.update(max_trials=12, max_minutes=3)
    config.train.epochs = 15
    config.final.update(epochs=30, repeats=2, finalists=2)
    return config
