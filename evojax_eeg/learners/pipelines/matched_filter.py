"""A matched filter for evoked responses, in noise with a spatial and a temporal factor (Huizenga et al., 2002)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.features.preparation import TINY
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, number, whole
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines.base import Arrays, Cost, Pipeline, bin_means
from evojax_eeg.targets.base import Target
from evojax_eeg.targets.classes import Classes

_MOST_FEATURES = 4096
_OWN_LEVEL = 0.35  # of a segment's noise, the share that is the usual one at that segment's level
_TEMPORAL_SHRINKAGE = 0.1
_SMOOTHING = 0.5  # a response is expected more in the time courses that the noise has, since both are slow
_BLUR = 0.1  # of the classes' differences, toward all directions alike
_LEAST_VARIANCE = 1e-6  # of the largest


class MatchedFilter(Pipeline):
    """Each segment is divided by its own noise, so a blink or a loose electrode costs only the direction that it takes.

    The result is weighted toward the sources and time courses in which the classes differ.
    """

    title = "matched filter"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "bins": GeneSpec(whole(1), (32, 8, 16, 64, 128), "bins of time"),
        "shrinkage": GeneSpec(number(0, 1), (0.003, 0.03, 0.3), "of the usual noise covariance, toward the identity"),
        "adaptation": GeneSpec(
            number(0, 1 - _OWN_LEVEL), (0.15, 0.0, 0.05, 0.3), "the share of a segment's own covariance in its noise"
        ),
        "sharpness": GeneSpec(number(0), (1.0, 0.5, 0.0), "the power of the weights on sources and time courses"),
    }
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {"head": ("linear",), "clipping": (0.0,)}
    targets: ClassVar[type[Target]] = Classes
    keeps_scale = True

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        """Evoked responses, slow potentials, and quick responses such as those to a code."""
        slow = {"band_high": 6, "baseline": "start", "bins": 8, "adaptation": 0.0, "sharpness": 0.5}
        quick = {"band_high": 30, "baseline": "mean", "bins": 64, "sharpness": 0.5, "shrinkage": 0.03}
        return [{"band_high": 20, "baseline": "mean"}, slow, quick]

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        bins = min(genes["bins"], signal.n_times, max(2, _MOST_FEATURES // signal.n_chans))
        return super().canonical(genes, signal) | {"bins": bins}

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        width, (fewer, more) = signal.n_chans * genes["bins"], sorted((signal.n_chans, genes["bins"]))
        solving = bool(genes["adaptation"]) * (4 + width * (0.02 + 5e-4 * fewer))
        return Cost(width, 3e-3 * signal.n_chans * signal.n_times, 2 * solving + width * (0.02 + 4e-4 * more))

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        return bin_means(signals, genes["bins"])

    def fit_map(self, genes: Genes, measured: np.ndarray, labels: np.ndarray) -> Arrays:
        spatial = _power(geometry.shrunk(_usual_covariance(measured), genes["shrinkage"]), -0.5)
        sources = spatial @ measured
        in_time = _usual_covariance(sources.swapaxes(1, 2))
        temporal = _power(geometry.shrunk(in_time, _TEMPORAL_SHRINKAGE), -0.5)
        level = np.sqrt(np.median(np.square(sources @ temporal).mean(axis=(1, 2))))
        fitted = {"spatial": spatial, "temporal": temporal / (level or 1)}
        smoothing = _power(in_time, 0.5) @ _power(geometry.shrunk(in_time, _SMOOTHING), -0.5)
        cleaned = _over_own_noise(genes, fitted, measured)
        contrasts = np.array([cleaned[labels == label].mean(axis=0) for label in np.unique(labels)]) @ smoothing
        contrasts -= contrasts.mean(axis=0)
        of_sources, of_times = (
            _power(geometry.shrunk(np.tensordot(contrasts, contrasts, (axes, axes)), _BLUR), genes["sharpness"])
            for axes in ([0, 2], [0, 1])
        )
        return fitted | {"sources": of_sources, "times": smoothing @ of_times}

    def apply_map(self, genes: Genes, fitted: Arrays, measured: np.ndarray) -> np.ndarray:
        weighted = fitted["sources"] @ _over_own_noise(genes, fitted, measured) @ fitted["times"]
        return weighted.reshape(len(measured), -1)


def _usual_covariance(segments: np.ndarray) -> np.ndarray:
    """Of the middle axis, but for a factor. Each segment counts alike, and none needs a matrix of its own."""
    alike = segments / (np.sqrt(np.square(segments).mean(axis=(1, 2), keepdims=True)) + TINY)
    return np.tensordot(alike, alike, ([0, 2], [0, 2]))


def _over_own_noise(genes: Genes, fitted: Arrays, measured: np.ndarray) -> np.ndarray:
    """Whitened, and then multiplied by the inverse of a mixture of the usual covariance and the segment's own."""
    white, own = fitted["spatial"] @ measured @ fitted["temporal"], genes["adaptation"]
    n_chans, n_bins = white.shape[1:]
    diagonal = 1 - _OWN_LEVEL - own + _OWN_LEVEL * np.square(white).mean(axis=(1, 2), keepdims=True)
    if not own:
        return white / diagonal
    # The system over times has the same solution, so the smaller one is solved.
    rows = (white if n_chans <= n_bins else white.swapaxes(1, 2)).astype(float)
    solved = np.linalg.solve(diagonal * np.eye(rows.shape[1]) + own / n_bins * rows @ rows.swapaxes(1, 2), rows)
    return (solved if n_chans <= n_bins else solved.swapaxes(1, 2)).astype(np.float32)


def _power(covariance: np.ndarray, exponent: float) -> np.ndarray:
    """Of the covariance over its largest variance, so that the unit does not matter."""
    variances, axes = np.linalg.eigh(covariance.astype(float))
    scales = np.maximum(variances / (variances[-1] or 1), _LEAST_VARIANCE) ** exponent
    return (axes * scales @ axes.T).astype(np.float32)
