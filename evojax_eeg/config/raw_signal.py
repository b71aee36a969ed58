"""The published studies of raw-signal networks on the Bonn recordings. docs/published.md says what is ours."""

from typing import Any

from ml_collections import ConfigDict

from evojax_eeg.config.published import PLAIN_ADAM, protocol

SAMPLES: dict[str, Any] = {"transform": "raw", "fold": 1, "normalisation": "standard"}
REGULARISED: dict[str, Any] = {"weight_decay": 0.01, "dropout": 0.1, "label_smoothing": 0.1}
_UNAIDED = PLAIN_ADAM | {"weight_decay": 0.0, "clip": 0.0}


def morphism_search() -> ConfigDict:
    graph = {"stages": 2, "widths": (32, 64, 128, 256, 512), "max_layers": 12}
    network = {"model": "convnet", "graph": graph, "kernel": 7, "max_pool": 6}
    config = _on_windows(network | {"dropout": 0.1, "learning_rate": 2e-3})
    config.search.update(strategy="morphism", population=2, max_trials=150)
    config.train.epochs = 4
    config.final.epochs = 100
    return config


def eegnet() -> ConfigDict:
    network = {"model": "eegnet", "temporal_filters": 8, "spatial_filters": 2, "dropout": 0.25}
    config = _on_windows(network | {"learning_rate": 1e-3})
    config.train.epochs = 100
    return config


def lstm_search() -> ConfigDict:
    network = {"model": "lstm", "hidden": (25, 50, 100, 200, 400), "layers": (1, 2), "readout": ("mean", "max")}
    network |= {"step_units": (25, 50, 100), "step_activation": "linear"}
    penalties = {"dropout": (0.0, 0.1, 0.3), "l1": (0.0, 1e-5, 1e-4), "weight_decay": (0.0, 1e-5, 1e-4)}
    learning = _UNAIDED | {"learning_rate": 1e-3, "batch_size": 16}
    config = protocol(SAMPLES | {"fold": (4, 8, 16, 32, 64)} | network | learning | penalties)
    config.search.max_trials = 60
    config.train.update(epochs=40, fitness="accuracy")
    return config


def _on_windows(space: dict[str, Any]) -> ConfigDict:
    config = protocol(SAMPLES | _UNAIDED | space)
    config.data.update(highpass=0.43, window=178, standardize=True)
    config.train.fitness = "loss"
    return config
