"""The ranges, budgets and models of Pijáčková (master's thesis, Brno University of Technology, 2023)."""

from typing import Any

from ml_collections import ConfigDict

from evojax_eeg.config.settings import default_config

PLAIN_ADAM: dict[str, Any] = {
    "schedule": "constant",
    "decay_mode": "l2",
    "label_smoothing": 0.0,
    "noise": 0.0,
    "mixup": 0.0,
}
_TRAINING = {"normalisation": "segment"} | PLAIN_ADAM
_CNN_GRU = _TRAINING | {"model": "cnn_gru", "readout": "last", "dropout": 0.5}
_INCEPTION = _TRAINING | {
    "model": "inception",
    "stem": 4,
    "width": 128,
    "downsample": "none",
    "keep_bands": False,
    "dropout": 0.0,
    "batch_size": 128,
    "learning_rate": 1e-3,
    "weight_decay": 0.0,
    "clip": 0.0,
}


def _cnn_gru(*values: Any) -> dict[str, Any]:
    names = ("filters", "kernel", "hidden", "layers", "batch_size", "learning_rate", "weight_decay")
    return dict(zip(names, values, strict=True))


_MODEL_RANGES = _cnn_gru(
    (64, 128, 256, 512, 1024),
    (3, 5, 7),
    (64, 128, 256, 512),
    (1, 2, 3),
    (64, 128, 256),
    (1e-4, 5e-4, 1e-3),
    (0.0, 1e-6, 1e-4),
)
_REFERENCE_MODEL = _cnn_gru(256, 3, 128, 1, 64, 1e-3, 1e-4)
_FEATURE_RANGES: dict[str, dict[str, Any]] = {
    "stft": {
        "window": ("tukey", "hann", "bartlett", "flattop"),
        "nperseg": (32, 64, 128, 256, 512),
        "overlap": (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2),
        "nfft": (32, 64, 128, 256, 512, 1024),
    },
    "wst": {"J": tuple(range(3, 11)), "Q": tuple(range(2, 11))},
}
# No reference is published for the scattering, so the best setting stands in for it.
_REFERENCE_FEATURES: dict[str, dict[str, Any]] = {
    "stft": {"window": "tukey", "nperseg": 256, "overlap": 0.5, "nfft": 1024},
    "wst": {"J": 8, "Q": 10},
}
_FIXED_FEATURES: dict[str, dict[str, Any]] = {
    "stft": {"transform": "stft", "max_bins": 200},
    "wst": {"transform": "wst", "order": 1, "oversampling": 0},
}
_STFT, _WST = (_FIXED_FEATURES[name] | _REFERENCE_FEATURES[name] for name in ("stft", "wst"))
_BEST_BLOCKS = (
    (("conv", 1, 128), ("conv", 3, 16), ("conv", 3, 16)),
    (("conv", 3, 64), ("conv", 1, 128), ("conv", 3, 128)),
    (("max", 3, 64), ("conv", 1, 64), ("avg", 3, 64)),
    (("conv", 3, 128), ("conv", 3, 128), ("conv", 3, 64)),
    (("max", 3, 64), ("max", 3, 64), ("max", 3, 64)),
)

EPOCHS = 10
REFERENCE: dict[str, Any] = _CNN_GRU | _REFERENCE_MODEL | _STFT
BEST_STFT = REFERENCE | _cnn_gru(256, 3, 512, 2, 64, 5e-4, 0.0) | {"window": "hann", "nperseg": 32, "nfft": 128}
BEST_WST = _CNN_GRU | _cnn_gru(256, 5, 512, 2, 128, 1e-3, 0.0) | _WST
BEST_NAS = _INCEPTION | {"blocks": _BEST_BLOCKS} | _WST


def reference_for(n_times: int) -> dict[str, Any]:
    """The reference model. For short signals its STFT window is halved until it is at most a quarter of them."""
    nperseg = REFERENCE["nperseg"]
    while nperseg > max(n_times // 4, 2):
        nperseg //= 2
    return REFERENCE | {"nperseg": nperseg, "nfft": 4 * nperseg}


def protocol(space: dict[str, Any]) -> ConfigDict:
    """The published split, training and evaluation over a space, with none of this project's improvements."""
    config = default_config()
    config.space.update(space)
    config.data.split = "random"
    config.search.update(population=20, mutation=0.05, surrogate=False, stopping=False, cohort=1)
    config.train.update(epochs=EPOCHS, ranking="best_epoch", shifts=1, precision="float32")
    config.final.update(repeats=5, finalists=1, ensemble=False)
    return config


def hyperparameter_search(transform: str) -> ConfigDict:
    config = protocol(_CNN_GRU | _MODEL_RANGES | _FIXED_FEATURES[transform] | _FEATURE_RANGES[transform])
    exploration = {"strategy": "sync_ga", "trials": 30 * 20, "mutation": 0.1, "random_share": 0.2}
    exploitation = {"strategy": "async_ga", "trials": 150, "seed_from": {"model": 3, "features": 2}, "fill": "random"}
    config.search.phases = {
        "model": exploration | {"hold": _REFERENCE_FEATURES[transform]},
        "features": exploration | {"hold": _REFERENCE_MODEL},
        "exploitation": exploitation,
    }
    config.search.max_trials = 2 * 600 + 150
    return config


def architecture_search(transform: str) -> ConfigDict:
    blocks = {"max_blocks": 5, "max_operations": 3, "channels": (16, 32, 64, 128), "crossover": "full"}
    config = protocol(_INCEPTION | {"blocks": blocks} | _FIXED_FEATURES[transform] | _REFERENCE_FEATURES[transform])
    config.search.max_trials = 160
    return config
