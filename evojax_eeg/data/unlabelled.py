"""Windows of new recordings for a trained model to label, in bounded memory however long the recordings are."""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path

import numpy as np

from evojax_eeg.data.checks.plausibility import Survey, UnitMatch, note_flat
from evojax_eeg.data.cutting import BLOCK_VALUES, Windows, clear_of, read_table_rows, read_windows, whole_span
from evojax_eeg.data.files import find_files, unpack
from evojax_eeg.data.names import numbered_channels
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.readers.registry import find_entries, read_entry
from evojax_eeg.data.recording import Context, Recording, TableRow
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.timeline import first_onset
from evojax_eeg.errors import InputError
from evojax_eeg.row_kind import RowKind

_IN_MEMORY = "the recording"
_Check = Callable[[Windows, list[str]], np.ndarray]


@dataclass(frozen=True)
class WindowBatch:
    signals: np.ndarray  # (b, n_chans, n_times) float32, ready for the model
    ids: np.ndarray  # (b,) str
    recordings: np.ndarray  # (b,) str
    onsets: np.ndarray  # (b,) seconds from the start of the recording; NaN for a row that was given none
    channels: np.ndarray  # (b,) str: the channel where a one-channel model runs over each of several, else ""
    files: np.ndarray  # (b,) str
    groups: np.ndarray  # (b,) str: the person, where the file names one, else ""
    starts: np.ndarray  # (b,) seconds from the start of what was cut: a file, an epoch or a row

    def __len__(self) -> int:
        return len(self.signals)


def windows_to_label(
    settings: DataSettings,
    preprocessing: Preprocessing,
    step_seconds: float | None = None,
    warn: Callable[[str], None] | None = None,
) -> Iterator[WindowBatch]:
    """Every window at data.path, `step_seconds` apart or else side by side. `warn` is told what was left out."""
    if not settings.path:
        raise InputError("data.path is not set. Name the recordings to label with --data=PATH.")
    step, context = _step(preprocessing, step_seconds), Context(settings, preprocessing, labelled=False)
    return _joined(_batches(find_files(settings.path, "data.path"), context, preprocessing, step, warn))


def windows_of_recording(
    read: Callable[[Context], Recording], model: Preprocessing, step_seconds: float | None, warn: Callable[[str], None]
) -> Iterator[WindowBatch]:
    """The same for a recording in memory."""
    context = Context(DataSettings(), model, labelled=False)
    with context.blaming(lambda: "The recording"), _checking(_IN_MEMORY, context) as check:
        yield from _joined(_windows(read(context), context, model, _step(model, step_seconds), check, _IN_MEMORY))
    context.report(context.notes.warnings(), warn)


def _step(model: Preprocessing, seconds: float | None) -> float:
    step = model.n_times if seconds is None else seconds * model.sfreq
    if not math.isfinite(step) or step < 1:
        raise InputError(f"A step of {seconds} s must be at least one sample, {1 / model.sfreq:g} s.")
    return step


def _batches(
    files: list[Path], context: Context, model: Preprocessing, step: float, warn: Callable[[str], None] | None
) -> Iterator[WindowBatch]:
    n_good = 0
    with tempfile.TemporaryDirectory(prefix="evojax-eeg-") as scratch:
        listing = unpack(files, Path(scratch))
        for entry in find_entries(listing, context):
            where = partial(listing.describe, entry.path)
            with context.blaming(where), _checking(entry.name, context) as check:
                for recording in read_entry(entry, context):
                    with context.blaming(partial(recording.describe, where, entry.name)):
                        yield from _windows(recording, context, model, step, check, entry.name)
                        n_good += 1
    context.check_skipped(n_good)
    if not n_good:
        raise InputError(f"{context.settings.path} holds no signal to label.")
    context.report(context.notes.warnings(), warn)


@contextmanager
def _checking(name: str, context: Context) -> Iterator[_Check]:
    """The checks on one file's windows, which are given back in the model's unit."""
    survey, units, channel_names = Survey(), UnitMatch(context.model, context.notes), list[str]()

    def check(windows: Windows, names: list[str]) -> np.ndarray:
        if RowKind.of(windows.signals.shape[-1]).has_time:
            channel_names[:] = names
            for signal, original in zip(windows.signals, windows.unfiltered, strict=True):
                note_flat(original.min(axis=1) == original.max(axis=1), names, context.notes)
                survey.look(name, signal, original)
        return units.matched(windows.signals, name)

    yield check
    survey.report(channel_names, context.notes, with_scale=False)


def _windows(
    recording: Recording, context: Context, model: Preprocessing, step: float, check: _Check, file_name: str
) -> Iterator[WindowBatch]:
    if recording.simulation:
        context.notes.add("The input holds {examples}, not real recordings.", recording.simulation)
    if context.settings.channels:
        recording = recording.pick(context.settings.channel_names)
    names = recording.channel_names or numbered_channels(recording.n_chans)
    each_channel = len(model.channel_names) == 1 and recording.n_chans > 1 and model.row_kind.has_time
    rows = list(range(len(names))) if each_channel else model.channel_rows(len(names), recording.channel_names)
    if recording.table:
        yield from (_of_table(*batch, file_name) for batch in read_table_rows(recording, rows))
        return
    channels = names if each_channel else ("",)
    span = whole_span(recording, model, context.settings, "")
    if span.length < model.n_times:
        raise InputError(
            f"it lasts {span.length / model.sfreq:g} s, but the model takes {model.n_times / model.sfreq:g} s. "
            "Check data.sfreq, or leave short files out with --config.data.skip_bad=true."
        )
    # Rounding each start, and not the step, keeps the onsets on the asked grid for any length.
    offsets = np.round(np.arange(int((span.length - model.n_times + 0.499) / step) + 1) * step).astype(np.int64)
    rest = span.length - model.n_times - int(offsets[-1])
    context.notes.add("{count} sample(s) after the last whole window have no label ({examples}).", recording.name, rest)
    recorded = (span.start + offsets)[clear_of(recording.pauses, span.start + offsets, model)]
    message = "{count} window(s) overlap a pause, and have no label ({examples})."
    context.notes.add(message, recording.name, len(offsets) - len(recorded))
    onset = first_onset(recording, len(offsets) == 1 and file_name not in (recording.name, _IN_MEMORY))
    for windows in read_windows(recording, rows, recorded.tolist(), model):
        starts, signals = windows.starts, check(windows, [names[row] for row in rows])
        stems = [recording.name if len(offsets) == 1 else f"{recording.name}@{start}" for start in starts]
        ids = [f"{stem}:{channel}" if channel else stem for stem in stems for channel in channels]
        yield WindowBatch(
            signals=signals.reshape(len(ids), -1, model.n_times),
            ids=np.array(ids),
            recordings=np.full(len(ids), recording.parent or recording.name),
            onsets=np.repeat(np.array(starts) / model.sfreq + onset, len(channels)),
            channels=np.tile(channels, len(starts)),
            files=np.full(len(ids), file_name),
            groups=np.full(len(ids), "" if recording.group in (None, file_name) else recording.group),
            starts=np.repeat(np.array(starts) / model.sfreq, len(channels)),
        )


def _of_table(rows: Sequence[TableRow], signals: np.ndarray, file_name: str) -> WindowBatch:
    return WindowBatch(
        signals=signals,
        ids=np.array([row.name for row in rows]),
        recordings=np.array([row.parent or row.name for row in rows]),
        onsets=np.array([row.onset for row in rows], np.float64),
        channels=np.full(len(rows), ""),
        files=np.full(len(rows), file_name),
        groups=np.array([row.group or "" for row in rows]),
        starts=np.zeros(len(rows)),
    )


def _joined(batches: Iterator[WindowBatch]) -> Iterator[WindowBatch]:
    """Small batches, as from a table of short segments, are gathered so that the model is not run row by row."""
    waiting: list[WindowBatch] = []
    n_values = 0
    for batch in batches:
        waiting.append(batch)
        n_values += batch.signals.size
        if n_values >= BLOCK_VALUES // 2:
            yield _concatenate(waiting)
            waiting, n_values = [], 0
    if waiting:
        yield _concatenate(waiting)


def _concatenate(batches: list[WindowBatch]) -> WindowBatch:
    return WindowBatch(*(np.concatenate([getattr(b, field.name) for b in batches]) for field in fields(WindowBatch)))
