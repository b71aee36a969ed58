"""Matrix products and sums, written in the forms that XLA runs fastest."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

# Below these, converting to bfloat16 and compiling that cost more than the faster product saves.
_FEWEST_WEIGHTS, _FEWEST_MULTIPLICATIONS = 2**12, 2**22


def operand_type(x: jax.Array, weights: jax.Array, bfloat16: bool) -> jnp.dtype:
    """The type in which to multiply each of the rows of `x` by `weights`."""
    pays = weights.size >= _FEWEST_WEIGHTS and x.size // x.shape[-1] * weights.size >= _FEWEST_MULTIPLICATIONS
    return jnp.dtype(jnp.bfloat16 if bfloat16 and pays else jnp.float32)


def dot(left: jax.Array, right: jax.Array, dtype: jnp.dtype) -> jax.Array:
    """Multiplies in `dtype` and sums in float32."""
    return jnp.dot(left.astype(dtype), right.astype(dtype), preferred_element_type=jnp.float32)


def fence(x: jax.Array) -> jax.Array:
    """Has `x` and its gradient written to memory. Arithmetic that XLA fuses with a reordering is not vectorised."""
    return lax.optimization_barrier(x)


def reordered(x: jax.Array, *axes: int) -> jax.Array:
    """A transposition as a plain copy."""
    return fence(fence(x).transpose(axes))


def transposed(matrix: jax.Array, dtype: jnp.dtype) -> jax.Array:
    if dtype == jnp.float32:
        return matrix.T
    # XLA's CPU back end returns to float32 for a product with a transposed operand, so force a real copy.
    return fence(fence(matrix.astype(dtype)).T.ravel()).reshape(matrix.shape[::-1])


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def matmul(rows: jax.Array, weights: jax.Array, dtype: jnp.dtype) -> jax.Array:
    """`dot`, with a gradient that multiplies in `dtype` too."""
    return dot(rows, weights, dtype)


def _matmul_backward(dtype: jnp.dtype, saved: tuple[jax.Array, jax.Array], grad: jax.Array) -> tuple[jax.Array, ...]:
    rows, weights = saved
    return dot(grad, transposed(weights, dtype), dtype), dot(transposed(rows, dtype), grad, dtype)


matmul.defvjp(lambda rows, weights, dtype: (dot(rows, weights, dtype), (rows, weights)), _matmul_backward)


def sum_rows(rows: jax.Array) -> jax.Array:
    """A sum over the first axis; on a CPU a product with ones is faster than a reduction."""
    return jnp.dot(jnp.ones(len(rows), rows.dtype), rows, precision=lax.Precision.HIGHEST)


@jax.custom_vjp
def add_bias(rows: jax.Array, bias: jax.Array) -> jax.Array:
    return rows + bias


add_bias.defvjp(lambda rows, bias: (rows + bias, None), lambda _, grad: (grad, sum_rows(grad)))
