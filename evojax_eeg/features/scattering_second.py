"""Second-order scattering by FFTs, with all paths through one second wavelet in one batch."""

from itertools import groupby
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from evojax_eeg.features.transform import Kernel
from evojax_eeg.features.wavelets import TimeGrid, second_order_paths, wavelets


def with_second_order(first_order: Kernel, grid: TimeGrid, Q: int) -> Kernel:
    """A kernel that appends the second order to the bands of `first_order`."""
    paths = second_order_paths(grid.J, Q)
    by_child = sorted(paths, key=lambda path: path[::-1])
    # A child's parents are the first so many wavelets of the bank.
    n_parents = {child: parent + 1 for parent, child in by_child}
    parents = wavelets(grid.J, Q)[: max(n_parents.values())]
    children = [wavelets(grid.J, 1)[child] for child in n_parents]

    def subsampled(responses: np.ndarray, step: int) -> np.ndarray:
        return responses[..., np.fft.fftfreq(grid.length // step, step / grid.length).round().astype(int)] / step

    constants = (
        first_order.constants,
        grid.sources(),
        [subsampled(grid.responses(list(bank)), 2**level) for level, bank in groupby(parents, grid.level)],
        [subsampled(grid.responses([child]), 2 ** grid.level(child)) for child in children],
        subsampled(grid.low_pass(), grid.hop),
    )
    position = {path: index for index, path in enumerate(by_child)}
    kymatio_order = np.array([position[path] for path in paths])

    def apply(constants: Any, signals: jax.Array) -> jax.Array:
        first_constants, sources, parent_responses, child_responses, low_pass = constants
        spectra = jnp.fft.fft(signals[:, sources])[:, None]
        envelopes = [_envelope_spectra(spectra, responses) for responses in parent_responses]
        second = []
        for count, response in zip(n_parents.values(), child_responses, strict=True):
            length = response.shape[-1]
            inputs = jnp.concatenate([_crop(batch, length) for batch in envelopes if batch.shape[-1] >= length], 1)
            second.append(_crop(_envelope_spectra(inputs[:, :count], response), len(low_pass)))
        averaged = jnp.fft.ifft(jnp.concatenate(second, axis=1) * low_pass).real
        bands = averaged[:, kymatio_order, grid.steps.start : grid.steps.stop].swapaxes(1, 2)
        return jnp.concatenate([first_order.apply(first_constants, signals), bands], axis=2)

    lengths = [grid.length >> grid.level(parent) for parent in parents]
    lengths += [grid.length >> grid.level(wavelets(grid.J, 1)[child]) for _, child in paths]
    return Kernel(apply, constants, first_order.working_floats + 4 * sum(lengths))


def _crop(spectra: jax.Array, length: int) -> jax.Array:
    """The bins nearest zero. The filters vanish elsewhere, so cropping does the work of subsampling."""
    return jnp.concatenate([spectra[..., : (length + 1) // 2], spectra[..., spectra.shape[-1] - length // 2 :]], -1)


def _envelope_spectra(spectra: jax.Array, responses: jax.Array) -> jax.Array:
    waves = jnp.fft.ifft(_crop(spectra, responses.shape[-1]) * responses)
    return jnp.fft.fft(jnp.sqrt(waves.real**2 + waves.imag**2))
