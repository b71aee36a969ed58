"""Common spatial patterns (Ramoser et al., 2000), of one band or of each in a bank (Ang et al., 2008).

pyRiemann's CSP is the test's oracle. It takes each worker 1.3 s to import, and nearly three times as long for one
band; MNE's starts from the signals in every fold, and takes 300 times as long (300 segments of 22 channels).
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.features.preparation import TINY
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, number, one_of, whole
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines.base import Arrays, Cost, Pipeline, log_power
from evojax_eeg.learners.pipelines.tangent import bank_bands, bank_microseconds
from evojax_eeg.targets.base import Target
from evojax_eeg.targets.classes import Classes


class Csp(Pipeline):
    title = "common spatial patterns"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "bank": GeneSpec(one_of(*geometry.BANKS), geometry.BANKS, "how finely the band is divided"),
        "pairs": GeneSpec(whole(1), (3, 1, 2), "pairs of spatial filters for each class and band"),
        "shrinkage": GeneSpec(number(0, 1), (0.01, 0.001, 0.05, 0.2), "of the pooled covariance, toward the identity"),
    }
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {"head": ("linear", "kernel"), "baseline": ("mean",)}
    targets: ClassVar[type[Target]] = Classes
    fewest_channels = 3

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        bank = {"band_low": 1, "band_high": 45, "bank": "wide", "pairs": 2, "focus": 1}
        return [{"band_low": 8, "band_high": 30}, bank]

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        n_bands = len(bank_bands(genes, signal.sfreq, signal.n_times))
        n_features = n_bands * 2 * genes["pairs"] * (n_outputs if n_outputs > 2 else 1)
        return Cost(n_features, bank_microseconds(n_bands, signal), n_bands * (1 + 8e-3 * signal.n_chans**2))

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        return geometry.band_covariances(signals, sfreq, bank_bands(genes, sfreq, signals.shape[-1]))

    def fit_map(self, genes: Genes, measured: np.ndarray, labels: np.ndarray) -> Arrays:
        """For each class, the directions in which it has the least and the most of the variance."""
        alike = measured / (geometry.traces(measured) + TINY)
        means = np.array([alike[labels == label].mean(axis=0, dtype=np.float64) for label in np.unique(labels)])
        pooled = means.mean(axis=0)
        contrasts = (means[:1] if len(means) == 2 else means) - pooled  # two classes share their patterns
        return {"filters": outermost_filters(genes, pooled, contrasts)}

    def apply_map(self, genes: Genes, fitted: Arrays, measured: np.ndarray) -> np.ndarray:
        power = ((fitted["filters"] @ measured) * fitted["filters"]).sum(axis=-1)
        return log_power(np.maximum(power, 0)).reshape(len(measured), -1)


def outermost_filters(genes: Genes, pooled: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """For each band, the directions in which each contrast is the least and the most of the pooled variance."""
    white = geometry.whitening(geometry.shrunk(pooled, genes["shrinkage"]), pooled.shape[-1])
    directions = np.linalg.eigh(white @ contrasts @ white.swapaxes(-1, -2))[1].swapaxes(-1, -2)
    rank = np.arange(white.shape[-2])
    outermost = directions[..., np.minimum(rank, rank[::-1]) < genes["pairs"], :] @ white
    return np.concatenate(list(outermost), axis=-2).astype(np.float32)
