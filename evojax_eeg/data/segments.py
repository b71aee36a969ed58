"""Labelled pieces of EEG, all of one length and rate."""

from dataclasses import dataclass, replace

import numpy as np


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

    def __len__(self) -> int:
        return len(self.signals)

    def take(self, rows: np.ndarray) -> "Segments":
        """The given rows, with their signals copied into memory."""
        columns = ("signals", "labels", "groups", "ids", "recordings", "starts")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})
