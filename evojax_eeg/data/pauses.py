"""Recordings that were paused. They are presented on the wall clock, so that every onset keeps its meaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from evojax_eeg.data.recording import Context, Event, Recording

_LONGEST_BRIDGED = 0.01  # seconds, or two samples; a wireless headset may lose that much in every segment
_SCANNED_VALUES = 2**20


@dataclass(frozen=True)
class Pause:
    at: float  # seconds of stored signal before it
    length: float
    is_bridged: bool = False  # so short that a segment may span it

    @classmethod
    def of_loss(cls, sample: int, n_lost: float, sfreq: float) -> "Pause":
        return cls(sample / sfreq, n_lost / sfreq, n_lost <= max(2, _LONGEST_BRIDGED * sfreq))


def note_pauses(pauses: Sequence[Pause], file_name: str, context: Context) -> None:
    n_bridged = sum(pause.is_bridged for pause in pauses)
    message = "There are {count} pause(s) or dropout(s) ({examples}). Times include them, and no segment spans one."
    context.notes.add(message, file_name, len(pauses) - n_bridged)
    context.notes.add("Interpolated {count} dropout(s) of a few lost samples ({examples}).", file_name, n_bridged)
    if any(pause.length < 1 for pause in pauses):
        context.note_correction("dropouts of under a second count as pauses")


def delays_of(samples: np.ndarray, pauses: Sequence[Pause], sfreq: float) -> np.ndarray:
    """How many samples of pause lie before each stored one."""
    delays = np.round(np.cumsum([0, *(pause.length for pause in pauses)]) * sfreq).astype(np.int64)
    return delays[np.searchsorted([round(pause.at * sfreq) for pause in pauses], samples, "right")]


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
    delays = delays_of(stored[:-1], pauses, sfreq)
    starts, lasts = stored[:-1] + delays, stored[1:] + delays - 1
    wall_knots = np.column_stack([starts, lasts]).ravel()
    stored_knots = np.column_stack([stored[:-1], stored[1:] - 1]).ravel()

    def read(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        places = np.interp(np.arange(start, stop), wall_knots, stored_knots)
        first, last = int(places[0]), int(np.ceil(places[-1]))
        block = recording.read(rows, first, last + 1)
        return np.array([np.interp(places, np.arange(first, last + 1), channel) for channel in block])

    gaps = zip((lasts[:-1] + 1).tolist(), starts[1:].tolist(), pauses, strict=True)
    spans = [
        Event(start / sfreq, (stop - start) / sfreq, "pause") for start, stop, pause in gaps if not pause.is_bridged
    ]
    spans = sorted([*spans, *on_wall_clock(recording.pauses, pauses)], key=lambda span: span.onset)
    return recording.but(n_times=int(lasts[-1]) + 1, read=read, pauses=tuple(spans))


def without_missing(recording: Recording, missing: Callable[[int, int], np.ndarray], context: Context) -> Recording:
    """Samples that a file holds only a placeholder for become pauses. `missing` masks them, as (channels, samples)."""
    step = max(_SCANNED_VALUES // recording.n_chans, 1)
    blocks = [(start, min(start + step, recording.n_times)) for start in range(0, recording.n_times, step)]
    counts = np.array([missing(*block).sum(axis=1) for block in blocks])
    is_live = counts.sum(axis=0) < recording.n_times / 2  # a dead channel must not take all the others with it
    if not counts[:, is_live].any():
        return recording
    edges = [
        start + np.flatnonzero(np.diff(missing(start, stop)[is_live].any(axis=0), prepend=False, append=False))
        for (start, stop), count in zip(blocks, counts[:, is_live].sum(axis=1), strict=True)
        if count
    ]
    bounds, times = np.unique(np.concatenate(edges), return_counts=True)
    firsts, stops = bounds[times == 1].reshape(-1, 2).T  # a stretch that runs on into the next block is one
    message = "There are {count} stretch(es) of missing or out-of-range samples ({examples}). No segment spans one."
    context.notes.add(message, recording.name, len(firsts))
    context.note_correction("missing samples are no signal")

    def read(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        met = slice(stops.searchsorted(start, "right"), firsts.searchsorted(stop))
        if met.start >= met.stop:
            return recording.read(rows, start, stop)
        low, high = max(min(start, firsts[met][0] - 1), 0), min(max(stop, stops[met][-1] + 1), recording.n_times)
        samples = np.arange(low, high)
        is_good = firsts.searchsorted(samples, "right") == stops.searchsorted(samples, "right")
        block = recording.read(rows, int(low), int(high))
        return np.array([np.interp(np.arange(start, stop), samples[is_good], channel[is_good]) for channel in block])

    sfreq = recording.sfreq
    spans = (Event(a / sfreq, (b - a) / sfreq, "pause") for a, b in zip(firsts.tolist(), stops.tolist(), strict=True))
    return recording.but(read=read, pauses=tuple(spans))
