"""Where rows that came ready cut lie in time: each one's recording, and its onset there in seconds."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from evojax_eeg.data.recording import Entry, Recording, TableRow


def recordings_apart(names: Sequence[str], groups: Sequence[str]) -> list[str]:
    """People may each have a recording called 1, so a name that several groups share gets the group's before it."""
    if not (names and groups):
        return list(names)
    n_groups = Counter(name for name, _ in set(zip(names, groups, strict=True)))
    return [
        f"{group}/{name}" if name and n_groups[name] > 1 else name for name, group in zip(names, groups, strict=True)
    ]


def table_rows(
    n: int,
    names: Iterable[str],
    labels: Sequence[str],
    groups: Sequence[str],
    recordings: Sequence[str],
    onsets: Sequence[float],
    entry: Entry,
) -> Iterator[TableRow]:
    """From the columns of a file of `n` rows, of which all but the names may be empty."""
    if not recordings:
        recordings = [entry.name] * len(onsets)
    elif n > 1 and not entry.is_alone:  # other files may number theirs alike
        recordings = [name and f"{entry.name}/{name}" for name in recordings]
    elif n == 1 and groups and groups[0] not in ("", recordings[0]):
        recordings = [f"{groups[0]}/{recordings[0]}"]
    columns: Iterable[Sequence[Any]] = (labels, groups, recordings_apart(recordings, groups), onsets)
    for name, label, group, parent, onset in zip(names, *(column or repeat(None) for column in columns), strict=False):
        onset = onset if onset is not None and math.isfinite(onset) else math.nan
        yield TableRow(name, label, group or None, parent or None, onset if parent else None)


def epoch_onsets(epochs: Any) -> np.ndarray:
    """Of the first sample of each of `mne.Epochs`. NaN where the events merely number them, as `EpochsArray`'s do."""
    samples = epochs.events[:, 0]
    if np.array_equal(samples, epochs.selection):
        return np.full(len(samples), np.nan)
    # Resampling leaves the events at the rate of the recording, which MNE keeps under this name alone.
    return samples / np.ravel(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))[0] + epochs.tmin


def first_onset(recording: Recording, is_whole_row: bool) -> float:
    """Of its first sample. A row that is used whole, and of which nothing more is said, has no place in time."""
    if recording.onset is not None:
        return recording.onset
    return math.nan if is_whole_row and not recording.parent else recording.offset / recording.sfreq
