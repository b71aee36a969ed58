"""First-order scattering of short signals, as three matrix products around a modulus.

A wavelet's output, shifted to frequency zero, is smooth, so a few dozen basis functions span it. The first product
takes the signal to their coefficients, with padding, filter and shift folded in; the second expands them; the third
averages the modulus.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from evojax_eeg.features.transform import Kernel, exact_einsum
from evojax_eeg.features.wavelets import NEGLIGIBLE, TimeGrid, Wavelet, batches, decay

_BATCH_OVERHEAD = 100_000  # multiplications a signal that take as long, over a data set, as compiling one more batch


class _Batch(NamedTuple):
    analysis: np.ndarray  # (real and imaginary, wavelet, coefficient, sample)
    basis: np.ndarray  # (coefficient, position)
    average: np.ndarray  # (wavelet, position, step)


def short_kernel(grid: TimeGrid, bank: Sequence[Wavelet]) -> Kernel:
    def multiplications(wavelet: Wavelet) -> float:
        n_positions = grid.n_times >> grid.level(wavelet)
        rank = min(9 * wavelet.width * grid.n_times + 6, n_positions)
        return 2 * rank * (grid.n_times + n_positions) + 40 * n_positions

    constants = [_batch(grid, members) for members in batches(bank, multiplications, _BATCH_OVERHEAD)]
    return Kernel(_apply, constants, 8 * sum(batch.average[..., 0].size for batch in constants))


def _apply(constants: list[_Batch], signals: jax.Array) -> jax.Array:
    # With the signals on the last axis no product needs a transposition, each of which XLA would have to compile.
    bands = []
    for analysis, basis, average in constants:
        waves = exact_einsum("kp,cwkn->cwpn", basis, exact_einsum("cwkt,nt->cwkn", analysis, signals))
        bands.append(exact_einsum("wps,wpn->wsn", average, jnp.sqrt(waves[0] ** 2 + waves[1] ** 2)))
    return jnp.concatenate(bands).transpose(2, 1, 0)


def _batch(grid: TimeGrid, bank: Sequence[Wavelet]) -> _Batch:
    positions, average = _mirrored_average(grid, bank)
    responses = grid.responses(bank)
    shifts = [round(wavelet.centre * grid.length) for wavelet in bank]

    # The basis: the principal components of what the shifted filters make of white noise.
    power = sum(np.roll(response, -shift) ** 2 for response, shift in zip(responses, shifts, strict=True))
    covariance = np.fft.ifft(power).real.take(positions[:, None] - positions, mode="wrap")
    variances, components = np.linalg.eigh(covariance)
    basis = components[:, variances > NEGLIGIBLE**2 * variances[-1]].T

    on_circle = np.zeros((len(basis), grid.length))
    on_circle[:, positions] = basis
    spectra = np.fft.ifft(on_circle)
    padded = np.fft.fft(np.stack([np.roll(spectra, shift, axis=1) for shift in shifts]) * responses[:, None])
    padding = np.eye(grid.n_times, dtype=np.float32)[grid.sources()]
    analysis = np.stack([padded.real, padded.imag], dtype=np.float32).reshape(-1, grid.length) @ padding
    return _Batch(analysis.reshape(2, len(bank), len(basis), -1), basis, average)


def _mirrored_average(grid: TimeGrid, bank: Sequence[Wavelet]) -> tuple[np.ndarray, np.ndarray]:
    """The positions at which the modulus is needed, and their weights in each step.

    The padding mirrors the signal, and so does the modulus, except near the seam where the two ends of the padding
    meet. Wherever the seam cannot be felt in the result, a position hands its weight to the one that it mirrors.
    """
    circle = np.arange(0, grid.length, 2 ** grid.level(bank[0]))
    taps = np.fft.ifft(grid.low_pass()).real
    weights = taps.take(np.array(grid.steps) * grid.hop - circle[:, None], mode="wrap")
    seam = decay(np.minimum(circle, grid.length - 1 - circle), bank[-1].width)
    is_mirror = seam * weights.max(axis=1) < NEGLIGIBLE * taps[0]
    positions, merged = np.unique(
        np.where(is_mirror, grid.sources()[circle] + grid.pad_left, circle), return_inverse=True
    )
    merge = np.eye(len(positions))[:, merged]
    return positions, merge @ (grid.is_sampled(bank, circle)[..., None] * weights)
