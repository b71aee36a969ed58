"""Decode a seen binary pattern with a linear SVM for each pixel, each tuned on its own.

evojax-eeg --config=pattern_svm              # on simulated evoked responses: half a minute on 2 cores
evojax-eeg --config=pattern_svm:published    # on every sample, tuned by Optuna
"""

from ml_collections import ConfigDict

from evojax_eeg.config import pattern_decoding
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    config = pattern_decoding.tuning(is_published(variant))
    config.space.update(model="linear", loss="hinge", clip=0.0, dropout=0.0, schedule="cosine")
    config.space.learning_rate = {"low": 1e-5 if variant else 2e-4, "high": 1e-2, "log": True}
    config.space.weight_decay = {"low": 1e-2, "high": 100.0, "log": True}
    config.final.update(repeats=1, finalists=config.search.max_trials, ensemble=True)
    if not variant:
        config.space.pool = (4, 8, 16)
    return config
