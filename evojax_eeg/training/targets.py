"""What a network's outputs stand for, by the gene `loss`: classes, or the pixels of the patterns that they name."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from evojax_eeg.analysis.calibration import softmax
from evojax_eeg.analysis.fitness import Fitness
from evojax_eeg.data.target import Target
from evojax_eeg.errors import InputError


class Loss(NamedTuple):
    """`total(logits, targets, gamma)` sums over a batch. For pixels, targets are (batch, pixels, off and on)."""

    total: Callable[[jax.Array, jax.Array, jax.Array], jax.Array]
    on_pixels: bool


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


LOSSES = {"cross_entropy": Loss(_cross_entropy, False), "focal": Loss(_focal, True), "hinge": Loss(_hinge, True)}


def output_probabilities(loss: str, logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * logits) if LOSSES[loss].on_pixels else softmax(logits)


class TargetCoding:
    def __init__(self, loss: str, class_names: Sequence[str]) -> None:
        self.on_pixels = LOSSES[loss].on_pixels
        codes = Target.of(class_names).patterns if self.on_pixels else np.eye(len(class_names))
        if codes is None:
            raise InputError(
                f"space.loss={loss} needs targets that are binary patterns, but {class_names[0]!r} is a plain label. "
                "Give patterns as docs/data.md shows, or use --config.space.loss=cross_entropy."
            )
        self.codes = codes.reshape(len(class_names), -1).astype(np.float32)  # each class's ideal outputs
        self.n_outputs = self.codes.shape[1]

    def table(self, label_smoothing: float, class_weights: np.ndarray) -> np.ndarray:
        """What the loss gets for a segment of each class."""
        table = np.stack([1 - self.codes, self.codes], axis=-1) if self.on_pixels else self.codes
        return (((1 - label_smoothing) * table + label_smoothing / table.shape[-1]).T * class_weights).T

    def class_probabilities(self, outputs: np.ndarray) -> np.ndarray:
        """Pixels snap to the known pattern that they correlate with most. Its probability only ranks the patterns."""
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
        return fitness.of(labels, self.class_probabilities(outputs))

    def _centred_codes(self) -> np.ndarray:
        return self.codes - self.codes.mean(axis=1, keepdims=True)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12)
