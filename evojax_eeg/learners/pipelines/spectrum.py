"""Each channel's log spectrum."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import fft

from evojax_eeg.genes import SWITCH, Genes, GeneSpec, SignalShape, one_of, whole
from evojax_eeg.learners.pipelines.base import Cost, Pipeline, bin_means, log_power, n_over_channels, over_channels

CHANNEL_MODES = one_of("each", "summary", "both")
_MOST_FEATURES = 4096
_TAPERED = 0.25  # of the segment, at each end


def periodograms(signals: np.ndarray) -> np.ndarray:
    """Under a Tukey window, and not scaled. SciPy's take three times as long, and each worker 0.9 s to import."""
    edge = np.minimum(np.arange(n_times := signals.shape[-1]), np.arange(n_times)[::-1]) + 0.5
    window = np.sin(np.pi / 2 * np.minimum(edge / (_TAPERED * n_times), 1)).astype(np.float32) ** 2
    spectra = fft.rfft((signals - signals.mean(axis=-1, keepdims=True)) * window)
    return spectra.real**2 + spectra.imag**2


def within_band(genes: Genes, n_times: int, sfreq: float) -> slice:
    """The positions in a periodogram that the band passes; at least two, and never the mean."""
    stop = max(3, min(n_times // 2, int((genes["band_high"] or sfreq) * n_times / sfreq)) + 1)
    return slice(min(stop - 2, max(1, round(genes["band_low"] * n_times / sfreq))), stop)


class Spectrum(Pipeline):
    title = "log spectrum"
    genes: ClassVar[Mapping[str, GeneSpec]] = {
        "bins": GeneSpec(whole(1), (24, 12, 48, 96), "frequency bins"),
        "pieces": GeneSpec(whole(1), (1, 2, 4), "parts of the segment, each with its own spectrum"),
        "relative": GeneSpec(SWITCH, (False, True), "takes off each channel's mean log power"),
        "over_channels": GeneSpec(
            CHANNEL_MODES, ("each", "summary", "both"), "each channel's features, a summary over channels, or both"
        ),
    }
    ranges: ClassVar[Mapping[str, tuple[Any, ...]]] = {"baseline": ("mean",)}

    def guesses(self, signal: SignalShape) -> list[dict[str, Any]]:
        return [{"band_low": 1, "band_high": 45}, {"relative": True, "over_channels": "both", "head": "kernel"}]

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        kept: dict[str, Any] = super().canonical(genes, signal) | (
            {"over_channels": "each"} if signal.n_chans == 1 else {}
        )
        pieces = max(1, min(kept["pieces"], signal.n_times // 16))
        band = within_band(genes, signal.n_times // pieces, signal.sfreq)
        room = max(2, _MOST_FEATURES // (pieces * n_over_channels(signal.n_chans, kept["over_channels"])))
        return kept | {"pieces": pieces, "bins": min(kept["bins"], band.stop - band.start, room)}

    def cost(self, genes: Genes, signal: SignalShape, n_outputs: int) -> Cost:
        n_features = genes["bins"] * genes["pieces"] * n_over_channels(signal.n_chans, genes["over_channels"])
        return Cost(n_features, 8e-3 * signal.n_chans * signal.n_times)

    def measure(self, genes: Genes, signals: np.ndarray, sfreq: float) -> np.ndarray:
        length = signals.shape[-1] // genes["pieces"]
        pieces = signals[..., : length * genes["pieces"]].reshape(*signals.shape[:2], -1, length)
        power = periodograms(pieces)[..., within_band(genes, length, sfreq)]
        logs = log_power(bin_means(power, genes["bins"])).reshape(*signals.shape[:2], -1)
        if genes["relative"]:
            logs -= logs.mean(axis=-1, keepdims=True)
        return over_channels(logs, genes["over_channels"])
