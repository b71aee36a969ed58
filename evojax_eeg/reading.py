"""`evojax_eeg.read`: the data as a search would get it. It imports no JAX."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.data.dataset import load_dataset
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import called_from_python, in_python_words


@dataclass(frozen=True)
class Data:
    signals: np.ndarray = field(repr=False)  # (n, n_chans, n_times) float32
    labels: np.ndarray = field(repr=False)  # (n,) class names, or floats under data.target=number
    groups: np.ndarray = field(repr=False)
    sfreq: float
    channel_names: tuple[str, ...]
    warnings: tuple[str, ...]


@called_from_python()
def read(overrides: Mapping[str, Any] | None = None) -> Data:
    """`overrides` maps dotted keys, such as "data.path", to values, as for `search`."""
    settings, seed = _settings(overrides or {})
    with tempfile.TemporaryDirectory(prefix="evojax-eeg-") as store:
        dataset = load_dataset(settings, seed, Path(store))
        found = dataset.segments
        labels = found.target.shown(found.labels)
        warnings = tuple(map(in_python_words, dataset.warnings))
        return Data(np.array(found.signals), labels, found.groups, found.sfreq, found.channel_names, warnings)


def _settings(overrides: Mapping[str, Any]) -> tuple[DataSettings, int]:
    if overrides.keys() <= {f"data.{key.name}" for key in fields(DataSettings)}:
        return DataSettings(**{key.removeprefix("data."): value for key, value in overrides.items()}), 0
    # Checking any other key takes the whole config, and the trainer's imports with it.
    from evojax_eeg.commands.search import configure

    settings = configure("auto", overrides)[1]
    return settings.data, settings.seed
