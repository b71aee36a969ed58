"""Brings features to the devices: once and whole where they fit, else block by block, one block ahead."""

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from evojax_eeg.training.programs import Lanes

_BLOCK_BYTES = 2**23  # for each lane
_MOST_STEPS = 32


class JoinedFeatures:
    """Several sets of features of the same rows, one after another and padded with zeros to one shape."""

    def __init__(self, sets: Sequence[np.ndarray], shape: tuple[int, ...]) -> None:
        self._sets, self._shape = sets, shape
        self.nbytes = 4 * len(self) * math.prod(shape)

    def __len__(self) -> int:
        return len(self._sets) * len(self._sets[0])

    def __getitem__(self, rows: np.ndarray) -> np.ndarray:
        sources, rows = np.divmod(rows, len(self._sets[0]))
        padded = np.zeros((len(rows), *self._shape), np.float32)
        for source in np.unique(sources):
            features, wanted = self._sets[source], sources == source
            padded[(wanted, *map(slice, features.shape[1:]))] = features[rows[wanted]]
        return padded


class Feed:
    def __init__(self, features: np.ndarray | JoinedFeatures, lanes: Lanes, resident: bool) -> None:
        self._features, self._lanes = features, lanes
        self._whole = None
        if resident:
            self._whole = lanes.share(
                features if isinstance(features, np.ndarray) else features[np.arange(len(features))]
            )
        self.block_has_lanes = not resident

    def steps_per_block(self, batch_size: int) -> int:
        if self._whole is not None:
            return _MOST_STEPS
        return max(1, min(_MOST_STEPS, _BLOCK_BYTES // (batch_size * self._features.nbytes // len(self._features))))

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
