"""Evolve the preprocessing, network and training of an EEG classifier. docs/python.md describes the public names."""

import importlib
from typing import TYPE_CHECKING, Any

from evojax_eeg.errors import InputError, RunError

if TYPE_CHECKING:
    from evojax_eeg.api import load, search
    from evojax_eeg.estimator import EEGClassifier, EEGRegressor
    from evojax_eeg.reading import read

__all__ = ["EEGClassifier", "EEGRegressor", "InputError", "RunError", "load", "read", "search"]

# Imported on first use: a worker must set its variables before anything imports JAX.
_HOMES = {"search": "api", "load": "api", "read": "reading", "EEGClassifier": "estimator", "EEGRegressor": "estimator"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
