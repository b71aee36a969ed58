"""A GRU layer with its own gradient, which moves little memory.

Within a step, the gradient of each gate's input is the new state's gradient times a slope. The forward loop stores
those slopes, the backward loop finds the states' gradients alone, and the other gradients are a few products after it.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.devices import accelerated, fence
from evojax_eeg.models.base import Mode
from evojax_eeg.models.layers import ArrayTuple, Dense, random_weights
from evojax_eeg.models.products import affine_gradients, dot, operand_type, rounded, transposed
from evojax_eeg.models.sequences import recur, sigmoid

# The slopes are ordered candidate, reset, update, memory, earlier state, so that each product finds its three together.
_OF_INPUT, _OF_FED_BACK, _OF_STATE = slice(0, 3), slice(1, 4), 4


class GRU(nnx.Module):
    """Maps (n_steps, batch, n_in) to (n_steps, batch, width). Gates are ordered reset, update, candidate."""

    def __init__(self, n_in: int, width: int, rng: np.random.Generator, relu: bool = False) -> None:
        self.relu = relu  # for the candidate, in the place of tanh
        self.input = Dense(n_in, 3 * width, rng)
        self.recurrent = random_weights((width, 3 * width), width, rng)
        self.candidate_bias = nnx.Param(np.zeros(width, np.float32))

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        assert self.input.bias is not None
        weights = self.input.kernel[...], self.input.bias[...], self.recurrent[...], self.candidate_bias[...]
        return _layer(x, weights, operand_type(x, self.recurrent[...], mode.bfloat16), self.relu)


@partial(jax.custom_vjp, nondiff_argnums=(2, 3))
def _layer(x: jax.Array, weights: ArrayTuple, dtype: jnp.dtype, relu: bool) -> jax.Array:
    return _forward(x, weights, dtype, relu)[0]


def _forward(x: jax.Array, weights: ArrayTuple, dtype: jnp.dtype, relu: bool) -> tuple[jax.Array, ArrayTuple]:
    kernel, bias, recurrent, candidate_bias = weights
    (n_steps, batch, n_in), width = x.shape, len(recurrent)
    from_input, from_state = rounded(kernel, dtype), rounded(recurrent, dtype)
    projects_in_loop = not accelerated()  # a CPU then finds the projection in its cache
    slope_type = jnp.float16 if dtype == jnp.bfloat16 and not relu else dtype  # the more exact, for tanh's small slopes

    def step(state: jax.Array, given: jax.Array) -> tuple[jax.Array, ArrayTuple]:
        projected = (dot(given, from_input, dtype) if projects_in_loop else given) + bias
        fed_back = dot(state, from_state, dtype)
        reset, update = jnp.split(fence(sigmoid(projected[:, : 2 * width] + fed_back[:, : 2 * width])), 2, axis=1)
        memory = fed_back[:, 2 * width :] + candidate_bias
        candidate = fence((jax.nn.relu if relu else jnp.tanh)(projected[:, 2 * width :] + reset * memory))
        kept, by_candidate = update * (state - candidate), (1 - update) * (candidate > 0 if relu else 1 - candidate**2)
        by_memory = by_candidate * reset
        slopes = by_candidate, by_memory * memory * (1 - reset), kept * (1 - update), by_memory, update
        state = candidate + kept
        return state, (state, fence(jnp.concatenate([fence(slope.astype(slope_type)) for slope in slopes], axis=1)))

    inputs = x if projects_in_loop else dot(x.reshape(-1, n_in), from_input, dtype).reshape(n_steps, batch, -1)
    states, slopes = recur(step, jnp.zeros((batch, width)), inputs)
    return states, (x, kernel, recurrent, states, slopes.reshape(n_steps, batch, -1, width))


def _backward(dtype: jnp.dtype, relu: bool, saved: ArrayTuple, d_outputs: jax.Array) -> tuple[jax.Array, ArrayTuple]:
    x, kernel, recurrent, states, slopes = saved
    width, to_state = len(recurrent), rounded(transposed(recurrent), dtype)

    def through(d_state: jax.Array, three_slopes: jax.Array) -> jax.Array:
        return fence(rounded(d_state[..., None, :] * three_slopes, dtype)).reshape(-1, 3 * width)

    def step(carried: jax.Array, at_step: ArrayTuple) -> tuple[jax.Array, jax.Array]:
        d_output, slopes = at_step
        d_state = fence(carried + d_output)
        return d_state * slopes[:, _OF_STATE] + dot(through(d_state, slopes[:, _OF_FED_BACK]), to_state, dtype), d_state

    d_states = recur(step, jnp.zeros_like(states[0]), (d_outputs, slopes), reverse=True)
    d_projected, d_fed_back = through(d_states, slopes[:, :, _OF_INPUT]), through(d_states, slopes[:, :, _OF_FED_BACK])
    previous = jnp.concatenate([jnp.zeros_like(states[:1]), states[:-1]])
    d_recurrent, d_fed_back_bias = affine_gradients(previous.reshape(-1, width), d_fed_back, dtype)
    d_kernel, d_bias = affine_gradients(x.reshape(-1, len(kernel)), d_projected, dtype)
    d_x = dot(d_projected, transposed(jnp.roll(kernel, width, axis=1)), dtype).reshape(x.shape)
    return d_x, (jnp.roll(d_kernel, -width, 1), jnp.roll(d_bias, -width), d_recurrent, d_fed_back_bias[2 * width :])


_layer.defvjp(_forward, _backward)
