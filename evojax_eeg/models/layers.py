"""Dense and batch-norm layers. Both act on the last axis of an array of any rank."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jax import lax

from evojax_eeg.models.base import Mode
from evojax_eeg.models.products import add_bias, matmul, operand_type, sum_rows

_MOMENTUM = 0.9
EPSILON = 1e-5
HE_GAIN = 6**0.5  # keeps the variance through a ReLU (He et al., 2015)


def random_weights(shape: tuple[int, ...], fan_in: int, rng: np.random.Generator, gain: float = 1.0) -> nnx.Param:
    """Uniform within gain/sqrt(fan_in)."""
    return nnx.Param((2 * rng.random(shape, np.float32) - 1) * np.float32(gain * fan_in**-0.5))


class Dense(nnx.Module):
    def __init__(
        self, n_in: int, n_out: int, rng: np.random.Generator, use_bias: bool = True, gain: float = 1.0
    ) -> None:
        self.kernel = random_weights((n_in, n_out), n_in, rng, gain)
        self.bias = nnx.Param(np.zeros(n_out, np.float32)) if use_bias else None

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        kernel = self.weights()
        rows = matmul(x.reshape(-1, x.shape[-1]), kernel, operand_type(x, kernel, mode.bfloat16))
        if self.bias is not None:
            rows = add_bias(rows, self.bias[...])
        return rows.reshape(*x.shape[:-1], -1)

    def weights(self) -> jax.Array:
        return self.kernel[...]


class CalmDense(Dense):
    """A last layer that starts at zero, and whose outputs move at one pace however many inputs it has."""

    def __init__(self, n_in: int, n_out: int, rng: np.random.Generator) -> None:
        super().__init__(n_in, n_out, rng, gain=0.0)
        self.pace = min(1.0, 4 * n_in**-0.5)

    def weights(self) -> jax.Array:
        return self.pace * self.kernel[...]


class BatchNorm(nnx.Module):
    def __init__(self, width: int) -> None:
        self.scale = nnx.Param(np.ones(width, np.float32))
        self.bias = nnx.Param(np.zeros(width, np.float32))
        self.mean = nnx.BatchStat(np.zeros(width, np.float32))
        self.variance = nnx.BatchStat(np.ones(width, np.float32))

    def __call__(self, x: jax.Array, mode: Mode, n_valid: jax.Array | None = None) -> jax.Array:
        """Only the first `n_valid` along the first axis count, if that is given."""
        if not mode.train:
            return (x - self.mean[...]) * (lax.rsqrt(self.variance[...] + EPSILON) * self.scale[...]) + self.bias[...]
        normalise = _normalise if n_valid is None else partial(_normalise_first, n_valid * math.prod(x.shape[1:-1]))
        rows, mean, variance = normalise(x.reshape(-1, x.shape[-1]), self.scale[...], self.bias[...])
        self.mean.set_value(_MOMENTUM * self.mean[...] + (1 - _MOMENTUM) * mean)
        self.variance.set_value(_MOMENTUM * self.variance[...] + (1 - _MOMENTUM) * variance)
        return rows.reshape(x.shape)


ArrayTuple = tuple[jax.Array, ...]


def _normalise_first(count: jax.Array, rows: jax.Array, scale: jax.Array, bias: jax.Array) -> ArrayTuple:
    counts = (jnp.arange(len(rows)) < count)[:, None]
    mean = sum_rows(rows * counts) / count
    centred = (rows - mean) * counts
    variance = sum_rows(centred**2) / count
    return centred * (lax.rsqrt(variance + EPSILON) * scale) + bias, mean, variance


@jax.custom_vjp
def _normalise(rows: jax.Array, scale: jax.Array, bias: jax.Array) -> ArrayTuple:
    """The normalised rows, and their mean and variance, through which no gradient flows."""
    return _normalise_forward(rows, scale, bias)[0]


def _normalise_forward(rows: jax.Array, scale: jax.Array, bias: jax.Array) -> tuple[ArrayTuple, ArrayTuple]:
    mean = sum_rows(rows) / len(rows)
    variance = sum_rows((rows - mean) ** 2) / len(rows)
    inverse = lax.rsqrt(variance + EPSILON)
    standard = (rows - mean) * inverse
    return (standard * scale + bias, mean, variance), (standard, inverse * scale)


def _normalise_backward(saved: ArrayTuple, grads: ArrayTuple) -> ArrayTuple:
    (standard, gain), grad = saved, grads[0]
    d_scale, d_bias = sum_rows(grad * standard), sum_rows(grad)
    return gain * (grad - d_bias / len(grad) - standard * (d_scale / len(grad))), d_scale, d_bias


_normalise.defvjp(_normalise_forward, _normalise_backward)
