"""Labelled pieces of EEG, all of one length and rate."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from evojax_eeg.row_kind import RowKind


@dataclass(frozen=True)
class Segments:
    signals: np.ndarray  # (n, n_chans, n_times) float32, often memory-mapped
    labels: np.ndarray  # (n,) indices into class_names
    groups: np.ndarray  # (n,) str: the patient, or else the recording
    ids: np.ndarray  # (n,) str, unique
    recordings: np.ndarray  # (n,) str: what the segment was cut from; its own id if it came whole
    starts: np.ndarray  # (n,) int: the first sample's position in that recording
    sfreq: float
    class_names: tuple[str, ...]
    channel_names: tuple[str, ...]
    digests: np.ndarray | None = None  # (n,) uint64 from `digest`, kept so that a split need not read the signals

    def __len__(self) -> int:
        return len(self.signals)

    @property
    def row_kind(self) -> RowKind:
        return RowKind.of(self.signals.shape[-1])

    def take(self, rows: np.ndarray) -> "Segments":
        """The given rows, with their signals copied into memory."""
        columns = ("signals", "labels", "groups", "ids", "recordings", "starts", "digests")
        return replace(self, **{name: value[rows] for name in columns if (value := getattr(self, name)) is not None})

    def signal_digests(self) -> np.ndarray:
        """A number for each segment, equal where the signals are identical."""
        if self.digests is not None:
            return self.digests
        return np.array([digest(signal) for signal in self.signals], dtype=np.uint64)


def digest(signal: np.ndarray) -> int:
    values = np.ascontiguousarray(signal, dtype=np.float32) + np.float32(0)  # adding 0 turns -0.0 into 0.0
    return int.from_bytes(hashlib.sha256(values.data).digest()[:8], "little")
