"""Recordings that were paused. They are presented on the wall clock, so that every onset keeps its meaning."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from evojax_eeg.data.recording import Context, Event, Recording

_SHORTEST_DROPOUT = 1.0  # seconds; wireless headsets stamp their samples in bursts that are shorter


@dataclass(frozen=True)
class Pause:
    at: float  # seconds of stored signal before it
    length: float


def pauses_in(stamps: np.ndarray, sfreq: float) -> list[Pause]:
    """From the time of each sample, in seconds."""
    lost = np.diff(stamps) - 1 / sfreq
    shortest = max(_SHORTEST_DROPOUT, 10 / sfreq)
    return [Pause((sample + 1) / sfreq, lost[sample]) for sample in np.flatnonzero(lost > shortest).tolist()]


def note_pauses(pauses: Sequence[Pause], file_name: str, context: Context) -> None:
    message = "There are {count} pause(s) or dropout(s) ({examples}). Times include them, and no segment spans one."
    context.notes.add(message, file_name, len(pauses))


def on_wall_clock(events: Sequence[Event], pauses: Sequence[Pause]) -> tuple[Event, ...]:
    """For events whose times count stored samples only."""
    if not pauses:
        return tuple(events)
    places, delays = np.array([pause.at for pause in pauses]), np.cumsum([0, *(pause.length for pause in pauses)])
    moved = []
    for event in events:
        before, within = delays[places.searchsorted([event.onset + 1e-9, event.onset + event.duration - 1e-9])]
        moved.append(Event(event.onset + before, event.duration + max(within - before, 0), event.label))
    return tuple(moved)


def with_pauses(recording: Recording, pauses: Sequence[Pause]) -> Recording:
    """No segment is cut from a pause. Filters that run across one find a straight line there."""
    if not pauses:
        return recording
    sfreq = recording.sfreq
    stored = np.array([0, *(round(pause.at * sfreq) for pause in pauses), recording.n_times])
    delays = np.round(np.cumsum([0, *(pause.length for pause in pauses)]) * sfreq).astype(np.int64)
    starts, lasts = stored[:-1] + delays, stored[1:] + delays - 1
    wall_knots = np.column_stack([starts, lasts]).ravel()
    stored_knots = np.column_stack([stored[:-1], stored[1:] - 1]).ravel()

    def read(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        places = np.interp(np.arange(start, stop), wall_knots, stored_knots)
        first, last = int(places[0]), int(np.ceil(places[-1]))
        block = recording.read(rows, first, last + 1)
        return np.array([np.interp(places, np.arange(first, last + 1), channel) for channel in block])

    gaps = zip((lasts[:-1] + 1).tolist(), starts[1:].tolist(), strict=True)
    spans = tuple(Event(start / sfreq, (stop - start) / sfreq, "pause") for start, stop in gaps)
    return replace(recording, n_times=int(lasts[-1]) + 1, read=read, pauses=spans)
