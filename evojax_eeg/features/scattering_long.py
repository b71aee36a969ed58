"""First-order scattering of long signals, with one FFT of full length.

A wavelet passes a narrow band of the spectrum, and the modulus does not care where that band lies. So the band alone
goes through a short inverse FFT, and a small matrix interpolates the result to the positions at which Kymatio takes
the modulus. As in a non-uniform FFT, the interpolation is a Gaussian whose blur is undone in the spectrum beforehand.
The final average is a second small matrix, and padding that it does not reach is never computed.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from evojax_eeg.devices import fence
from evojax_eeg.features.transform import Kernel, exact_einsum
from evojax_eeg.features.wavelets import NEGLIGIBLE, TimeGrid, Wavelet, batches, decay

_REACH = 8  # blocks of 2**J samples on either side, beyond which the average is negligible
_BLUR = 1 / 6.8  # the interpolation's width, in cycles a coarse sample, which keeps its aliases negligible ...
_TAPS = 5  # ... and the coarse samples on either side that it then needs
_FRAME = 16  # coarse samples that one row of the interpolation advances
_BATCH_OVERHEAD = 0.75  # compiling one more batch is worth this many wavelets at full rate


class _Batch(NamedTuple):
    first_bins: np.ndarray  # (wavelet,): where each band starts in the spectrum
    responses: np.ndarray  # (wavelet, bin)
    frames: np.ndarray  # (frame, coarse sample): indices into the short inverse FFT
    interpolation: np.ndarray  # (coarse sample, position in the frame)
    average: np.ndarray  # (wavelet, position in a block, step near that block)


def long_kernel(grid: TimeGrid, bank: Sequence[Wavelet]) -> Kernel:
    per_block = 2**grid.oversampling
    reached = range(grid.steps[0] // per_block - _REACH, grid.steps[-1] // per_block + _REACH + 1)
    blocks = reached[: grid.length >> grid.J]  # a wide average goes round the circle, and meets the same blocks again

    def cost(wavelet: Wavelet) -> float:
        return 2.0 ** -grid.level(wavelet) + 20 * wavelet.width

    parts = [_batch(grid, members, blocks) for members in batches(bank, cost, _BATCH_OVERHEAD)]
    n_shares = parts[0].average.shape[-1]
    block, phase = np.divmod(np.array(grid.steps)[:, None], per_block)
    offsets = np.arange(2 * _REACH + 1)
    shares_of_step = (block + _REACH - offsets - blocks[0]) % len(blocks) * n_shares + offsets * per_block + phase

    def apply(constants: Any, signals: jax.Array) -> jax.Array:
        sources, parts, shares_of_step = constants
        spectra = _two_periods(jnp.fft.rfft(_take(signals, sources)))
        shares = jnp.concatenate([_shares(spectra, batch, len(blocks)) for batch in parts])
        return _take(shares.reshape(len(bank), len(signals), -1), shares_of_step).sum(-1).transpose(1, 2, 0)

    n_positions = sum(batch.average[..., 0].size for batch in parts) * len(blocks)
    return Kernel(apply, (grid.sources(), parts, shares_of_step), 3 * n_positions + len(bank) * len(blocks) * n_shares)


def _take(array: jax.Array, indices: Any) -> jax.Array:
    return array.at[..., indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _two_periods(half: jax.Array) -> jax.Array:
    """(real and imaginary, signal, bin), in which every band is one run. XLA does not vectorise complex products."""
    parts = jnp.stack([half.real, half.imag])
    mirrored = parts[..., -2:0:-1] * np.array([1, -1], np.float32)[:, None, None]
    return jnp.concatenate([parts, mirrored] * 2, axis=-1)


def _shares(spectra: jax.Array, batch: _Batch, n_blocks: int) -> jax.Array:
    """(wavelet, signal, block, step near that block): what each block adds to the steps around it."""
    band_from = partial(lax.dynamic_slice_in_dim, spectra, slice_size=batch.responses.shape[1], axis=2)
    real, imaginary = (jax.vmap(band_from)(batch.first_bins) * batch.responses[:, None, None]).swapaxes(0, 1)
    coarse = jnp.fft.ifft(lax.complex(real, imaginary))
    frames = _take(jnp.stack([coarse.real, coarse.imag]), batch.frames)
    waves = exact_einsum("cfk,kp->cfp", frames.reshape(2, -1, frames.shape[-1]), batch.interpolation)
    modulus = fence(jnp.sqrt(waves[0] ** 2 + waves[1] ** 2))
    return exact_einsum("wnbp,wps->wnbs", modulus.reshape(*coarse.shape[:2], n_blocks, -1), batch.average)


def _passed_bins(response: np.ndarray) -> np.ndarray:
    """Counted from the peak outwards, since the highest bands wrap around the Nyquist frequency."""
    bins = np.arange(len(response)) - len(response) // 2 + response.argmax()
    return bins[abs(response[bins % len(response)]) > NEGLIGIBLE * response.max()]


def _batch(grid: TimeGrid, bank: Sequence[Wavelet], blocks: range) -> _Batch:
    responses, block, fine = grid.responses(bank), 2**grid.J, 2 ** grid.level(bank[0])
    passed = [_passed_bins(response) for response in responses]
    widest = max(band[-1] - band[0] + 1 for band in passed)
    n_bins = max(2 ** math.ceil(math.log2(widest)), grid.length // block)
    coarse = grid.length // n_bins
    offsets = np.arange(n_bins) - n_bins // 2
    bins = (np.array([(band[0] + band[-1] + 1) // 2 for band in passed])[:, None] + offsets) % grid.length
    responses = np.take_along_axis(responses, bins, axis=1) / coarse

    frame = min(_FRAME * coarse, block)
    if coarse > fine:
        samples = np.arange(-_TAPS, frame // coarse + _TAPS + 1)
        lags = np.arange(0, frame, fine) / coarse - samples[:, None]
        interpolation = math.sqrt(2 * math.pi) * _BLUR * decay(lags, _BLUR)
        interpolation *= (-1.0) ** samples[:, None]  # moves the middle of the band to frequency zero
        responses *= np.exp((offsets / n_bins / _BLUR) ** 2 / 2)
    else:  # the band is so wide that the inverse FFT gives every position itself
        samples = np.arange(0, frame, fine) // coarse
        interpolation = np.eye(len(samples))
    starts = np.arange(blocks.start * block, blocks.stop * block, frame) // coarse

    positions = np.arange(0, block, fine)
    steps = np.arange(-_REACH * block, (_REACH + 1) * block, grid.hop)
    average = grid.is_sampled(bank, positions)[..., None] * grid.low_pass_taps(steps - positions[:, None])
    return _Batch(bins[:, 0], responses, (starts[:, None] + samples) % n_bins, interpolation, average)
