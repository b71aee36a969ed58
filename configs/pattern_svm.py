"""Decode a seen binary pattern with a linear SVM for each pixel, each tuned on its own.

evojax-eeg --config=pattern_svm              # on simulated evoked responses: half a minute on 2 cores
evojax-eeg --config=pattern_svm:published    # on every sample, tuned by Optuna
"""

from ml_collections import ConfigDict

from evojax_eeg.config.pattern_decoding import logarithmic, tuning
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    config = tuning(is_published(variant))
    config.space.update(model="linear", loss="hinge", clip=0.0, dropout=0.0)
    config.final.update(repeats=1, finalists=config.search.max_trials, ensemble=True)
    if variant:
        config.space.l2 = logarithmic(1e-6, 100.0)
        config.train.fitness = "pixel_balanced_accuracy"
        return config
    config.space.update(pool=(4, 8, 16), schedule="cosine")
    config.space.update(learning_rate=logarithmic(2e-4, 1e-2), weight_decay=logarithmic(1e-2, 100.0))
    return config
