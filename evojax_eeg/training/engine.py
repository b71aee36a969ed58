"""Runs epochs and predictions for any number of models of one shape, as many at a time as there are lanes."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np

from evojax_eeg.training import hardware
from evojax_eeg.training.feed import Feed
from evojax_eeg.training.network import Network, Weights
from evojax_eeg.training.programs import Lanes
from evojax_eeg.training.step import Scaling, State, Steps, Values, logits_of, train_steps
from evojax_eeg.training.targets import outputs_of

_PREDICTION_BATCH = 128
_PREDICTION_FLOATS = 2**26


def micro_batches(network: Network, batch_size: int, megabytes: int) -> int:
    """The fewest equal parts of a batch whose activations fit in `megabytes`, or with 0 in the device."""
    fitting = max(1, (megabytes * 2**20 or hardware.micro_batch_bytes()) // (4 * network.activations))
    return next(n for n in range(1, batch_size + 1) if batch_size % n == 0 and batch_size // n <= fitting)


class Engine:
    def __init__(self, network: Network, lanes: Lanes, bfloat16: bool, heartbeat: Callable[[], None]) -> None:
        self._network, self._lanes, self._bfloat16, self._heartbeat = network, lanes, bfloat16, heartbeat
        self._quick = network.quick_compile
        self.prediction_batch = max(1, min(_PREDICTION_BATCH, _PREDICTION_FLOATS // network.activations))

    def train(
        self, feed: Feed, states: Sequence[State], values: Sequence[Values], steps: Sequence[Steps], n_micro: int
    ) -> list[State]:
        """Each model's state after its own steps, which are equally many."""
        lanes, (n_steps, batch_size) = self._lanes, steps[0].rows.shape
        key = ("train", self._network.spec, n_micro, self._bfloat16)
        function = self._in_precision(partial(train_steps, self._network, n_micro, self._bfloat16))
        stacked = (True, True, True, feed.block_has_lanes, False)
        spans = _spans(n_steps, min(n_steps, feed.steps_per_block(batch_size)))
        trained = []
        for pack in self._packs(len(states)):
            state, constants = lanes.stack(states[pack]), lanes.stack(values[pack])
            chunks = [[Steps(*(array[span] for array in epoch)) for epoch in steps[pack]] for span in spans]
            blocks = feed.blocks([part.rows for part in chunk] for chunk in chunks)
            for span, chunk, (positions, block) in zip(spans, chunks, blocks, strict=True):
                placed = lanes.stack([part._replace(rows=rows) for part, rows in zip(chunk, positions, strict=True)])
                jax.block_until_ready(state)  # or blocks would pile up on the device
                count = np.int32(span[-1] - span[0] + 1)
                state = lanes.run(key, function, stacked, state, constants, placed, block, count, quick=self._quick)
                self._heartbeat()
            trained += lanes.unstack(state, len(states[pack]))
        return trained

    def outputs(
        self,
        feed: Feed,
        weights: Sequence[Weights],
        scalings: Sequence[Scaling],
        rows: Sequence[np.ndarray],
        sizes: Sequence[Any] = (),
    ) -> list[np.ndarray]:
        """Each model's, for its own rows. `sizes` are for padded ones."""
        lanes, loss = self._lanes, self._network.spec.loss
        answers = []
        for pack in self._packs(len(weights)):
            constants = lanes.stack(weights[pack]), lanes.stack(scalings[pack])
            true_sizes = lanes.stack(sizes[pack] or [None])
            spans = _spans(max(map(len, rows[pack])), self.prediction_batch)
            requests = ([wanted.take(span, mode="clip").astype(np.int32) for wanted in rows[pack]] for span in spans)
            parts = [np.zeros((lanes.count, 0, self._network.spec.n_outputs), np.float32)]
            for positions, block in feed.blocks(requests):
                arguments = *constants, lanes.stack(positions), block, true_sizes
                parts.append(self.logits(*arguments, block_has_lanes=feed.block_has_lanes))
                self._heartbeat()
            logits = np.concatenate(parts, axis=1)
            answers += [outputs_of(loss, logits[lane, : len(wanted)]) for lane, wanted in enumerate(rows[pack])]
        return answers

    def logits(self, *arguments: Any, block_has_lanes: bool = True) -> np.ndarray:
        """`logits_of` in every lane. A delivered model thus finds the program that validating has compiled."""
        key, stacked = ("predict", self._network.spec, self._bfloat16), (True, True, True, block_has_lanes, True)
        function = self._in_precision(partial(logits_of, self._network, self._bfloat16))
        return np.asarray(self._lanes.run(key, function, stacked, *arguments, quick=self._quick))

    def _in_precision(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return function if self._bfloat16 else hardware.in_full_float32(function)

    def _packs(self, n_models: int) -> Iterator[slice]:
        return (slice(start, start + self._lanes.count) for start in range(0, n_models, self._lanes.count))


def _spans(length: int, size: int) -> np.ndarray:
    """Rows of `size` consecutive indices. The last repeats its end, so that one compiled shape serves all."""
    return np.minimum(np.arange(math.ceil(length / size) * size), length - 1).reshape(-1, size)
