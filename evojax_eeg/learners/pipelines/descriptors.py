"""Band powers, Hjorth's parameters, moments and the like, as sleep and seizure classifiers use them."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import fft

from evojax_eeg.features.preparation import TINY
from evojax_eeg.genes import Genes, GeneSpec, SignalShape
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines.base import Cost, Pipeline, bin_means, log_power, n_over_channels, over_channels
from evojax_eeg.learners.pipelines.spectrum import CHANNEL_MODES, periodograms, within_band

_BAND_EDGES = (1, 2, 4, 6, 8, 10, 13, 16, 20, 25, 30, 45, 65, 100, 150, 250, 500, 1000)
_PIECES = 8
_PER_CHANNEL = 55  # about
_SMALL = np.float32(1e-6)


class Descriptors(Pipeline):
    title = "descriptors of spectrum and shape"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "over_channels": GeneSpec(
            CHANNEL_MODES, ("both", "each", "summary"), "each channel's features, a summary over channels, or both"
        )
    }
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {"baseline": ("mean",)}

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [{"head": "kernel"}, {"head": "trees", "over_channels": "summary"}]

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        return {"over_channels": genes["over_channels"] if signal.n_chans > 1 else "each"}

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        width = _PER_CHANNEL * n_over_channels(signal.n_chans, genes["over_channels"])
        return Cost(width, signal.n_chans * (3 + 0.045 * signal.n_times), calling=700)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        centred = signals - signals.mean(axis=-1, keepdims=True)
        variance = _mean_product(centred, centred)
        unit = centred / (np.sqrt(variance) + TINY)
        slope = np.diff(unit)
        parts = [log_power(variance), *_spectral(genes, unit, variance, sfreq)]
        parts += [column for trace in (unit, slope, np.diff(slope)) for column in _shape(trace)]
        if signals.shape[1] > 1:
            parts.append(np.mean(geometry.covariances(unit) ** 2, axis=-1, keepdims=True))
        return over_channels(np.concatenate(parts, axis=-1, dtype=np.float32), genes["over_channels"])


def _mean_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("nct,nct->nc", first, second)[..., None] / np.float32(first.shape[-1])


def _spectral(genes: Genes, unit: np.ndarray, variance: np.ndarray, sfreq: float) -> list[np.ndarray]:
    n_times = unit.shape[-1]
    band, whole = within_band(genes, n_times, sfreq), periodograms(unit)
    frequencies = fft.rfftfreq(n_times, 1 / sfreq)[band]
    shares = whole[..., band] / (whole[..., band].sum(axis=-1, keepdims=True) + _SMALL)
    by_band = np.add.reduceat(shares, np.unique(np.digitize(frequencies, _BAND_EDGES), return_index=True)[1], axis=-1)
    autocorrelation = fft.irfft(whole)[..., : n_times // 2]
    # The highest peak after the first trough tells a rhythm from noise.
    rebound = (autocorrelation - np.minimum.accumulate(autocorrelation, axis=-1)).max(axis=-1, keepdims=True)
    return [
        log_power(by_band * variance),
        np.log(by_band + _SMALL),
        -_mean_product(shares, np.log(shares + _SMALL)),
        np.log(shares.max(axis=-1, keepdims=True) + _SMALL),
        np.log(frequencies[shares.argmax(axis=-1)])[..., None],
        (shares @ np.log(frequencies).astype(np.float32))[..., None],
        rebound / (autocorrelation[..., :1] + _SMALL),
    ]


def _shape(trace: np.ndarray) -> list[np.ndarray]:
    """Of the standardised signal or one of its differences, whose variances are Hjorth's parameters."""
    squares = trace * trace
    variance = squares.mean(axis=-1, keepdims=True) + _SMALL
    skewness = _mean_product(squares, trace) / variance**1.5
    return [
        np.log(variance),
        np.arcsinh(skewness),
        np.log1p(np.abs(skewness)),
        np.log(_mean_product(squares, squares) / variance**2 + _SMALL),
        np.abs(trace).mean(axis=-1, keepdims=True) / np.sqrt(variance),
        (np.signbit(trace[..., 1:]) != np.signbit(trace[..., :-1])).mean(axis=-1, keepdims=True, dtype=np.float32),
        np.log(bin_means(squares, _PIECES) + _SMALL * variance).std(axis=-1, keepdims=True),
    ]
