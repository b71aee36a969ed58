"""What a network's outputs stand for, by the gene `loss`: a target's own outputs, or the pixels of patterns."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from evojax_eeg.analysis.fitness import Fitness
from evojax_eeg.analysis.likelihood import softmax
from evojax_eeg.errors import InputError
from evojax_eeg.targets.base import Target
from evojax_eeg.targets.patterns import Patterns


class Loss(NamedTuple):
    """`total(logits, targets, gamma)` sums over a batch. For pixels, targets are (batch, pixels, off and on)."""

    total: Callable[[jax.Array, jax.Array, jax.Array], jax.Array]
    on_pixels: bool = False
    outputs: Callable[[np.ndarray], np.ndarray] = softmax  # of the last layer's values


def _cross_entropy(logits: jax.Array, targets: jax.Array, gamma: jax.Array) -> jax.Array:
    return optax.softmax_cross_entropy(logits, targets).sum()


def _margins(logits: jax.Array) -> jax.Array:
    return jnp.stack([-logits, logits], axis=-1)


def _focal(logits: jax.Array, targets: jax.Array, gamma: jax.Array) -> jax.Array:
    """Lin et al. (2017). Each pixel value is weighted by the other one's share of the batch."""
    margins, alpha = _margins(logits), (targets.sum(axis=(0, 1)) / targets.sum())[::-1]
    focus = jnp.exp(gamma * jax.nn.log_sigmoid(-margins))  # (1 - p) ** gamma, with a gradient at p = 1
    return -(targets * alpha * focus * jax.nn.log_sigmoid(margins)).sum() / logits.shape[1]


def _hinge(logits: jax.Array, targets: jax.Array, gamma: jax.Array) -> jax.Array:
    return (targets * jax.nn.relu(1 - _margins(logits))).sum()


def _huber(values: jax.Array, targets: jax.Array, gamma: jax.Array) -> jax.Array:
    return optax.huber_loss(values, targets, delta=1.0).sum()


def _sigmoid(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


LOSSES = {
    "cross_entropy": Loss(_cross_entropy),
    "focal": Loss(_focal, True, _sigmoid),
    "hinge": Loss(_hinge, True, _sigmoid),
    "huber": Loss(_huber, outputs=np.asarray),
}


def outputs_of(loss: str, logits: np.ndarray) -> np.ndarray:
    return LOSSES[loss].outputs(logits)


class TargetCoding:
    def __init__(self, loss: str, target: Target) -> None:
        self.loss, self.on_pixels, self._target = loss, LOSSES[loss].on_pixels, target
        if self.on_pixels and isinstance(target, Patterns):
            self.codes = target.pixels.reshape(target.width, -1).astype(np.float32)  # each class's ideal outputs
        elif loss == target.loss:
            self.codes = np.eye(target.width, dtype=np.float32)
        else:
            needed = "binary patterns" if self.on_pixels else "a number" if loss == "huber" else "classes"
            found = f"{target.class_names[0]!r} is a plain label" if target.class_names else "the target is a number"
            raise InputError(
                f"space.loss={loss} needs a target of {needed}, but {found}. Give that as docs/data.md shows, or use "
                f"--config.space.loss={target.loss}."
            )
        self.n_outputs = self.codes.shape[1]

    def table(self, labels: np.ndarray, label_smoothing: float, weights: np.ndarray) -> np.ndarray:
        """What the loss gets for a segment with each of these labels."""
        table = self._target.likelihood.codes(labels) @ self.codes
        table = np.stack([1 - table, table], axis=-1) if self.on_pixels else table
        smoothing = label_smoothing * (table.shape[-1] > 1)
        return (((1 - smoothing) * table + smoothing / table.shape[-1]).T * weights).T

    def snapped(self, outputs: np.ndarray) -> np.ndarray:
        """The target's own. Pixels snap to the pattern that they correlate with most, whose probability only ranks."""
        if not self.on_pixels:
            return outputs
        correlations = _unit(outputs - outputs.mean(axis=1, keepdims=True)) @ _unit(self._centred_codes()).T
        # A blank or full pattern correlates with nothing, so it is compared by the pixels' side of one half.
        plain = np.ptp(self.codes, axis=1) == 0
        correlations[:, plain] = _unit(outputs - 0.5) @ _unit(self.codes[plain] - 0.5).T
        return softmax(2 * self.n_outputs**0.5 * correlations)

    def score(self, fitness: Fitness, labels: np.ndarray, outputs: np.ndarray) -> float:
        """A fitness on pixels judges them before they snap."""
        if fitness.on_pixels:
            return fitness.of(labels, outputs, self.codes)
        return fitness.of(labels, self.snapped(outputs))

    def _centred_codes(self) -> np.ndarray:
        return self.codes - self.codes.mean(axis=1, keepdims=True)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12)
