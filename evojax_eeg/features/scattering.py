"""Scattering of the first and second order by FFTs, with all wavelets of one resolution in one batch."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from evojax_eeg.features.transform import Kernel, exact_einsum
from evojax_eeg.features.wavelets import REACH, Grid, second_order_paths, wavelets


def fft_kernel(grid: Grid, Q: int, order: int) -> Kernel:
    first, second = wavelets(grid.J, Q), wavelets(grid.J, 1)
    paths = second_order_paths(grid.J, Q) if order == 2 else ()
    levels = sorted({grid.level(wavelet) for wavelet in (*first, *(second[child] for _, child in paths))})
    constants = {
        "sources": grid.sources(),
        "first": {
            level: _crop(grid.responses(bank), grid.length >> level, np) / 2**level
            for level, bank in grid.by_level(first).items()
        },
        "average": {level: block_low_pass(grid, level) for level in levels},
    }

    def apply(constants: dict[str, Any], signals: jax.Array) -> jax.Array:
        spectra = jnp.fft.fft(signals[:, constants["sources"]])[:, None]
        envelopes = {level: _modulus(spectra, bank) for level, bank in constants["first"].items()}
        shares = [_shares(envelope, constants["average"][level]) for level, envelope in envelopes.items()]
        return add_shares(jnp.concatenate(shares, axis=1), grid, 0)

    return Kernel(apply, constants, 4 * sum(grid.length >> grid.level(wavelet) for wavelet in first))


def _crop(spectra: Any, length: int, xp: Any = jnp) -> Any:
    return xp.concatenate([spectra[..., : (length + 1) // 2], spectra[..., spectra.shape[-1] - length // 2 :]], -1)


def _modulus(spectra: jax.Array, responses: jax.Array) -> jax.Array:
    waves = jnp.fft.ifft(_crop(spectra, responses.shape[-1]) * responses)
    return jnp.sqrt(waves.real**2 + waves.imag**2)


def _shares(envelopes: jax.Array, weights: jax.Array) -> jax.Array:
    return exact_einsum("nfbt,tr->nfbr", envelopes.reshape(*envelopes.shape[:2], -1, len(weights)), weights)


def block_low_pass(grid: Grid, level: int) -> np.ndarray:
    n_blocks = min(2 * REACH + 1, grid.length >> grid.J)
    outputs = (np.arange(n_blocks << grid.oversampling) - (REACH << grid.oversampling)) * (grid.hop >> level)
    return grid.low_pass(level).take(outputs - np.arange(2 ** (grid.J - level))[:, None], mode="wrap")


def add_shares(shares: jax.Array, grid: Grid, first_block: int) -> jax.Array:
    n, n_bands, n_blocks, n_shares = shares.shape
    per_block = 2**grid.oversampling
    block, phase = np.divmod(np.array(grid.steps)[:, None], per_block)
    offsets = np.arange(n_shares // per_block)
    where = (block + REACH - offsets - first_block) % n_blocks * n_shares + offsets * per_block + phase
    return shares.reshape(n, n_bands, -1)[..., where].sum(-1).swapaxes(1, 2)
