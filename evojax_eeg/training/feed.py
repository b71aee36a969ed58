"""Brings features to the devices: once and whole where they fit, else block by block, one block ahead."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from evojax_eeg.training.programs import Lanes

_BLOCK_BYTES = 2**23  # for each lane
_MOST_STEPS = 32


class Feed:
    def __init__(self, features: np.ndarray, lanes: Lanes, resident: bool) -> None:
        self._features, self._lanes = np.asarray(features), lanes
        self._whole = lanes.share(self._features) if resident else None
        self.block_has_lanes = not resident

    def steps_per_block(self, batch_size: int) -> int:
        if self._whole is not None:
            return _MOST_STEPS
        return max(1, min(_MOST_STEPS, _BLOCK_BYTES // (batch_size * self._features[0].nbytes)))

    def blocks(self, requests: Iterable[Sequence[np.ndarray]]) -> Iterator[tuple[list[np.ndarray], jax.Array]]:
        """A request holds the rows that each lane wants. Gives a block, and those rows' positions in it."""
        if self._whole is not None:
            yield from ((list(rows), self._whole) for rows in requests)
            return
        with ThreadPoolExecutor(1) as reader:
            ahead = None
            for rows in requests:
                ready, ahead = ahead, reader.submit(self._gather, rows)
                if ready:
                    yield ready.result()
            if ahead:
                yield ahead.result()

    def _gather(self, wanted: Sequence[np.ndarray]) -> tuple[list[np.ndarray], jax.Array]:
        positions = np.arange(wanted[0].size, dtype=np.int32).reshape(wanted[0].shape)
        return [positions] * len(wanted), self._lanes.stack([self._features[rows.ravel()] for rows in wanted])
