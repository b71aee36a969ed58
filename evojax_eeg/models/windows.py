"""Sliding windows as shifted slices. On a CPU the gradients of lax.conv and reduce_window are ten times slower
inside a loop or under vmap."""

from functools import partial, reduce

import jax
import jax.numpy as jnp
from jax import lax

from evojax_eeg.devices import fence


def shifted(x: jax.Array, axis: int, offset: int, fill: float = 0.0) -> jax.Array:
    """Position i holds x[i + offset], or `fill` beyond the edge."""
    padding = [(-offset, offset, 0) if index == axis else (0, 0, 0) for index in range(x.ndim)]
    return lax.pad(x, jnp.asarray(fill, x.dtype), padding)


def patches(x: jax.Array, axis: int, size: int) -> jax.Array:
    """Each position's `size` neighbours along `axis`, side by side on the last axis, with zeros beyond the edges."""
    return jnp.concatenate([shifted(x, axis, index - (size - 1) // 2) for index in range(size)], axis=-1)


def whole_patches(x: jax.Array, size: int) -> jax.Array:
    """Every `size` consecutive positions along the first axis, side by side on the last."""
    return jnp.concatenate([x[shift : len(x) - size + 1 + shift] for shift in range(size)], axis=-1)


def in_blocks(x: jax.Array, block: int, size: int) -> jax.Array:
    """(batch, n_steps, n) as (batch, n_blocks, the steps that `block` outputs of a filter of `size` read, n).

    With `banded`, a convolution becomes a product that copies far less than patches do.
    """
    n_parts, n_blocks = _reach(block, size) // block, -(-(x.shape[1] - size + 1) // block)
    padded = jnp.pad(x, ((0, 0), (0, (n_blocks + n_parts - 1) * block - x.shape[1]), (0, 0)))
    blocks = fence(padded).reshape(len(x), -1, block, x.shape[2])
    return jnp.concatenate([blocks[:, part : part + n_blocks] for part in range(n_parts)], axis=2)


def banded(taps: jax.Array, block: int) -> jax.Array:
    """(size, ...) as (block, positions, ...), where row i holds the taps from position i on."""
    reach, rest = _reach(block, len(taps)), taps.shape[1:]
    row = jnp.pad(taps, [(0, reach + 1 - len(taps))] + [(0, 0)] * len(rest))
    # Rows that are one too long slip by one position each when they are cut again.
    return jnp.broadcast_to(row, (block, *row.shape)).reshape(-1, *rest)[: block * reach].reshape(block, reach, *rest)


def _reach(block: int, size: int) -> int:
    return block * -(-(block + size - 1) // block)


def pooled_length(length: int, size: int) -> int:
    return max(1, length // size)


def in_pools(x: jax.Array, size: int) -> jax.Array:
    """The first axis as two: (pools, size). A remainder is dropped, and a shorter axis is one pool."""
    n_pools, size = pooled_length(len(x), size), min(size, len(x))
    return x[: n_pools * size].reshape(n_pools, size, *x.shape[1:])


def max_pool(x: jax.Array, size: int) -> jax.Array:
    return reduce(jnp.maximum, jnp.unstack(in_pools(x, size), axis=1))  # faster than a reduction


def mean_of_three(x: jax.Array, axis: int) -> jax.Array:
    return (shifted(x, axis, -1) + x + shifted(x, axis, 1)) / 3


@partial(jax.custom_vjp, nondiff_argnums=(1,))
def max_of_three(x: jax.Array, axis: int) -> jax.Array:
    return _max_forward(x, axis)[0]


def _max_forward(x: jax.Array, axis: int) -> tuple[jax.Array, jax.Array]:
    before, after = shifted(x, axis, -1, -jnp.inf), shifted(x, axis, 1, -jnp.inf)
    largest = jnp.maximum(jnp.maximum(before, x), after)
    return largest, jnp.where(before == largest, -1.0, jnp.where(x == largest, 0.0, 1.0))


def _max_backward(axis: int, source: jax.Array, grad: jax.Array) -> tuple[jax.Array]:
    before, here, after = (shifted(jnp.where(source == offset, grad, 0), axis, -offset) for offset in (-1, 0, 1))
    return (before + here + after,)


max_of_three.defvjp(_max_forward, _max_backward)


def halved(x: jax.Array, axis: int) -> jax.Array:
    """The mean of each pair along `axis`; an odd last position is dropped, and a single one kept."""
    if x.shape[axis] < 2:
        return x
    pairs = lax.slice_in_dim(x, 0, x.shape[axis] // 2 * 2, axis=axis)
    first, second = jnp.unstack(pairs.reshape(*x.shape[:axis], -1, 2, *x.shape[axis + 1 :]), axis=axis + 1)
    return (first + second) / 2
