"""Under train.context, where rows lie must not depend on their labels.

So windows are cut where `predict` would cut them, and those that have no label or are rejected stay as neighbours.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from evojax_eeg.data.cutting import Span, clear_of, event_spans, resampled_length, whole_span
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.recording import Notes, Recording
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.store import SignalWriter


def on_the_grid(spans: Sequence[Span], recording: Recording, target: Preprocessing, notes: Notes) -> list[Span]:
    """Windows side by side from the recording's start, each with the label of the shortest span over its middle."""
    n_times, labels = target.n_times, dict[int, str]()
    n_cells = resampled_length(recording, target) // n_times
    for span in sorted(spans, key=lambda span: -span.length):
        first, stop = ((edge + (n_times - 1) // 2) // n_times for edge in (span.start, span.start + span.length))
        cells = range(max(first, 0), min(stop, n_cells))
        notes.add("Left out {count} event(s) that hold no window's middle ({examples}).", recording.name, not cells)
        labels |= dict.fromkeys(cells, span.label)
    return [Span(cell * n_times, n_times, label) for cell, label in labels.items()]


def other_starts(taken: Collection[int], recording: Recording, target: Preprocessing, data: DataSettings) -> list[int]:
    """Of the windows that the recording would give if none were left out, besides those `taken`."""
    n_times, spans = target.n_times, []
    if recording.events is None or data.tmax is None:
        whole = whole_span(recording, target, data, "")
        grid = np.arange(whole.start, whole.start + whole.length - n_times + 1, n_times)
    else:
        grid = np.zeros(0, int)
    if recording.events and not (data.window and data.tmax is None):
        events = [replace(event, label="") for event in recording.events if event.duration or data.tmax is not None]
        spans = event_spans(recording, events, target, data, Notes())
    at_events = {
        start for span in spans for start in range(span.start, span.start + span.length - n_times + 1, n_times)
    }
    placed = np.array([-n_times, *sorted({*taken, *at_events}), np.iinfo(np.int64).max])
    after = np.searchsorted(placed, grid)
    is_free = (placed[after] >= grid + n_times) & (placed[after - 1] <= grid - n_times)
    starts = np.array(sorted({*at_events, *grid[is_free].tolist()} - set(taken)), int)
    return starts[clear_of(recording.pauses, starts, target)].tolist()


class UnlabelledRows:
    """They wait on disk, and then follow the labelled rows in the store."""

    def __init__(self, writer: SignalWriter) -> None:
        self._writer, self._places = writer, list[tuple[str, float]]()
        self._file = writer.folder / "unlabelled.part"

    def add(self, recording: str, onsets: Sequence[float], signals: np.ndarray) -> None:
        if not np.isnan(onsets).any():
            self._places += [(recording, onset) for onset in onsets]
            with self._file.open("ab") as file:
                file.write(np.ascontiguousarray(signals, np.float32).data)

    def finish(self) -> dict[str, np.ndarray]:
        """Their columns in the store."""
        if not self._places:
            return {}
        for signal in np.memmap(self._file, np.float32, "r", shape=(len(self._places), *self._writer.shape)):
            self._writer.append(signal)
        self._file.unlink()
        return dict(zip(("recordings", "onsets"), map(np.array, zip(*self._places, strict=True)), strict=True))
