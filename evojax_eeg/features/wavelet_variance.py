"""The variance of each approximation and detail of a discrete wavelet transform, piece by piece (León et al., 2020)."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.features.transform import Kernel, exact_einsum
from evojax_eeg.genes import Genes, GeneSpec, Rule, SignalShape, whole


def _is_wavelet(name: Any) -> bool:
    import pywt

    return name in pywt.wavelist(kind="discrete")


def _piece_length(genes: Genes, signal: SignalShape) -> int:
    """Each piece overlaps the next by half."""
    return 2 * signal.n_times // (genes["pieces"] + 1)


class WaveletVariance:
    """Steps are the pieces. Bands are the approximations from level 1 up, and then the details."""

    exponent = 2

    def __init__(self) -> None:
        self.genes = {
            "wavelet": GeneSpec(
                Rule("a discrete wavelet of PyWavelets, such as db4", _is_wavelet), ("db4",), "the wavelet"
            ),
            "wavelet_levels": GeneSpec(
                whole(1, 20), (6,), "levels; on short pieces the deepest mostly see the mirrored edges"
            ),
            "pieces": GeneSpec(
                whole(1),
                lambda signal: (max(1, min(20, signal.n_times // 8)),),
                "pieces that overlap by half, and become the steps",
            ),
        }

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        if _piece_length(genes, signal) < 2:
            raise InputError(
                f"pieces={genes['pieces']} leaves under 2 of a segment's {signal.n_times} samples in each; "
                "lower --config.space.pieces."
            )
        return dict(genes)

    def size(self, genes: Genes, signal: SignalShape) -> tuple[int, int]:
        return genes["pieces"], 2 * genes["wavelet_levels"]

    def frequencies(self, genes: Genes, signal: SignalShape) -> None:
        return None

    def band_name(self, band: int, genes: Genes, signal: SignalShape) -> str:
        is_detail, index = divmod(band, genes["wavelet_levels"])
        edge = signal.sfreq / 2 ** (index + 2)
        kind, low, high = ("detail", edge, 2 * edge) if is_detail else ("approximation", 0, edge)
        return f"{kind} {index + 1} ({low:.4g} to {high:.4g} Hz)"

    def kernel(self, genes: Genes, signal: SignalShape) -> Kernel:
        """PyWavelets' filters and symmetric edges, applied in JAX so that a gradient can pass through them."""
        import pywt

        wavelet, length = pywt.Wavelet(genes["wavelet"]), _piece_length(genes, signal)
        starts = np.linspace(0, signal.n_times - length, genes["pieces"]).round().astype(np.int32)
        pieces, size, windows = starts[:, None] + np.arange(length, dtype=np.int32), wavelet.dec_len, []
        for _ in range(genes["wavelet_levels"]):
            extended = np.pad(np.arange(length, dtype=np.int32), size - 1, "symmetric")
            length = pywt.dwt_coeff_len(length, size, "symmetric")
            windows.append(extended[size + 2 * np.arange(length)[:, None] - np.arange(size)])

        def apply(constants: Any, signals: jax.Array) -> jax.Array:
            pieces, windows, filters = constants
            approximation, variances = signals[:, pieces], []
            for window in windows:
                halves = exact_einsum("npkt,ht->nphk", approximation[..., window], filters)
                approximation = halves[:, :, 0]
                variances.append(halves.var(axis=-1))
            return jnp.stack(variances, axis=-1).reshape(*approximation.shape[:2], -1)

        filters = np.array([wavelet.dec_lo, wavelet.dec_hi], np.float32)
        return Kernel(apply, (pieces, windows, filters), len(pieces) * sum(window.size for window in windows))
