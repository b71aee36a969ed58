"""Random numbers inside the training step.

They are a hash of the seed and the position. jax.random would add half again to the compile time of a small network.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from evojax_eeg.models.base import Mode


def uniform(seed: jax.Array | int, stream: int, shape: tuple[int, ...], unpadded: Sequence[Any] = ()) -> jax.Array:
    """Values in [0, 1). Each use within one step takes its own `stream`.

    The first corner holds the values of the shape `unpadded`, if that is given.
    """
    key = _mix(jnp.asarray(seed, jnp.uint32) + np.uint32(stream))
    positions = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    if unpadded:
        positions = jnp.zeros(shape, jnp.uint32)
        for axis, size in enumerate(unpadded):
            positions = positions * jnp.uint32(size) + jax.lax.broadcasted_iota(jnp.uint32, shape, axis)
    return (_mix((positions * np.uint32(0x9E3779B9)) ^ key) >> 8).astype(jnp.int32) * 2.0**-24


def dropout(x: jax.Array, mode: Mode, stream: int = 1, unpadded: Sequence[Any] = ()) -> jax.Array:
    if not mode.train:
        return x
    return jnp.where(uniform(mode.seed, stream, x.shape, unpadded) >= mode.dropout, x / (1 - mode.dropout), 0)


def _mix(bits: jax.Array) -> jax.Array:
    """MurmurHash3's finaliser."""
    bits = (bits ^ (bits >> 16)) * np.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * np.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)
