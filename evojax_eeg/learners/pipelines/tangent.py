"""Covariances in the tangent space (Barachant et al., 2012), of one band with delayed copies, or of a bank of bands."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, number, one_of, whole
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines.base import Arrays, Cost, Pipeline

_MOST_ROWS = 256  # of a matrix, after delaying
_MOST_FEATURES = 6000
_SHARED_GENES = {
    "components": GeneSpec(whole(1), (32, 8, 16, 64), "the strongest spatial directions that are kept"),
    "shrinkage": GeneSpec(number(0, 1), (0.05, 0.01, 0.2, 0.5), "of each segment's covariance, toward the identity"),
}


class Tangent(Pipeline):
    """Delayed copies let one matrix hold the spectrum too (Carrara and Papadopoulo, 2024)."""

    title = "covariances in tangent space"
    genes: ClassVar[Mapping[str, GeneSpec]] = _SHARED_GENES | {
        "copies": GeneSpec(whole(1), (1, 2, 3, 4, 8), "delayed copies of each channel, itself included"),
        "lag": GeneSpec(whole(1), (2, 1, 4), "samples between those copies"),
    }
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {"head": ("linear", "kernel"), "baseline": ("mean",)}
    fewest_channels = 2
    keeps_scale = True

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        copies = max(2, min(8, 48 // signal.n_chans))
        return [{"band_low": 8, "band_high": 30}, {"band_low": 1, "band_high": 45, "copies": copies, "components": 64}]

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        kept = super().canonical(genes, signal)
        copies = kept.get("copies", 1)
        if copies == 1:
            kept.pop("lag", None)
        elif (copies - 1) * kept["lag"] > signal.n_times // 2 or copies * signal.n_chans > _MOST_ROWS:
            raise InputError(f"copies={copies} is too many for these signals; lower --config.space.copies or lag.")
        return kept | {"components": min(kept["components"], copies * signal.n_chans)}

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        size, kept = genes["copies"] * signal.n_chans, genes["components"]
        measuring = size * signal.n_times * (2e-3 + 3e-5 * size)
        return Cost(kept * (kept + 1) // 2, measuring, geometry.tangent_microseconds(size, kept))

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        starts = np.arange(genes["copies"]) * genes.get("lag", 0)
        length = signals.shape[-1] - starts[-1]
        return geometry.covariances(np.concatenate([signals[..., start : start + length] for start in starts], axis=1))

    def fit_map(self, genes: Genes, measured: np.ndarray, labels: np.ndarray) -> Arrays:
        return {"filters": geometry.whitening(geometry.typical(measured), genes["components"])}

    def apply_map(self, genes: Genes, fitted: Arrays, measured: np.ndarray) -> np.ndarray:
        return geometry.tangent_vectors(measured, fitted["filters"], genes["shrinkage"])


class FilterBank(Tangent):
    title = "filter bank in tangent space"
    genes: ClassVar[Mapping[str, GeneSpec]] = _SHARED_GENES | {
        "bank": GeneSpec(one_of(*geometry.BANKS), geometry.BANKS[1:], "how finely the band is divided")
    }
    fewest_samples = 16

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        band = {"band_low": 1, "band_high": 45}
        return [band, band | {"bank": "narrow", "components": 8, "shrinkage": 0.2}, {"shrinkage": 0.01}]

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        kept = super().canonical(genes, signal)
        if self.cost({**genes, **kept}, signal, 2).width > _MOST_FEATURES:
            raise InputError(f"bank={kept['bank']} gives too many features; lower --config.space.components.")
        return kept

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        n_bands, kept = len(bank_bands(genes, signal.sfreq, signal.n_times)), genes["components"]
        mapping = n_bands * geometry.tangent_microseconds(signal.n_chans, kept)
        return Cost(n_bands * kept * (kept + 1) // 2, bank_microseconds(n_bands, signal), mapping)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        return geometry.band_covariances(signals, sfreq, bank_bands(genes, sfreq, signals.shape[-1]))


def bank_bands(genes: Genes, sfreq: float, n_times: int) -> list[tuple[float, float]]:
    return geometry.bands_of(genes["bank"], genes["band_low"], genes["band_high"], sfreq, n_times)


def bank_microseconds(n_bands: int, signal: SignalShape) -> float:
    return signal.n_chans * signal.n_times * (6e-3 + 6e-5 * signal.n_chans) + n_bands * 2e-3 * signal.n_chans**2
