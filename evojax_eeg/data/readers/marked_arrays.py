"""The events of a continuous array: markers at given samples, a label for each sample, or a line of triggers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from evojax_eeg.data.checks.axes import MOST_CHANNELS
from evojax_eeg.data.marks import sort_marks
from evojax_eeg.data.names import numbered_channels, texts_of
from evojax_eeg.data.pauses import without_missing
from evojax_eeg.data.readers.channels import Channel
from evojax_eeg.data.readers.triggers import cell_events, code_events, held_events, trigger_lines
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.errors import InputError

Arrays = Mapping[str, np.ndarray]
_CLOSEST_EVENTS = 8  # samples; numbers that lie closer together count trials
_NOTHING = np.empty(0)


def is_marked(roles: Arrays, n_names: int, context: Context) -> bool:
    """Whether the labels are those of events or samples within the signal, and not those of its rows."""
    signal = roles["signal"]
    if signal.ndim > 2 or context.reads_features or context.settings.rows == "segments":
        return False
    return _has_positions(roles) or _labels_each_sample(roles, n_names, context)


def with_events(recording: Recording, roles: Arrays, entry: Entry, context: Context) -> Recording:
    settings = context.settings
    sfreq = recording.sfreq or entry.sfreq or settings.sfreq
    if not sfreq or context.reads_features:  # the missing rate is named later
        return recording
    is_continuous = is_marked(roles, len(recording.channel_names or ()), context)
    if is_continuous and roles["signal"].dtype.kind == "f":  # BioSig leaves NaN between runs
        whole, rows = recording.but(sfreq=sfreq), range(recording.n_chans)
        recording = without_missing(whole, lambda start, stop: np.isnan(whole.read(rows, start, stop)), context)
    if not context.labelled or settings.labels in ("events", "folder"):
        return recording
    is_named = settings.stim_channel or settings.labels == "stim"
    marks, source = None, "stim" if is_named else ""
    if is_named or (not is_continuous and settings.tmax is not None and recording.label is recording.zero is None):
        recording, marks = _triggers(recording, roles.get("triggers", _NOTHING), sfreq, context)
    if marks is None and is_continuous:
        marks = (_at_positions if _has_positions(roles) else _of_samples)(recording, roles, sfreq, context)
    if marks is None:
        return recording
    events, bad = sort_marks(marks, context)
    return recording.but(label=None, events=events, bad_spans=bad, label_source=source)


def _has_positions(roles: Arrays) -> bool:
    signal, positions = roles["signal"], roles.get("positions")
    if positions is None or positions.dtype.kind not in "iuf" or positions.size > max(positions.shape, default=1):
        return False
    if not positions.size:  # a run without trials
        return not roles["label"].size
    is_spread = positions.size > 1 and np.median(np.diff(positions.ravel().astype(float))) > _CLOSEST_EVENTS
    return positions.size not in signal.shape or bool(is_spread and positions.size < max(signal.shape))


def _labels_each_sample(roles: Arrays, n_names: int, context: Context) -> bool:
    """Or else each row is a short segment, which is so unless something speaks against it."""
    signal, labels, settings = roles["signal"], roles.get("label", _NOTHING), context.settings
    n_chans = signal.size // max(*signal.shape, 1)
    if labels.size != max(signal.shape) or labels.size < 2 or n_chans > MOST_CHANNELS:
        return False
    if settings.rows == "samples" or (settings.rows == "channels" and signal.shape[-1] == labels.size):
        return True
    if n_chans > 1 and n_chans in (n_names, len(context.model.channel_names) if context.model else 0):
        return True
    is_held = np.count_nonzero(labels.ravel()[1:] != labels.ravel()[:-1]) < labels.size / 8
    is_cut = (settings.window or 0) > n_chans * 4 or settings.tmax is not None
    return bool(is_held and is_cut and (n_chans == 1 or labels.size > 16 * n_chans))


def _at_positions(recording: Recording, roles: Arrays, sfreq: float, context: Context) -> list[Event]:
    positions, values = roles["positions"].ravel().astype(float), roles["label"]
    if values.size > len(positions) and values.ndim == 2 and len(positions) in values.shape:  # a row for each class
        rows = np.nan_to_num(values if values.shape[1] == len(positions) else values.T)
        values = np.where(rows.any(axis=0), rows.argmax(axis=0) + 1, np.nan)
    if values.size == recording.n_times != len(positions):  # as in BNCI's P300 sets, whose trials are whole letters
        return _of_samples(recording, roles, sfreq, context)
    if values.size != len(positions):
        raise InputError(
            f"it has {values.size:,} labels for {len(positions):,} markers. Name a variable with one for each, "
            "with --config.data.label_column."
        )
    onsets = (
        positions / roles["per_second"] if "per_second" in roles else (positions - 1) / sfreq
    )  # MATLAB counts from 1
    rejected = roles.get("rejected", _NOTHING).ravel()
    is_kept = np.isfinite(onsets) & (rejected != 1 if len(rejected) == len(onsets) else True)
    message = "Left out {count} trial(s) that the file marks as artifacts, or gives no time ({examples})."
    context.notes.add(message, recording.name, int((~is_kept).sum()))
    labels = _class_names(texts_of(values), roles, context)
    return [Event(float(onsets[row]), 0.0, labels[row]) for row in np.flatnonzero(is_kept)]


def _of_samples(recording: Recording, roles: Arrays, sfreq: float, context: Context) -> list[Event]:
    """With data.tmax, a label begins an event and 0 is none. Without, each run of one label is an event."""
    cells = texts_of(roles["label"])
    is_held = context.settings.tmax is None
    events = held_events(cells, sfreq) if is_held else cell_events(cells, sfreq, recording.name, context)
    labels = _class_names([event.label for event in events], roles, context)
    return [replace(event, label=label) for event, label in zip(events, labels, strict=True)]


def _class_names(codes: Sequence[str], roles: Arrays, context: Context) -> list[str]:
    """Codes count the file's classes from 1, or are -1 and 1. A code that data.classes names stays as it is."""
    names, used = texts_of(roles.get("classes", _NOTHING)), set(codes) - {"nan"}
    numbers = ["-1", "1"] if "-1" in used and len(names) == 2 else [str(n) for n in range(1, len(names) + 1)]
    by_code = dict(zip(numbers, names, strict=True)) if used <= set(numbers) else {}
    return [code if code in context.settings.class_map else by_code.get(code, code) for code in codes]


def _triggers(
    recording: Recording, line: np.ndarray, sfreq: float, context: Context
) -> tuple[Recording, list[Event] | None]:
    """From a variable of their own, or else from one of the channels."""
    settings = context.settings
    if line.size != recording.n_times:
        names = recording.channel_names or numbered_channels(recording.n_chans)
        rows = trigger_lines([Channel.described(name) for name in names], settings.labels, settings)
        if not rows:
            return recording, None
        line = recording.read(rows[:1], 0, recording.n_times)
        if not recording.channel_names:  # named ones are chosen later
            recording = recording.pick(names[: rows[0]] + names[rows[0] + 1 :])
    events = code_events(np.nan_to_num(line.ravel()).round().astype(np.int64), sfreq, recording.name, context)
    return recording, events if events or settings.stim_channel else None
