"""What the two pattern presets share, after the course project of Dupont-Roc, Grosjean and Ingster (EPFL)."""

from ml_collections import ConfigDict

from evojax_eeg.config.raw_signal import SAMPLES
from evojax_eeg.config.settings import default_config


def tuning(as_published: bool) -> ConfigDict:
    config = default_config()
    config.data.update(simulator="evoked", simulated_segments=3000, simulated_times=192)
    config.space.update(SAMPLES, decay_mode="l2", label_smoothing=0.0)
    config.search.update(max_trials=20, population=8, stopping=False)
    config.train.update(epochs=10, fitness="loss")
    config.final.reference = False
    if as_published:
        config.search.update(strategy="optuna_tpe", cohort=1)
        config.train.ranking = "best_epoch"
        config.final.update(finalists=1, ensemble=False)
    return config
