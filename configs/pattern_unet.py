"""Decode a seen binary pattern with a U-Net and the weighted focal loss.

evojax-eeg --config=pattern_unet              # on simulated evoked responses: under two minutes on 2 cores
evojax-eeg --config=pattern_unet:published    # on every sample, with dropout 0.5, tuned by Optuna
"""

from ml_collections import ConfigDict

from evojax_eeg.config.pattern_decoding import logarithmic, tuning
from evojax_eeg.config.presets import is_published


def get_config(variant: str = "") -> ConfigDict:
    config = tuning(is_published(variant))
    config.space.update(model="unet", loss="focal", batch_size=32, gamma={"low": 0.0, "high": 4.0})
    if variant:
        config.space.update(width=32, levels=2, upsampling="transposed", dropout=0.5, dropout_at="levels")
        config.train.fitness = "pixel_f1"
        config.final.epochs = 18
        return config
    config.space.update(pool=8, width=(32, 64), levels=1, dropout=(0.0, 0.1, 0.25))
    config.space.update(learning_rate=logarithmic(1e-3, 3e-2), schedule=("step", "cosine"))
    config.space.update(beta1={"low": 0.8, "high": 0.95}, beta2={"low": 0.95, "high": 0.9999})
    config.space.update(decay_mode="decoupled", weight_decay=logarithmic(1e-2, 1.0))
    config.final.update(epochs=20, repeats=2, finalists=2)
    return config
