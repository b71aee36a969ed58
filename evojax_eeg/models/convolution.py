"""A convolution along time, with batch norm and ReLU."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.models.base import Mode
from evojax_eeg.models.layers import ArrayTuple, BatchNorm, random_weights
from evojax_eeg.models.products import dot, operand_type, transposed
from evojax_eeg.models.windows import whole_patches

_FEWEST_INPUTS = 8  # below this the input's patches are much the smaller, and the plain gradient is the cheaper


class TimeConvolution(nnx.Module):
    """Maps (n_steps, batch, n_in) to (n_steps, batch, n_out). `shortcut` is added before the batch norm."""

    def __init__(self, n_in: int, n_out: int, size: int, rng: np.random.Generator, gain: float = 1.0) -> None:
        self.taps = random_weights((size, n_in, n_out), size * n_in, rng, gain)
        self.norm = BatchNorm(n_out)
        self.floats_per_step = size * n_in + 3 * n_out

    def __call__(self, x: jax.Array, mode: Mode, shortcut: jax.Array | int = 0) -> jax.Array:
        taps = self.taps[...]
        if x.shape[-1] < _FEWEST_INPUTS:
            mixed = _convolve(x, taps, jnp.dtype(jnp.float32))
        else:
            mixed = convolve(x, taps, operand_type(x, taps, mode.bfloat16))
        return jax.nn.relu(self.norm(mixed + shortcut, mode))


def _patch_rows(x: jax.Array, size: int, before: int, dtype: jnp.dtype) -> jax.Array:
    padded = jnp.pad(x.astype(dtype), ((before, size - 1 - before), (0, 0), (0, 0)))
    return whole_patches(padded, size).reshape(-1, size * x.shape[-1])


def _convolve(x: jax.Array, taps: jax.Array, dtype: jnp.dtype) -> jax.Array:
    rows = _patch_rows(x, len(taps), (len(taps) - 1) // 2, dtype)
    return dot(rows, taps.reshape(rows.shape[1], -1), dtype).reshape(*x.shape[:2], -1)


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def convolve(x: jax.Array, taps: jax.Array, dtype: jnp.dtype) -> jax.Array:
    """Both gradients come from the patches of the output's, so none of the input's are kept or summed back."""
    return _convolve(x, taps, dtype)


def _backward(dtype: jnp.dtype, saved: ArrayTuple, grad: jax.Array) -> ArrayTuple:
    x, taps = saved
    size, n_in, n_out = taps.shape
    rows = _patch_rows(grad, size, size // 2, dtype)
    d_x = dot(rows, taps[::-1].swapaxes(1, 2).reshape(-1, n_in), dtype)
    d_taps = dot(transposed(x.reshape(-1, n_in)), rows, dtype)
    return d_x.reshape(x.shape), d_taps.reshape(n_in, size, n_out).swapaxes(0, 1)[::-1]


convolve.defvjp(lambda x, taps, dtype: (_convolve(x, taps, dtype), (x, taps)), _backward)
