"""The signal split into equal bands, each with as few samples as it needs. Unlike a spectrum, it keeps the phase."""

from typing import Any

import jax
import numpy as np
from jax.scipy.fft import dct, idct

from evojax_eeg.features.transform import MOST_BANDS, Kernel, hops_for_default_steps
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, whole


def _default_bands(signal: SignalShape) -> tuple[int, ...]:
    counts = hops_for_default_steps(signal.n_times)
    return tuple(count for count in counts if count <= MOST_BANDS) or counts[:1]


class Subbands:
    """Each band's part of the segment's cosine transform is transformed back by itself. The mean is left out."""

    exponent = None

    def __init__(self) -> None:
        self.genes = {"bands": GeneSpec(whole(1), _default_bands, "equal bands up to half the sampling rate")}

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        return {"bands": self.size(genes, signal)[1]}

    def size(self, genes: Genes, signal: SignalShape) -> tuple[int, int]:
        n_bands = min(genes["bands"], signal.n_times)
        return signal.n_times // n_bands, n_bands

    def frequencies(self, genes: Genes, signal: SignalShape) -> np.ndarray:
        n_steps, n_bands = self.size(genes, signal)
        return (np.arange(n_bands) + 0.5) * n_steps * signal.sfreq / (2 * signal.n_times)

    def kernel(self, genes: Genes, signal: SignalShape) -> Kernel:
        n_steps, n_bands = self.size(genes, signal)

        def apply(_: None, signals: jax.Array) -> jax.Array:
            # Without the first sample, a flat channel is exactly zero.
            cosines = dct(signals - signals[:, :1], norm="ortho")[:, : n_bands * n_steps].at[:, 0].set(0)
            return idct(cosines.reshape(-1, n_bands, n_steps), norm="ortho").swapaxes(1, 2)

        return Kernel(apply, None, 12 * signal.n_times)
