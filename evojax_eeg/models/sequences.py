"""What the families that read their features as a sequence have in common."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from evojax_eeg.devices import accelerated
from evojax_eeg.genes import FeatureShape, Genes, GeneSpec, one_of, whole

_UNROLLED_STEPS = 8


class Readout(NamedTuple):
    label: str
    apply: Callable[[jax.Array], jax.Array]
    of_first: Callable[[jax.Array, jax.Array], jax.Array]  # of so many steps of a padded sequence


def _first(x: jax.Array, n_steps: jax.Array) -> jax.Array:
    return (jnp.arange(len(x)) < n_steps)[:, None, None]


READOUTS = {
    "last": Readout("last step", lambda x: x[-1], lambda x, n: x[n - 1]),
    "mean": Readout("mean over time", lambda x: x.mean(axis=0), lambda x, n: (x * _first(x, n)).sum(axis=0) / n),
    "max": Readout(
        "maximum over time", lambda x: x.max(axis=0), lambda x, n: jnp.where(_first(x, n), x, -jnp.inf).max(axis=0)
    ),
}
CONVOLUTION_GENES = {
    "filters": GeneSpec(whole(1), (32, 64, 128), "outputs of the convolution"),
    "kernel": GeneSpec(whole(1), (1, 3, 5), "steps that the convolution spans"),
}
RECURRENT_GENES = {
    "hidden": GeneSpec(whole(1), (32, 64, 128), "the width of each recurrent layer"),
    "layers": GeneSpec(whole(1), (1, 2), "recurrent layers"),
    "readout": GeneSpec(one_of(*READOUTS), ("last", "mean"), "how the steps are summed up"),
}
ALONG_GENE = {
    "along": GeneSpec(
        one_of("steps", "features"), ("steps",), "read the steps in turn, or each single feature", optional=True
    )
}


def time_first(x: jax.Array) -> jax.Array:
    """Features as (n_steps, batch, n_chans * n_bands), so that each step's rows lie together."""
    return x.reshape(*x.shape[:2], -1).swapaxes(0, 1)


def sequence_shape(genes: Genes, shape: FeatureShape) -> tuple[int, int]:
    """Its length and width. Features without time, such as a table's or a selection, are read one after another."""
    if shape.n_steps == 1 or genes.get("along") == "features":
        return math.prod(shape), 1
    return shape.n_steps, shape.n_chans * shape.n_bands


def as_sequence(x: jax.Array, length: int) -> jax.Array:
    return time_first(x.reshape(len(x), length, -1))


def mean_and_maximum(x: jax.Array) -> jax.Array:
    """Over time, side by side: what lasts, and what happens once."""
    return jnp.concatenate([x.mean(axis=0), x.max(axis=0)], axis=-1)


def recur(step: Callable[[Any, Any], tuple[Any, Any]], start: Any, inputs: Any, reverse: bool = False) -> Any:
    """Each step's outputs. On an accelerator a turn of the loop costs more than a small step, so it takes several."""
    return jax.lax.scan(step, start, inputs, reverse=reverse, unroll=_UNROLLED_STEPS if accelerated() else 1)[1]


def sigmoid(x: jax.Array) -> jax.Array:
    return 0.5 * jnp.tanh(0.5 * x) + 0.5  # cheaper than exp and a division
