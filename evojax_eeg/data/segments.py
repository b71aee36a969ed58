"""Labelled pieces of EEG, all of one length and rate."""

import hashlib
from dataclasses import dataclass, field, replace

import numpy as np

from evojax_eeg.analysis.timeline import Timeline
from evojax_eeg.data.marked import Marked
from evojax_eeg.row_kind import RowKind
from evojax_eeg.targets.base import Target
from evojax_eeg.targets.table import target_of


@dataclass(frozen=True)
class Unlabelled:
    signals: np.ndarray
    recordings: np.ndarray
    onsets: np.ndarray


@dataclass(frozen=True)
class Segments:
    signals: np.ndarray  # (n, n_chans, n_times) float32, often memory-mapped
    labels: np.ndarray  # (n,) indices into class_names; float64 if there are none, and the target is a number
    groups: np.ndarray  # (n,) str: the patient, or else the recording
    ids: np.ndarray  # (n,) str, unique
    recordings: np.ndarray  # (n,) str: what the segment was cut from; its own id if that is unknown
    starts: np.ndarray  # (n,) int: the first sample's position in what was cut: a file, or a row
    sfreq: float
    class_names: tuple[str, ...]
    channel_names: tuple[str, ...]
    digests: np.ndarray | None = None  # (n,) uint64 from `digest`, kept so that a split need not read the signals
    onsets: np.ndarray = field(default_factory=lambda: np.empty(0))  # (n,) seconds in the recording; NaN if unknown
    marked: Marked | None = None  # under data.detect
    unlabelled: Unlabelled | None = None  # neighbours under train.context; in the store they follow these rows

    def __post_init__(self) -> None:
        if len(self.onsets) != len(self):  # as in the stores of earlier releases
            is_cut = np.asarray(self.recordings) != np.asarray(self.ids)
            object.__setattr__(self, "onsets", np.where(is_cut, np.asarray(self.starts) / self.sfreq, np.nan))

    def __len__(self) -> int:
        return len(self.signals)

    @property
    def target(self) -> Target:
        return target_of(self.class_names)

    @property
    def row_kind(self) -> RowKind:
        return RowKind.of(self.signals.shape[-1])

    @property
    def centres(self) -> np.ndarray:
        return self.onsets + self.signals.shape[-1] / 2 / self.sfreq

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.recordings, self.onsets)

    @property
    def whole_timeline(self) -> Timeline:
        """With the unlabelled rows."""
        if (others := self.unlabelled) is None:
            return self.timeline
        return Timeline(np.r_[self.recordings, others.recordings], np.r_[self.onsets, others.onsets])

    def take(self, rows: np.ndarray) -> "Segments":
        """The given rows, with their signals copied into memory."""
        columns = ("signals", "labels", "groups", "ids", "recordings", "starts", "digests", "onsets")
        return replace(self, **{name: value[rows] for name in columns if (value := getattr(self, name)) is not None})

    def signal_digests(self) -> np.ndarray:
        """A number for each segment, equal where the signals are identical."""
        if self.digests is not None:
            return self.digests
        return np.array([digest(signal) for signal in self.signals], dtype=np.uint64)


def digest(signal: np.ndarray) -> int:
    values = np.ascontiguousarray(signal, dtype=np.float32) + np.float32(0)  # adding 0 turns -0.0 into 0.0
    return int.from_bytes(hashlib.sha256(values.data).digest()[:8], "little")
