"""The signal's means in bins of time, as for evoked responses and slow potentials (Blankertz et al., 2011)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.genes import Genes, GeneSpec, SignalShape, number, whole
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines.base import Arrays, Cost, Pipeline, bin_means

_MOST_FEATURES = 4096


class Waveform(Pipeline):
    """Below a `shrinkage` of 1, the channels are decorrelated first: the head's penalty then spares weak sources."""

    title = "binned waveform"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "bins": GeneSpec(whole(1), (16, 4, 8, 32, 64), "bins of time"),
        "shrinkage": GeneSpec(number(0, 1.001), (1.0, 0.3, 0.03), "below 1, the channels are decorrelated first"),
    }
    fewest_samples = 2

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        fine = {"band_low": 1, "band_high": 30, "bins": 32, "rescale": True, "shrinkage": 0.3}
        as_recorded: dict[str, Any] = {}  # the level itself may be the signal, as in slow cortical potentials
        return [{"baseline": "start", "bins": 8}, as_recorded, {"baseline": "start", "bins": 32, "focus": 1}, fine]

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        bins = min(genes["bins"], signal.n_times, max(2, _MOST_FEATURES // signal.n_chans))
        return {"bins": bins, "shrinkage": genes["shrinkage"] if signal.n_chans > 1 else 1.0}

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        return Cost(signal.n_chans * genes["bins"], 3e-3 * signal.n_chans * signal.n_times, 4e-3 * signal.n_chans**2)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        return bin_means(signals, genes["bins"])

    def fit_map(self, genes: Genes, measured: np.ndarray, labels: np.ndarray) -> Arrays:
        if genes["shrinkage"] >= 1:
            return {}
        reference = geometry.shrunk(geometry.typical(measured @ measured.swapaxes(1, 2)), genes["shrinkage"])
        white = geometry.whitening(reference, len(reference))
        # Rotated back, so that each feature still belongs to one channel.
        return {"filters": (white / (np.linalg.norm(white, axis=1, keepdims=True) + 1e-30)).T @ white}

    def apply_map(self, genes: Genes, fitted: Arrays, measured: np.ndarray) -> np.ndarray:
        return (fitted["filters"] @ measured if fitted else measured).reshape(len(measured), -1)
