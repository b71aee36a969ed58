"""Wavelet scattering (Andén and Mallat, 2014), summed up over time."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from evojax_eeg.features.compute import compute_features
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, whole
from evojax_eeg.learners.pipelines.base import Cost, Pipeline, n_over_channels, over_channels
from evojax_eeg.learners.pipelines.spectrum import CHANNEL_MODES


def _scales(signal: SignalShape) -> tuple[int, ...]:
    """About half a second first."""
    longest = signal.n_times.bit_length() - 2
    return tuple(dict.fromkeys(max(3, min(longest, int(signal.sfreq).bit_length() - less)) for less in (2, 3, 1)))


class Scattering(Pipeline):
    title = "wavelet scattering"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "J": GeneSpec(whole(1, 30), _scales, "each step averages about 2**J samples"),
        "Q": GeneSpec(whole(1, 64), (2, 4), "wavelets in an octave"),
        "order": GeneSpec(
            whole(1, 2), lambda signal: (2, 1) if signal.n_chans <= 4 else (1, 2), "2 adds second-order coefficients"
        ),
        "over_channels": GeneSpec(
            CHANNEL_MODES, ("both", "each", "summary"), "each channel's features, a summary over channels, or both"
        ),
    }
    # Each length is compiled anew, so it keeps to the whole segment at its own rate.
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "baseline": ("mean",),
        "band_high": (0.0,),
        "crop_start": (0.0,),
        "crop_stop": (1.0,),
    }
    fewest_samples = 32
    setup_seconds = 1.0
    only_by_name = True  # it added nothing to the blend on any task measured, and takes longest

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [{"head": "kernel"}]

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        kept = super().canonical(genes, signal) | {"order": _spec(genes, signal).genes["order"]}
        return kept | ({"over_channels": "each"} if signal.n_chans == 1 else {})

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        n_bands = _spec(genes, signal).shape.n_bands
        width = 2 * n_bands * n_over_channels(signal.n_chans, genes["over_channels"])
        return Cost(width, 8e-3 * genes["order"] * n_bands * signal.n_chans * signal.n_times)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        spec = _spec(genes, SignalShape(1, signals.shape[-1], sfreq))
        logs = compute_features(spec, signals.reshape(-1, 1, signals.shape[-1]))[:, :, 0]
        moments = np.hstack([logs.mean(axis=1), logs.std(axis=1)])
        return over_channels(moments.reshape(*signals.shape[:2], -1), genes["over_channels"])


def _spec(genes: Genes, signal: SignalShape) -> FeatureSpec:
    settings = {name: genes[name] for name in ("J", "Q", "order")}
    return FeatureSpec.of(settings | {"transform": "wst", "oversampling": 0, "normalisation": "log"}, signal, False)
