"""SciPy's power spectrogram with its defaults (constant detrend, density scaling), cut to the lowest bins."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from evojax_eeg.errors import InputError
from evojax_eeg.features.transform import (
    FEWEST_STEPS,
    MOST_BANDS,
    MOST_STEPS,
    Kernel,
    exact_einsum,
    hops_for_default_steps,
)
from evojax_eeg.genes import Genes, GeneSpec, SignalShape, number, one_of, whole

_FLAT_TOP_TERMS = (0.21557895, -0.41663158, 0.277263158, -0.083578947, 0.006947368)
_LARGEST_MATRIX = 2**20  # entries; beyond it an FFT of each frame is cheaper than one matrix product

# Periodic windows, as functions of the distance from the nearer end (0 to 1/2). Importing scipy.signal for them would
# cost each worker more than computing the features does.
WINDOWS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "tukey": lambda edge: np.sin(np.pi * np.minimum(4 * edge, 0.5)) ** 2,
    "hann": lambda edge: np.sin(np.pi * edge) ** 2,
    "bartlett": lambda edge: 2 * edge,
    "flattop": lambda edge: np.cos(2 * np.pi * np.outer(edge, range(5))) @ _FLAT_TOP_TERMS,
}


def _hop(nperseg: int, overlap: float) -> int:
    return nperseg - int(nperseg * overlap)


def _n_steps(n_times: int, nperseg: int, overlap: float) -> int:
    return (n_times - nperseg) // _hop(nperseg, overlap) + 1


def _default_overlaps(signal: SignalShape) -> tuple[float, ...]:
    # Less overlap allows shorter frames, whose lowest bins reach higher frequencies.
    return (0.5, 0.75) if signal.n_times < 256 else (0.0, 0.5)


def _default_lengths(signal: SignalShape) -> tuple[int, ...]:
    """The frame lengths that give a default number of steps at every default overlap."""
    overlaps = _default_overlaps(signal)
    lengths = [2 * hop for hop in hops_for_default_steps(signal.n_times)]
    fitting = tuple(
        length
        for length in lengths
        if all(FEWEST_STEPS <= _n_steps(signal.n_times, length, part) <= MOST_STEPS for part in overlaps)
    )
    return fitting or (lengths[0],)


def _default_fft_lengths(signal: SignalShape) -> tuple[int, ...]:
    lengths = _default_lengths(signal)
    return (lengths[-1], 2 * lengths[-1]) if lengths[-1] < MOST_BANDS else lengths[:1]


class Stft:
    exponent = 2

    def __init__(self) -> None:
        self.genes = {
            "window": GeneSpec(one_of(*WINDOWS), ("tukey", "hann", "bartlett"), "each frame's taper"),
            "nperseg": GeneSpec(whole(2), _default_lengths, "samples in a frame"),
            "overlap": GeneSpec(
                number(0, below=1), _default_overlaps, "the share of a frame that the next one repeats"
            ),
            "nfft": GeneSpec(whole(2), _default_fft_lengths, "the FFT's length; at least nperseg"),
            "max_bins": GeneSpec(whole(1), (MOST_BANDS,), "the lowest bins that are kept"),
        }

    def canonical(self, genes: Genes, signal: SignalShape) -> dict[str, Any]:
        nperseg = genes["nperseg"]
        if nperseg > signal.n_times:
            raise InputError(
                f"nperseg={nperseg} exceeds a segment's {signal.n_times} samples; lower --config.space.nperseg."
            )
        nfft = max(genes["nfft"], nperseg)
        shared = int(nperseg * genes["overlap"])
        # Rounding may leave the quotient a hair too small to give `shared` again.
        overlap = shared / nperseg if int(nperseg * (shared / nperseg)) == shared else (shared + 0.5) / nperseg
        return {**genes, "overlap": overlap, "nfft": nfft, "max_bins": min(genes["max_bins"], nfft // 2 + 1)}

    def size(self, genes: Genes, signal: SignalShape) -> tuple[int, int]:
        return _n_steps(signal.n_times, genes["nperseg"], genes["overlap"]), genes["max_bins"]

    def frequencies(self, genes: Genes, signal: SignalShape) -> np.ndarray:
        return np.arange(genes["max_bins"]) * signal.sfreq / genes["nfft"]

    def kernel(self, genes: Genes, signal: SignalShape) -> Kernel:
        nperseg, nfft = genes["nperseg"], genes["nfft"]
        n_steps, n_bins = self.size(genes, signal)
        samples, bins = np.arange(nperseg), np.arange(n_bins)
        starts = np.arange(n_steps, dtype=np.int32) * _hop(nperseg, genes["overlap"])
        window = WINDOWS[genes["window"]](np.minimum(samples, nperseg - samples) / nperseg)
        sides = np.where((bins == 0) | (2 * bins == nfft), 1, 2)
        density = sides / (signal.sfreq * np.sum(window**2))
        if 2 * nperseg * n_bins > _LARGEST_MATRIX:

            def by_fft(constants: tuple[jax.Array, ...], signals: jax.Array) -> jax.Array:
                starts, window, density = constants
                frames = _frames(signals, starts, nperseg)
                spectra = jnp.fft.rfft((frames - frames.mean(-1, keepdims=True)) * window, nfft)[..., :n_bins]
                return (spectra.real**2 + spectra.imag**2) * density

            return Kernel(by_fft, (starts, window, density), 4 * n_steps * nfft)

        waves = np.exp(-2j * np.pi * np.outer(samples, bins) / nfft) * window[:, None] * np.sqrt(density)
        waves -= waves.mean(axis=0)  # centring the waves equals centring each frame

        def by_product(constants: tuple[jax.Array, ...], signals: jax.Array) -> jax.Array:
            starts, waves = constants
            squares = exact_einsum("nst,tb->nsb", _frames(signals, starts, nperseg), waves) ** 2
            return squares[..., :n_bins] + squares[..., n_bins:]

        return Kernel(by_product, (starts, np.hstack([waves.real, waves.imag])), n_steps * (nperseg + 3 * n_bins))


def _frames(signals: jax.Array, starts: jax.Array, length: int) -> jax.Array:
    return jax.vmap(lambda start: jax.lax.dynamic_slice_in_dim(signals, start, length, axis=1), out_axes=1)(starts)
