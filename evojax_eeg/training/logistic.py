"""Cross-validated logistic regressions on many subsets of a table's columns, as one vectorised program.

Each is the model of scikit-learn's MinMaxScaler followed by LogisticRegression with its default penalty.
"""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from evojax_eeg.devices import accelerated
from evojax_eeg.features.transform import exact_einsum
from evojax_eeg.training.programs import Lanes

NO_COLUMN = -1  # fills up a short subset
_TOLERANCE, _MOST_STEPS = 1e-5, 300  # the first on the loss that one more step would save
_CALL_FLOATS = 2**24
_CPU_BLOCK_FLOATS = 2**17  # subsets that step together stay in a core's cache


def subset_accuracies(
    table: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    subsets: np.ndarray,
    lanes: Lanes,
    heartbeat: Callable[[], None],
) -> np.ndarray:
    """For each row of `subsets`, the share of the table's rows that are right while their fold is held out."""
    classes = (labels == np.unique(labels)[:, None]).astype(np.float32)
    held_out = folds == np.unique(folds)[:, None]
    floats = subsets.shape[1] * len(table)
    # Powers of two, so that a few compiled programs serve populations of any size.
    wanted = 2 ** math.ceil(math.log2(max(1, len(subsets) / lanes.count)))
    per_lane = min(wanted, _power_below(_CALL_FLOATS // floats))
    block = per_lane if accelerated() else min(per_lane, _power_below(_CPU_BLOCK_FLOATS // floats))

    def count(columns: jax.Array, classes: jax.Array, held_out: jax.Array) -> jax.Array:
        return lax.map(partial(_count_right, classes=classes, held_out=held_out), columns, batch_size=block)

    counts, size = [], per_lane * lanes.count
    for start in range(0, len(subsets), size):
        chunk = subsets[start : start + size]
        chunk = np.pad(chunk, ((0, size - len(chunk)), (0, 0)), constant_values=NO_COLUMN)
        used, positions = np.unique(chunk, return_inverse=True)
        columns = np.ascontiguousarray(table[:, used].T * (used != NO_COLUMN)[:, None], np.float32)
        by_lane = lanes.stack(np.split(columns[positions.reshape(chunk.shape)], lanes.count))
        answer = lanes.run(("logistic", block), count, (True, False, False), by_lane, classes, held_out, quick=False)
        counts.append(np.asarray(answer).ravel())
        heartbeat()
    return np.concatenate(counts)[: len(subsets)] / len(table)


def _power_below(limit: int) -> int:
    return 1 << (max(limit, 1).bit_length() - 1)


def _count_right(columns: jax.Array, classes: jax.Array, held_out: jax.Array) -> jax.Array:
    """For one subset (s, n), one-hot classes (k, n) and folds (f, n). All folds and classes share each product."""
    trains = 1.0 - held_out
    # This only keeps the numbers small: the fit does not depend on a column's offset and unit.
    x = (columns - columns.mean(axis=1, keepdims=True)) / _or_one(jnp.ptp(columns, axis=1, keepdims=True))
    # Scaling a column to [0, 1] on a fold's training rows is the same as scaling its weight's penalty.
    spans = jnp.where(held_out[:, None], -jnp.inf, x).max(axis=2) - jnp.where(held_out[:, None], jnp.inf, x).min(axis=2)
    strength = 2.0 if len(classes) == 2 else 1.0  # two classes share one weight vector in scikit-learn
    penalty = jnp.pad(strength * _or_one(spans) ** 2, ((0, 0), (0, 1)))[:, None]
    x = jnp.pad(x, ((0, 1), (0, 0)), constant_values=1)

    # Böhning (1992): this bounds the Hessian everywhere, so it is inverted once and no step needs a line search.
    bound = exact_einsum("fsn,tn->fst", 0.5 * trains[:, None] * x, x) + penalty * jnp.eye(len(x))
    inverse = jnp.linalg.inv(bound)

    def step(state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        n_steps, _, since_restart, weights, velocity = state
        ahead = weights + since_restart / (since_restart + 3) * velocity
        errors = (jax.nn.softmax(exact_einsum("fks,sn->fkn", ahead, x), axis=1) - classes) * trains[:, None]
        gradient = exact_einsum("fkn,sn->fks", errors, x) + penalty * ahead
        change = exact_einsum("fks,fst->fkt", gradient, inverse)
        velocity = ahead - change - weights
        # Nesterov's momentum starts again when it points uphill (O'Donoghue and Candès, 2015).
        since_restart = jnp.where((gradient * velocity).sum() > 0, 0.0, since_restart + 1)
        return n_steps + 1, (gradient * change).sum(), since_restart, weights + velocity, velocity

    zeros = jnp.zeros((len(held_out), len(classes), len(x)))
    start: tuple[jax.Array, ...] = (jnp.int32(0), jnp.float32(jnp.inf), jnp.float32(0), zeros, zeros)
    weights = lax.while_loop(lambda state: (state[0] < _MOST_STEPS) & (state[1] > _TOLERANCE), step, start)[3]
    is_right = exact_einsum("fks,sn->fkn", weights, x).argmax(axis=1) == classes.argmax(axis=0)
    return (is_right & held_out).sum()


def _or_one(span: jax.Array) -> jax.Array:
    return jnp.where(span > 0, span, 1)
