"""Canonical correlations with sines (Lin et al., 2006), at every frequency: the head learns which ones flicker."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import fft, ndimage

from evojax_eeg.features.preparation import TINY
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, number, whole
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines.base import Cost, Pipeline
from evojax_eeg.learners.pipelines.spectrum import within_band

_MOST_FREQUENCIES = 1024
_NEIGHBOURS = 12  # on each side, in steps of the segment's resolution
_MOST_SAMPLES_A_CHANNEL = 4  # with fewer samples than this for each channel, any sine can be fitted


def canonical_correlations(signals: np.ndarray, n_padded: int, shrinkage: float) -> np.ndarray:
    """Squared, between each segment's channels and the sine and cosine of each frequency of an FFT."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    centred /= np.sqrt(np.mean(centred**2, axis=(1, 2), keepdims=True)) + TINY
    matrices = geometry.shrunk(geometry.covariances(centred), shrinkage) + 1e-5 * np.eye(signals.shape[1])
    white = np.linalg.inv(np.linalg.cholesky(matrices)).astype(np.float32)
    spectra = fft.rfft(white @ centred, n_padded)
    # The larger eigenvalue of the 2 x 2 products of the real and imaginary parts.
    largest = (spectra.real**2 + spectra.imag**2).sum(axis=1) + np.abs((spectra**2).sum(axis=1))
    return largest / signals.shape[-1] ** 2


class Flicker(Pipeline):
    title = "canonical correlation with sines"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "padding": GeneSpec(whole(1), (2, 1), "the FFT's length, in segments"),
        "shrinkage": GeneSpec(number(0, 1), (0.01, 0.001, 0.1), "of each segment's covariance, toward the identity"),
        "flatten": GeneSpec(number(0, 1.001), (0.5, 0.0, 1.0), "how far a peak is divided by its neighbours' level"),
    }
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {"baseline": ("mean",), "rescale": (False,)}
    fewest_samples = 32

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [{"band_low": 4, "band_high": 45, "focus": 2}]

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        band = within_band(genes, genes["padding"] * signal.n_times, signal.sfreq)
        measuring = signal.n_chans * signal.n_times * (0.012 * genes["padding"] + 1e-4 * signal.n_chans)
        return Cost(min(band.stop - band.start, _MOST_FREQUENCIES), 10 + measuring + 0.03 * signal.n_chans**2)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        n_chans, n_times = signals.shape[1:]
        n_padded = genes["padding"] * n_times
        shrinkage = max(genes["shrinkage"], 0.1 * (n_times < _MOST_SAMPLES_A_CHANNEL * n_chans))
        correlations = canonical_correlations(signals, n_padded, shrinkage)[:, within_band(genes, n_padded, sfreq)]
        around = ndimage.uniform_filter1d(correlations, 2 * _NEIGHBOURS * genes["padding"] + 1, mode="reflect")
        peaks = np.sqrt(correlations / (np.abs(around) + 1e-9) ** genes["flatten"])
        step = -(-peaks.shape[1] // _MOST_FREQUENCIES)
        return np.maximum.reduceat(peaks, np.arange(0, peaks.shape[1], step), axis=1)
