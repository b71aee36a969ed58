"""What the two pattern presets share, after the course project of Dupont-Roc, Grosjean and Ingster (EPFL)."""

from ml_collections import ConfigDict

from evojax_eeg.config.raw_signal import SAMPLES
from evojax_eeg.config.settings import default_config


def logarithmic(low: float, high: float) -> dict[str, float]:
    return {"low": low, "high": high, "log": True}


def tuning(as_published: bool) -> ConfigDict:
    config = default_config()
    config.data.update(simulator="evoked", simulated_segments=3000, simulated_times=192)
    config.space.update(SAMPLES, decay_mode="l2", label_smoothing=0.0)
    config.search.update(max_trials=20, population=8, stopping=False)
    config.train.update(epochs=10, fitness="loss")
    config.final.reference = False
    if as_published:
        config.search.update(strategy="optuna_tpe", cohort=1)
        config.data.update(split="random", validation_share=0.3)
        config.space.update(decay_mode="decoupled", weight_decay=logarithmic(1e-6, 1e-2), clip=0.0)
        config.space.update(learning_rate=logarithmic(1e-5, 1e-2), schedule=("step", "cosine"))
        config.space.update(beta1={"low": 0.8, "high": 0.999}, beta2={"low": 0.9, "high": 0.9999})
        config.train.update(ranking="best_epoch", precision="float32")
        config.final.update(repeats=1, finalists=1, ensemble=False, refit=True)
    return config
