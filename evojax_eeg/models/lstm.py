"""An LSTM layer, built like the GRU: its loops hold only what is sequential."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from evojax_eeg.models.base import Mode
from evojax_eeg.models.layers import ArrayTuple, Dense, random_weights
from evojax_eeg.models.products import dot, operand_type, transposed
from evojax_eeg.models.sequences import recur, sigmoid

FORGET_BIAS = 1.0  # so that a new layer remembers (Jozefowicz et al., 2015)


class LSTM(nnx.Module):
    """Maps (n_steps, batch, n_in) to (n_steps, batch, width). Gates are ordered input, forget, candidate, output."""

    def __init__(self, n_in: int, width: int, rng: np.random.Generator) -> None:
        self.input = Dense(n_in, 4 * width, rng)
        self.recurrent = random_weights((width, 4 * width), width, rng)

    def __call__(self, x: jax.Array, mode: Mode) -> jax.Array:
        weights = self.recurrent[...]
        return _layer(self.input(x, mode), weights, operand_type(x, weights, mode.bfloat16))


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def _layer(inputs: jax.Array, weights: jax.Array, dtype: jnp.dtype) -> jax.Array:
    return _forward(inputs, weights, dtype)[0]


def _forward(inputs: jax.Array, weights: jax.Array, dtype: jnp.dtype) -> tuple[jax.Array, ArrayTuple]:
    operand = weights.astype(dtype)

    def step(carried: ArrayTuple, projected: jax.Array) -> tuple[ArrayTuple, ArrayTuple]:
        state, before = carried
        admit, forget, candidate, show = jnp.split(projected + dot(state, operand, dtype), 4, axis=-1)
        admit, keep, candidate, show = sigmoid(admit), sigmoid(forget + FORGET_BIAS), jnp.tanh(candidate), sigmoid(show)
        cell = keep * before + admit * candidate
        state = show * jnp.tanh(cell)
        return (state, cell), (state, cell, before, admit, keep, candidate, show)

    start: ArrayTuple = (jnp.zeros((inputs.shape[1], len(weights))),) * 2
    trace: ArrayTuple = recur(step, start, inputs)
    return trace[0], (weights, *trace)


def _backward(dtype: jnp.dtype, saved: ArrayTuple, d_states: jax.Array) -> ArrayTuple:
    weights, states, *trace = saved
    width, operand = len(weights), transposed(weights).astype(dtype)

    def step(carried: ArrayTuple, at_step: ArrayTuple) -> tuple[ArrayTuple, jax.Array]:
        d_output, cell, before, admit, keep, candidate, show = at_step
        d_state, squashed = carried[0] + d_output, jnp.tanh(cell)
        d_cell = carried[1] + d_state * show * (1 - squashed**2)
        by_gate = [
            d_cell * candidate * admit * (1 - admit),
            d_cell * before * keep * (1 - keep),
            d_cell * admit * (1 - candidate**2),
            d_state * squashed * show * (1 - show),
        ]
        d_gates = jnp.concatenate(by_gate, axis=-1)
        return (dot(d_gates, operand, dtype), d_cell * keep), d_gates

    start: ArrayTuple = (jnp.zeros_like(states[0]),) * 2
    d_inputs = recur(step, start, (d_states, *trace), reverse=True)
    return d_inputs, dot(transposed(states[:-1].reshape(-1, width)), d_inputs[1:].reshape(-1, 4 * width), dtype)


_layer.defvjp(_forward, _backward)
