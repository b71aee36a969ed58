"""Evolve a dense network on the raw signal: the baseline for the other raw-signal presets.

evojax-eeg --config=hpo_dense    # about a minute on 2 cores
"""

from ml_collections import ConfigDict

from evojax_eeg.config import default_config, raw_signal


def get_config() -> ConfigDict:
    config = default_config()
    config.space.update(raw_signal.SAMPLES, model="dense", learning_rate=(5e-4, 1e-3, 2e-3, 4e-3, 8e-3))
    config.space.units = {"max_layers": 3, "low": 16, "high": 256}
    config.search.update(max_trials=30, max_minutes=1)
    config.train.epochs = 30
    return config
