"""xDAWN (Rivet et al., 2009): spatial filters that bring out each class's evoked response."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.features.preparation import TINY
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, number, one_of, whole
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines.base import Arrays, Cost, Pipeline, bin_means
from evojax_eeg.targets.base import Target
from evojax_eeg.targets.classes import Classes

_MOST_SAMPLES = 512
_MOST_TEMPLATES = 48
_MATRIX_SHRINKAGE = 0.03


class Xdawn(Pipeline):
    """The head gets the filtered `waveform`, or its `covariance` with the classes' mean responses (Barachant, 2014).

    All classes share the filters, so their number does not grow with dozens of flicker rates.
    """

    title = "xDAWN"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "components": GeneSpec(whole(1), (4, 2, 8), "spatial filters"),
        "shrinkage": GeneSpec(number(0, 1), (0.01, 0.001, 0.1), "of the noise covariance, toward the identity"),
        "evoked": GeneSpec(
            one_of("covariance", "waveform"),
            ("covariance", "waveform"),
            "the filtered waveform, or its covariance with the classes' means",
        ),
    }
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {"head": ("linear", "kernel")}
    targets: ClassVar[type[Target]] = Classes
    fewest_channels = 2
    keeps_scale = True

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        slow = {"band_high": 6, "baseline": "start", "evoked": "waveform", "reference": "average"}
        return [{"band_low": 1, "band_high": 20}, slow, {"band_low": 4, "band_high": 45, "rescale": True}]

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        return super().canonical(genes, signal) | {"components": min(genes["components"], signal.n_chans)}

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        n_times, kept = min(signal.n_times, _MOST_SAMPLES), genes["components"]
        mapping = signal.n_chans * n_times * (4e-3 + 3e-5 * signal.n_chans)
        if genes["evoked"] == "waveform":
            return Cost(kept * n_times, 1e-3 * signal.n_chans * signal.n_times, mapping)
        size = kept + min(_MOST_TEMPLATES, n_outputs * kept)
        mapping += geometry.tangent_microseconds(size, size) + 8e-3 * size * n_times
        return Cost(size * (size + 1) // 2, 1e-3 * signal.n_chans * signal.n_times, mapping)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        return bin_means(signals, _MOST_SAMPLES) if signals.shape[-1] > _MOST_SAMPLES else signals

    def fit_map(self, genes: Genes, measured: np.ndarray, labels: np.ndarray) -> Arrays:
        moments = measured @ measured.swapaxes(1, 2) / measured.shape[-1]
        sizes = geometry.traces(moments)[:, 0, 0]
        trust = 1 / (np.maximum(sizes / (np.median(sizes) + TINY), 1))  # a segment with an artefact counts for less
        members = (labels == np.unique(labels)[:, None]) * trust
        responses = np.tensordot((members / members.sum(axis=1, keepdims=True)).astype(np.float32), measured, 1)
        noise = geometry.shrunk(geometry.typical(moments), genes["shrinkage"])
        white = geometry.whitening(noise, len(noise))
        contrasts = white @ (responses - responses.mean(axis=0))
        directions = np.linalg.eigh(np.tensordot(contrasts, contrasts, ([0, 2], [0, 2])))[1]
        fitted = {"filters": directions.T[::-1][: genes["components"]] @ white}
        if genes["evoked"] == "covariance":
            each = max(1, _MOST_TEMPLATES // len(responses))
            templates = (fitted["filters"][:each] @ responses).reshape(-1, measured.shape[-1])
            fitted["templates"] = templates / (np.sqrt(np.mean(templates**2)) + TINY)
            reference = geometry.typical(_joint_covariances(fitted, measured))
            fitted["whitening"] = geometry.whitening(reference, len(reference))
        return fitted

    def apply_map(self, genes: Genes, fitted: Arrays, measured: np.ndarray) -> np.ndarray:
        if genes["evoked"] == "waveform":
            return (fitted["filters"] @ measured).reshape(len(measured), -1)
        return geometry.tangent_vectors(_joint_covariances(fitted, measured), fitted["whitening"])


def _joint_covariances(fitted: Arrays, signals: np.ndarray) -> np.ndarray:
    templates = np.broadcast_to(fitted["templates"], (len(signals), *fitted["templates"].shape))
    joint = np.concatenate([templates, fitted["filters"] @ signals], axis=1)
    return geometry.shrunk(geometry.covariances(joint), _MATRIX_SHRINKAGE)
