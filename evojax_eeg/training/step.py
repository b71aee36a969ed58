"""What one model does with its batches, as pure functions. Nothing here knows of cohorts or devices."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax

from evojax_eeg.devices import fence
from evojax_eeg.genes import FeatureShape
from evojax_eeg.models.base import Mode
from evojax_eeg.models.noise import uniform
from evojax_eeg.training.network import Network, Weights
from evojax_eeg.training.targets import LOSSES

_JITTER_STREAM, _CHANNEL_STREAM = 100, 101  # beyond those of any model's dropout


class State(NamedTuple):
    weights: Weights
    adam: optax.ScaleByAdamState


class Scaling(NamedTuple):
    """The training set's statistics, in a shape that broadcasts to a segment's features."""

    mean: Any
    scale: Any


class Augmentation(NamedTuple):
    noise: Any
    jitter: Any
    channel_dropout: Any


class Values(NamedTuple):
    """The numbers that hold for a whole training."""

    scaling: Scaling
    targets: Any  # for each distinct label, smoothed and weighted
    class_weights: Any
    l1: Any
    l2: Any
    decoupled_decay: Any
    dropout: Any
    augmentation: Augmentation | None  # None leaves it, and mixup, out of the program
    beta1: Any
    beta2: Any
    clip: Any
    gamma: Any
    sizes: Any = None  # of a network that runs padded within a larger one
    trainable: Any = None  # and which parameters are its own


class Steps(NamedTuple):
    """The numbers of each step, along the first axis. The host draws them, so the schedule is not compiled in."""

    rows: Any  # (n_steps, batch): positions in the block of features
    labels: Any  # (n_steps, batch): places among the distinct labels
    learning_rate: Any
    mix: Any  # mixup: the share of its neighbour in each segment
    seed: Any


def initial_state(weights: Weights) -> State:
    zeros = np.zeros_like(weights.params)
    return State(weights, optax.ScaleByAdamState(np.zeros((), np.int32), zeros, zeros))


def train_steps(
    network: Network,
    n_micro: int,
    bfloat16: bool,
    state: State,
    values: Values,
    steps: Steps,
    block: jax.Array,
    n_steps: jax.Array,
) -> State:
    """Take the first `n_steps` of `steps`, each accumulated over `n_micro` parts of its batch."""
    optimiser = optax.chain(
        optax.clip_by_global_norm(values.clip),
        optax.stateless(lambda gradient, params: gradient + values.l2 * params + values.l1 * jnp.sign(params)),
        optax.scale_by_adam(values.beta1, values.beta2),
        optax.add_decayed_weights(values.decoupled_decay),
    )

    def loss(params: Any, stats: jax.Array, step: Steps, total_weight: jax.Array) -> tuple[jax.Array, jax.Array]:
        x = (block[step.rows] - values.scaling.mean) * values.scaling.scale
        targets = values.targets[step.labels]
        if values.augmentation is not None:
            x, targets = _augmented(step, values.augmentation, values.sizes, x, targets)
        x = fence(x)  # or all this would be redone for each tap of a convolution
        logits, stats = network.apply(params, stats, x, Mode(True, bfloat16, values.dropout, step.seed, values.sizes))
        return LOSSES[network.spec.loss].total(logits, targets, values.gamma) / total_weight, stats

    def take_step(index: jax.Array, state: State) -> State:
        step = jax.tree.map(lambda array: array[index], steps)
        params, total_weight = network.params.split(state.weights.params), values.class_weights[step.labels].sum()

        def accumulate(part: Any, sums: Weights) -> Weights:
            rows, labels = (array.reshape(n_micro, -1)[part] for array in (step.rows, step.labels))
            micro_step = step._replace(rows=rows, labels=labels, seed=step.seed + (jnp.uint32(part) << 16))
            gradient, stats = jax.grad(loss, has_aux=True)(params, sums.stats, micro_step, total_weight)
            return Weights(sums.params + fence(network.params.join(gradient)), stats)

        start = Weights(jnp.zeros_like(state.weights.params), state.weights.stats)
        gradient, stats = accumulate(0, start) if n_micro == 1 else lax.fori_loop(0, n_micro, accumulate, start)
        if values.trainable is not None:
            gradient = jnp.where(values.trainable, gradient, 0)
        stateless = optax.EmptyState()
        flat, adam = jax.tree.map(fence, (state.weights.params, state.adam))  # updates in place are not vectorised
        update, states = optimiser.update(gradient, (stateless, stateless, adam, stateless), flat)
        return State(Weights(fence(flat - step.learning_rate * update), stats), states[2])

    return lax.fori_loop(0, n_steps, take_step, state)


def _augmented(
    step: Steps, strength: Augmentation, sizes: Any, x: jax.Array, targets: jax.Array
) -> tuple[jax.Array, jax.Array]:
    x, targets = (array + step.mix * (array[::-1] - array) for array in (x, targets))
    n_steps, n_chans, n_bands = (sizes[name] for name in FeatureShape._fields) if sizes else x.shape[1:]
    shift = jnp.round((2 * uniform(step.seed, _JITTER_STREAM, ()) - 1) * strength.jitter * n_steps).astype(jnp.int32)
    if sizes:
        by_channel = uniform(step.seed, _CHANNEL_STREAM, (len(x), x.shape[2]), (len(x), n_chans))
        noise = uniform(step.seed, 0, x.shape, (len(x), n_steps, n_chans, n_bands))
        x = x[:, (jnp.arange(x.shape[1]) - shift) % n_steps]
    else:
        by_channel, noise = uniform(step.seed, _CHANNEL_STREAM, (len(x), n_chans)), uniform(step.seed, 0, x.shape)
        x = jnp.roll(x, shift, axis=1)
    kept = by_channel[:, None, :, None] >= strength.channel_dropout
    return x * kept + strength.noise * 12**0.5 * (noise - 0.5), targets


def logits_of(
    network: Network,
    bfloat16: bool,
    weights: Weights,
    scaling: Scaling,
    rows: jax.Array,
    block: jax.Array,
    sizes: Any = None,
) -> jax.Array:
    x, mode = (block[rows] - scaling.mean) * scaling.scale, Mode(bfloat16=bfloat16, sizes=sizes)
    return network.apply(network.params.split(weights.params), weights.stats, x, mode)[0]
