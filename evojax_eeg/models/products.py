"""Matrix products and sums, written in the forms that XLA runs fastest."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.layout import Layout, with_layout_constraint

from evojax_eeg.devices import accelerated, fence

# Below these, converting to bfloat16 and compiling that cost more than the faster product saves.
_FEWEST_WEIGHTS, _FEWEST_MULTIPLICATIONS = 2**11, 2**22
_BY_ROWS = Layout(major_to_minor=(0, 1))


def operand_type(x: jax.Array, weights: jax.Array, bfloat16: bool) -> jnp.dtype:
    """The type in which to multiply each of the rows of `x` by `weights`."""
    pays = weights.size >= _FEWEST_WEIGHTS and x.size // x.shape[-1] * weights.size >= _FEWEST_MULTIPLICATIONS
    return jnp.dtype(jnp.bfloat16 if bfloat16 and pays else jnp.float32)


def rounded(x: jax.Array, dtype: jnp.dtype) -> jax.Array:
    """As `astype`, but with no gradient to bfloat16. XLA's care for ties and rare NaNs doubles a CPU's time."""
    if x.dtype != jnp.float32 or dtype != jnp.bfloat16 or accelerated():
        return x.astype(dtype)
    upper_halves = (lax.bitcast_convert_type(x, jnp.uint32) + np.uint32(0x8000)) >> 16
    return lax.bitcast_convert_type(upper_halves.astype(jnp.uint16), dtype)


def dot(left: jax.Array, right: jax.Array, dtype: jnp.dtype) -> jax.Array:
    """Multiplies in `dtype` and sums in float32. For a gradient, use `matmul`."""
    return jnp.dot(rounded(left, dtype), rounded(right, dtype), preferred_element_type=jnp.float32)


def reordered(x: jax.Array, *axes: int) -> jax.Array:
    """A transposition as a plain copy."""
    return fence(fence(x).transpose(axes))


def transposed(matrix: jax.Array) -> jax.Array:
    """On a CPU a real copy, since a product with a transposed left operand runs at a third of the speed.

    The layouts leave XLA a bare copy, for which it has a routine four times as fast as the loop that it would compile.
    """
    if accelerated():
        return matrix.T
    view = lax.optimization_barrier(with_layout_constraint(matrix, _BY_ROWS).T)
    return lax.optimization_barrier(with_layout_constraint(view, _BY_ROWS))


def affine_gradients(rows: jax.Array, grad: jax.Array, dtype: jnp.dtype) -> tuple[jax.Array, jax.Array]:
    """Of the weights and the bias in `rows @ weights + bias`. The bias is the weight of an input that is always one."""
    inputs = fence(jnp.concatenate([transposed(rows), jnp.ones((1, len(rows)), rows.dtype)]))
    both = dot(inputs, grad, dtype)
    return both[:-1], both[-1]


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def matmul(rows: jax.Array, weights: jax.Array, dtype: jnp.dtype) -> jax.Array:
    """`dot`, with a gradient that multiplies in `dtype` too."""
    return dot(rows, weights, dtype)


def _matmul_backward(dtype: jnp.dtype, saved: tuple[jax.Array, jax.Array], grad: jax.Array) -> tuple[jax.Array, ...]:
    rows, weights = saved
    return dot(grad, transposed(weights), dtype), dot(transposed(rows), grad, dtype)


matmul.defvjp(lambda rows, weights, dtype: (dot(rows, weights, dtype), (rows, weights)), _matmul_backward)


def sum_rows(rows: jax.Array) -> jax.Array:
    """A sum over the first axis; on a CPU a product with ones is faster than a reduction."""
    return jnp.dot(jnp.ones(len(rows), rows.dtype), rows, precision=lax.Precision.HIGHEST)


@jax.custom_vjp
def add_bias(rows: jax.Array, bias: jax.Array) -> jax.Array:
    return rows + bias


add_bias.defvjp(lambda rows, bias: (rows + bias, None), lambda _, grad: (grad, sum_rows(grad)))
