"""Evolve an LSTM on the raw signal, folded into steps.

evojax-eeg --config=hpo_lstm              # two to four minutes on 2 cores
evojax-eeg --config=hpo_lstm:published    # the published ranges, for whole Bonn recordings: hours on 2 cores
"""

from ml_collections import ConfigDict

from evojax_eeg.config import default_config, raw_signal
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    if is_published(variant):
        return raw_signal.lstm_search()
    config = default_config()
    config.space.update(model="lstm", transform="raw", normalisation="standard", fold=(8, 16, 32, 64))
    config.space.update(hidden=(16, 32, 64), layers=(1, 2), readout=("mean", "max"), dropout=(0.0, 0.1, 0.25))
    config.space.update(learning_rate=(4e-3, 8e-3, 1.6e-2), l1=(0.0, 1e-5), weight_decay=(0.0, 1e-4), decay_mode="l2")
    config.search.update(max_trials=60, max_minutes=2.5, min_cohort=1)
    config.train.update(epochs=40, fitness="loss")
    config.final.update(finalists=8, max_minutes=1.5, refit=True)
    return config
