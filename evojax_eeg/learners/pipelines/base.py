"""What a family of pipelines says about itself: how it turns prepared signals into a table for a head."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from evojax_eeg.features.preparation import TINY
from evojax_eeg.genes import Genes, GeneSpec, SignalShape
from evojax_eeg.targets.base import Target

Arrays = dict[str, np.ndarray]
_POWER_FLOOR = 1e-9  # of a segment's mean power


class Cost(NamedTuple):
    """For one segment; times in microseconds on one core. A search corrects them by what it measures."""

    width: int  # features that the head gets
    measuring: float
    mapping: float = 0.0  # paid again in each fold
    calling: float = 0.0  # for each call, however few segments it has


class Pipeline:
    """prepared signals -> `measure` -> `apply_map` -> a head. Only `fit_map` sees labels or more than one segment."""

    title: ClassVar[str]
    genes: ClassVar[Mapping[str, GeneSpec]] = {}  # the first value of each is the textbook's
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {}  # where it narrows the genes of the preparation or the head
    fewest_channels: ClassVar[int] = 1
    fewest_samples: ClassVar[int] = 8
    reads_tables: ClassVar[bool] = False
    targets: ClassVar[type[Target]] = Target  # the kinds that it can learn
    keeps_scale: ClassVar[bool] = False  # whether its features share a unit, which standardising would lose
    only_by_name: ClassVar[bool] = False  # not searched unless search.families names it
    setup_seconds: ClassVar[float] = 0.0  # such as for compiling

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        """The settings to try first, where they differ from each gene's first value."""
        return [{}]

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        """Its own genes, without idle ones. Raises InputError if they do not fit the prepared signals."""
        return {name: genes[name] for name in self.genes}

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        raise NotImplementedError

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        """An array for each segment, from that segment alone."""
        raise NotImplementedError

    def fit_map(self, genes: Genes, measured: np.ndarray, labels: np.ndarray) -> Arrays:
        return {}

    def apply_map(self, genes: Genes, fitted: Arrays, measured: np.ndarray) -> np.ndarray:
        """(n_segments, n_features)"""
        return measured.reshape(len(measured), -1)


def log_power(power: np.ndarray) -> np.ndarray:
    """With a floor that follows each segment's own level, so that the unit does not matter."""
    return np.log(power + _POWER_FLOOR * power.mean(axis=tuple(range(1, power.ndim)), keepdims=True) + TINY)


def bin_means(values: np.ndarray, n_bins: int) -> np.ndarray:
    """Along the last axis, in bins as equal as its length allows."""
    edges = np.unique(np.linspace(0, values.shape[-1], n_bins + 1).round().astype(int))
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges).astype(np.float32)


def over_channels(values: np.ndarray, mode: str) -> np.ndarray:
    """(n, n_chans, m) as a table. A `summary` holds for an event wherever on the head it occurs."""
    n, n_chans, _ = values.shape
    if mode == "each" or n_chans == 1:
        return values.reshape(n, -1)
    ordered = np.sort(values, axis=1)
    summary = [values.mean(axis=1), values.std(axis=1), ordered[:, 0], ordered[:, n_chans // 2], ordered[:, -1]]
    return np.concatenate([*summary, values.reshape(n, -1)] if mode == "both" else summary, axis=1)


def n_over_channels(n_chans: int, mode: str) -> int:
    return 1 if n_chans == 1 else {"each": n_chans, "summary": 5, "both": n_chans + 5}[mode]
