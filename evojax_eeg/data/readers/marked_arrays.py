"""The events of a continuous array: markers at given samples, a label for each sample, or a line of triggers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from evojax_eeg.data.checks.axes import MOST_CHANNELS
from evojax_eeg.data.marks import sort_marks
from evojax_eeg.data.names import numbered_channels, texts_of
from evojax_eeg.data.pauses import without_missing
from evojax_eeg.data.readers.channels import Channel
from evojax_eeg.data.readers.tracks import has_track, with_track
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
    return _has_positions(roles, context) or _labels_each_sample(roles, n_names, context)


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
        if has_track(context) and (values := roles["label"]).size == recording.n_times and values.dtype.kind in "iuf":
            return with_track(recording, values.ravel().astype(float), sfreq)
        marks = (_at_positions if _has_positions(roles, context) else _of_samples)(recording, roles, sfreq, context)
    if marks is None:
        return recording
    events, bad = sort_marks(marks, context)
    return recording.but(label=None, events=events, bad_spans=bad, label_source=source)


def _has_positions(roles: Arrays, context: Context) -> bool:
    signal, positions, settings = roles["signal"], roles.get("positions"), context.settings
    if positions is None or positions.dtype.kind not in "iuf" or positions.size > max(positions.shape, default=1):
        return False
    if not positions.size:  # a run without trials
        return not roles["label"].size
    count, n_labels, n_times = positions.size, roles["label"].size, max(signal.shape)
    if count > 1 and not {count, n_labels} & {*signal.shape}:
        return True
    # The labels may as well be those of the rows or of the whole, and the numbers say where those were cut from.
    is_spread = count == 1 or np.median(np.diff(positions.ravel().astype(float))) > _CLOSEST_EVENTS
    lie_within = count < n_times and (positions.max() <= n_times or "per_second" in roles)
    return bool(is_spread and lie_within and (count != n_labels or settings.tmax is not None or settings.detect))


def _labels_each_sample(roles: Arrays, n_names: int, context: Context) -> bool:
    """Or else each row is a short segment, which is so unless something speaks against it."""
    signal, labels, settings = roles["signal"], roles.get("label", _NOTHING), context.settings
    n_chans = signal.size // max(*signal.shape, 1)
    if labels.size != max(signal.shape) or labels.size < 2 or n_chans > MOST_CHANNELS:
        return False
    if settings.rows == "samples" or (settings.rows == "channels" and signal.shape[-1] == labels.size):
        return True
    if context.model and 1 < n_chans == len(context.model.channel_names):
        return True
    n_changes, is_named = np.count_nonzero(labels.ravel()[1:] != labels.ravel()[:-1]), n_chans == n_names
    has_cues = settings.tmax is not None and n_changes >= len(np.unique(labels))  # rows sorted by class have none
    is_whole = settings.detect and roles.get("group", _NOTHING).size < 2
    is_cut = has_cues or is_whole or (settings.window or 0) > n_chans * (1 if is_named else 4)
    is_held = n_changes < labels.size / 8 or has_track(context)
    return bool(is_held and is_cut and (is_named or n_chans == 1 or labels.size > 16 * n_chans))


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
    onsets = _onsets(positions, recording, roles, sfreq, context)
    rejected = roles.get("rejected", _NOTHING).ravel()
    is_kept = np.isfinite(onsets) & (rejected != 1 if len(rejected) == len(onsets) else True)
    message = "Left out {count} trial(s) that the file marks as artifacts, or gives no time ({examples})."
    context.notes.add(message, recording.name, int((~is_kept).sum()))
    codes = texts_of(values)
    names = _class_names(codes, roles, context)
    return [Event(float(onsets[row]), 0.0, names[codes[row]]) for row in np.flatnonzero(is_kept)]


def _onsets(positions: np.ndarray, recording: Recording, roles: Arrays, sfreq: float, context: Context) -> np.ndarray:
    if "per_second" in roles:
        return positions / roles["per_second"]
    if len(positions) > 2 and np.nanmax(positions) <= recording.n_times / sfreq:
        message = "Took the markers' positions for seconds ({examples}): as samples, all would lie at the very start."
        context.notes.add(message, recording.name)
        return positions
    own_rate = roles.get("marker_rate", _NOTHING).ravel()
    return (positions - 1) / (
        float(own_rate[0]) if own_rate.size and own_rate[0] > 0 else sfreq
    )  # MATLAB counts from 1


def _of_samples(recording: Recording, roles: Arrays, sfreq: float, context: Context) -> list[Event]:
    """With data.tmax, a label begins an event and 0 is none. Without, each run of one label is an event."""
    cells = texts_of(roles["label"])
    is_held = context.settings.tmax is None
    events = held_events(cells, sfreq) if is_held else cell_events(cells, sfreq, recording.name, context)
    names = _class_names(cells, roles, context)
    return [replace(event, label=names.get(event.label, event.label)) for event in events]


def _class_names(codes: Sequence[str], roles: Arrays, context: Context) -> dict[str, str]:
    """Codes count the file's classes from 0 or 1, or are -1 and 1. Where that is unclear, they stay as they are."""
    names, used = texts_of(roles.get("classes", _NOTHING)), set(codes) - {"nan"}
    first = 0 if used == {str(number) for number in range(len(names))} else 1
    numbers = ["-1", "1"] if "-1" in used and len(names) == 2 else [str(first + n) for n in range(len(names))]
    is_clear = (used - {"0"} if str(len(names)) in used else used) <= set(numbers)
    is_clear &= not context.settings.reads_numbers or bool(context.settings.classes)
    by_code, named = dict(zip(numbers, names, strict=True)) if is_clear else {}, context.settings.class_map
    return {code: code if code in named else by_code.get(code, code) for code in set(codes)}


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
