"""The rows that ingestion has gathered so far: their signals in the store, and all else in memory."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from evojax_eeg.data.names import some
from evojax_eeg.data.recording import Notes
from evojax_eeg.data.store import SignalWriter


class Row(NamedTuple):
    label: str
    group: str
    id: str
    recording: str
    start: int
    onset: float
    digest: int
    part: str


class RowWriter:
    def __init__(self, writer: SignalWriter, notes: Notes) -> None:
        self._writer, self._notes = writer, notes
        self._rows: list[Row] = []
        self.labels: set[str] = set()

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    @property
    def last(self) -> Row:
        return self._rows[-1]

    def append(self, row: Row, signal: np.ndarray) -> None:
        self.labels.add(row.label)
        self._writer.append(signal)
        self._rows.append(row)

    def columns(self) -> dict[str, np.ndarray]:
        """Those of the store, but for the labels."""
        _, groups, ids, recordings, starts, onsets, digests, parts = zip(*self._rows, strict=True)
        return {
            "groups": np.array(groups),
            "ids": np.array(self._unique(ids)),
            "recordings": np.array(recordings),
            "starts": np.array(starts, dtype=np.int64),
            "onsets": np.array(onsets, dtype=np.float64),
            "digests": np.array(digests, dtype=np.uint64),
            "parts": np.array(parts),
        }

    def forget_from(self, row: int) -> None:
        del self._rows[row:]
        self._writer.truncate(row)

    def drop_copies_across_parts(self) -> None:
        """Where the user has set parts, a signal stays in the most protected one that has it."""
        ranks = [("test", "validation", row.part).index(row.part) for row in self._rows]
        best: dict[int, int] = {}
        for row, rank in zip(self._rows, ranks, strict=True):
            best[row.digest] = min(rank, best.get(row.digest, rank))
        kept = [rank == best[row.digest] for row, rank in zip(self._rows, ranks, strict=True)]
        if copies := [row.id for row, keep in zip(self._rows, kept, strict=True) if not keep]:
            message = "Left out {count} segment(s) identical to one in the test or validation set ({examples})."
            self._notes.add(message, some(copies, 4), len(copies))
            self._rows = [row for row, keep in zip(self._rows, kept, strict=True) if keep]
            self._writer.keep(np.flatnonzero(kept))

    def _unique(self, ids: Sequence[str]) -> list[str]:
        taken = set(ids)
        seen: Counter[str] = Counter()
        unique = []
        for name in ids:
            seen[name] += 1
            if seen[name] > 1:
                self._notes.add("{count} segment(s) repeat an id, and have a number added to it ({examples}).", name)
                name = f"{name}#{seen[name]}"
                while name in taken:
                    name += "#"
            unique.append(name)
        return unique
