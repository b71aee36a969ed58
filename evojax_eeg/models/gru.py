"""A GRU layer whose loops hold only what is sequential.

The input is projected before the loop, and the recurrent weights' gradient is one product after the backward loop.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.models.base import Mode
from evojax_eeg.models.layers import ArrayTuple, Dense, random_weights
from evojax_eeg.models.products import dot, operand_type, sum_rows, transposed
from evojax_eeg.models.sequences import recur, sigmoid


class GRU(nnx.Module):
    """Maps (n_steps, batch, n_in) to (n_steps, batch, width). Gates are ordered reset, update, candidate."""

    def __init__(self, n_in: int, width: int, rng: np.random.Generator) -> None:
        self.input = Dense(n_in, 3 * width, rng)
        self.recurrent = random_weights((width, 3 * width), width, rng)
        self.candidate_bias = nnx.Param(np.zeros(width, np.float32))

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        weights = self.recurrent[...]
        return _layer(self.input(x, mode), weights, self.candidate_bias[...], operand_type(x, weights, mode.bfloat16))


@partial(jax.custom_vjp, nondiff_argnums=(3,))
def _layer(inputs: jax.Array, weights: jax.Array, bias: jax.Array, dtype: jnp.dtype) -> jax.Array:
    return _forward(inputs, weights, bias, dtype)[0]


def _forward(inputs: jax.Array, weights: jax.Array, bias: jax.Array, dtype: jnp.dtype) -> tuple[jax.Array, ArrayTuple]:
    width, operand = len(bias), weights.astype(dtype)

    def step(state: jax.Array, projected: jax.Array) -> tuple[jax.Array, ArrayTuple]:
        fed_back = dot(state, operand, dtype)
        reset = sigmoid(projected[:, :width] + fed_back[:, :width])
        update = sigmoid(projected[:, width : 2 * width] + fed_back[:, width : 2 * width])
        memory = fed_back[:, 2 * width :] + bias
        candidate = jnp.tanh(projected[:, 2 * width :] + reset * memory)
        state = candidate + update * (state - candidate)
        return state, (state, reset, update, memory, candidate)

    trace: ArrayTuple = recur(step, jnp.zeros((inputs.shape[1], width)), inputs)
    return trace[0], (weights, *trace)


def _backward(dtype: jnp.dtype, saved: ArrayTuple, d_states: jax.Array) -> ArrayTuple:
    weights, states, *gates = saved
    width, operand = len(weights), transposed(weights, dtype)
    previous = jnp.concatenate([jnp.zeros_like(states[:1]), states[:-1]])

    def step(carried: jax.Array, at_step: ArrayTuple) -> tuple[jax.Array, ArrayTuple]:
        d_output, before, reset, update, memory, candidate = at_step
        d_state = carried + d_output
        d_candidate = d_state * (1 - update) * (1 - candidate**2)
        d_reset = d_candidate * memory * reset * (1 - reset)
        d_update = d_state * (before - candidate) * update * (1 - update)
        d_fed_back = jnp.concatenate([d_reset, d_update, d_candidate * reset], axis=-1)
        d_input = jnp.concatenate([d_reset, d_update, d_candidate], axis=-1)
        return d_state * update + dot(d_fed_back, operand, dtype), (d_fed_back, d_input)

    by_step: ArrayTuple = recur(step, jnp.zeros_like(states[0]), (d_states, previous, *gates), reverse=True)
    d_fed_back, d_inputs = by_step
    d_rows = d_fed_back.reshape(-1, 3 * width)
    d_weights = dot(transposed(previous.reshape(-1, width), dtype), d_rows, dtype)
    return d_inputs, d_weights, sum_rows(d_rows)[2 * width :]


_layer.defvjp(_forward, _backward)
