"""From the variables of a MAT or NPZ file to recordings: segments, cells of trials or runs, or a marked recording."""

from collections.abc import Iterator

import numpy as np

from evojax_eeg.data.checks.limits import MAX_SEGMENTS, check_limit
from evojax_eeg.data.classes import counts_left
from evojax_eeg.data.names import numbered_channels, some, texts_of
from evojax_eeg.data.patterns import names_of_targets
from evojax_eeg.data.readers.channels import Channel, choose_channels
from evojax_eeg.data.readers.marked_arrays import is_marked, with_events
from evojax_eeg.data.readers.matlab import Value
from evojax_eeg.data.readers.roles import Roles, array_of
from evojax_eeg.data.readers.shapes import recordings_of_array
from evojax_eeg.data.recording import Context, Entry, Recording
from evojax_eeg.data.settings import SIMULATIONS
from evojax_eeg.errors import InputError


def recordings_of_roles(name: str, roles: Roles, entry: Entry, context: Context) -> Iterator[Recording]:
    signal = roles["signal"]
    if not isinstance(signal, list):
        yield from _recordings(name, {role: array_of(value) for role, value in roles.items()}, entry, context)
        return
    roles = roles | {
        role: _one_each(role, roles[role], len(signal), context) for role in ("label", "group") if role in roles
    }
    for number, cell in enumerate(signal):
        own = {role: _item(role, value, number, len(signal)) for role, value in roles.items()}
        if len(signal) == 1 and "label" not in roles and "trial_times" in own:  # FieldTrip's continuous recording
            own["trial_times"] = array_of(own["trial_times"]) - array_of(own["trial_times"]).flat[:1]
        if not (isinstance(cell, list) or cell.size):
            context.notes.add("Left out {count} empty cell(s) ({examples}).", f"{name}#{number + 1}")
            continue
        for recording in recordings_of_roles(f"{name}#{number + 1}" if signal[1:] else name, own, entry, context):
            # A file is one sitting, unless it is all that there is to divide.
            yield recording if recording.group or entry.is_alone else recording.but(group=entry.name)


def _one_each(role: str, value: Value, n_cells: int, context: Context) -> Value:
    if isinstance(value, np.ndarray) and value.size != n_cells and value.ndim > 1 and n_cells in value.shape:
        return np.array(names_of_targets(value if len(value) == n_cells else np.moveaxis(value, -1, 0)))
    count = len(value) if isinstance(value, list) else value.size
    if count not in (0, 1, n_cells) and n_cells > 1 and context.labelled:
        raise InputError(f"it has {count:,} {role}s for {n_cells:,} cells of signal. Store one {role} for each cell.")
    return value


def _item(role: str, value: Value, number: int, n_cells: int) -> Value:
    """What belongs to one cell of the signal. Names of channels and classes may be one list for all."""
    if isinstance(value, list):
        is_shared = role in ("channels", "classes") and not any(isinstance(v, list) or v.size > 1 for v in value)
        return value[number] if len(value) == n_cells and not is_shared else value
    is_each = role in ("label", "group", "id", "sfreq", "marker_rate", "rejected") and value.size == n_cells
    return value.reshape(-1)[number : number + 1] if is_each else value


def _recordings(name: str, roles: dict[str, np.ndarray], entry: Entry, context: Context) -> Iterator[Recording]:
    signal, nothing = roles["signal"], np.empty(0)
    names, times = tuple(texts_of(roles.get("channels", nothing))), roles.get("trial_times", nothing).ravel()
    sfreq = float(roles["sfreq"].flat[0]) if roles.get("sfreq", nothing).size else 0.0
    sfreq = sfreq or (round((len(times) - 1) / float(times[-1] - times[0]), 4) if len(times) > 1 else 0.0)
    is_continuous = is_marked(roles, len(names), context)
    labels = [] if is_continuous else _labels(roles.get("label", nothing), signal, entry, context)
    if labels and "positions" in roles and signal.ndim == 3 and len(labels) not in signal.shape:
        raise InputError("its epochs have several events each. If it is EEGLAB's, give it the extension .set.")
    if len(labels) > 1 and len(signal) != len(labels) and len(labels) in signal.shape:
        # MATLAB users keep trials on the last axis, and some on the middle one.
        signal = np.moveaxis(signal, -1 if signal.shape[-1] == len(labels) else 1, 0)
    elif len(labels) < 2 and signal.ndim == 3 and len(signal) == len(names) not in signal.shape[1:]:
        signal = np.moveaxis(signal, -1, 0)
    rows = "segments" if len(labels) > 1 else ""
    if not rows and context.settings.rows == "auto" and signal.ndim == 2 and len(names) > 1:
        rows = {signal.shape[1]: "samples", len(signal): "channels"}.get(len(names), "")
    simulator = "".join(texts_of(roles.get("simulator", nothing)))
    # The simulator's files may well have more channels than samples.
    known_names = numbered_channels(signal.shape[1]) if simulator and signal.ndim == 3 else names
    for row, recording in enumerate(recordings_of_array(name, signal, context, rows, known_names)):
        if not row:
            count = recording.n_alike
            labels = _for_each("label", labels, count, signal)
            groups = _for_each("group", texts_of(roles.get("group", nothing)), count, signal)
            ids = texts_of(roles["id"]) if roles.get("id", nothing).size == count > 1 else []
            left = counts_left(labels, count, context.settings)
            channel_names = names if len(names) == recording.n_chans else None
            kept = channel_names and _kept_channels(channel_names, entry, context)
        recording = recording.but(
            name=ids[row] if ids else recording.name,
            sfreq=sfreq,
            channel_names=channel_names,
            simulation=SIMULATIONS.get(simulator, ""),
            label=labels[row] if labels else None,
            group=groups[row] if groups else None,
            zero=-float(times[0]) if len(times) and (labels or times[0] or name != entry.name) else None,
            n_alike=left[row],
        )
        recording = with_events(recording, roles, entry, context) if count == 1 else recording
        yield recording.pick(kept) if kept and kept != channel_names else recording


def _labels(values: np.ndarray, signal: np.ndarray, entry: Entry, context: Context) -> list[str]:
    """A text for each segment. Where a segment has several values, they are a binary pattern."""
    settings, ends = context.settings, (len(signal), signal.shape[-1])
    are_idle = not context.labelled or settings.labels in ("events", "folder") or settings.label_pattern or entry.label
    if are_idle and not {values.size, *values.shape} & {*signal.shape}:
        return []
    if values.size in (0, len(signal), *values.shape) or values.ndim == 0:
        if values.size in signal.shape and not settings.classes:
            check_limit(values.size, MAX_SEGMENTS, "segments", "Use a part of them.")
        return texts_of(values)
    if len(values) not in ends and values.shape[-1] in ends:
        values = np.moveaxis(values, -1, 0)
    return names_of_targets(values) if context.labelled else [""] * len(values)


def _for_each(role: str, texts: list[str], count: int, signal: np.ndarray) -> list[str]:
    if len(texts) not in (0, 1, count):
        raise InputError(
            f"it has {len(texts):,} {role}s for signals of shape {signal.shape}. Store one {role} for each segment, "
            f"with segments on the first axis, or name another variable with --config.data.{role}_column."
        )
    return texts * count if len(texts) == 1 else texts


def _kept_channels(names: tuple[str, ...], entry: Entry, context: Context) -> tuple[str, ...]:
    if len(set(names)) < len(names):
        raise InputError(f"it has the same name twice among {some(names)}. Give each its own name.")
    if context.reads_features:
        return names
    return tuple(names[row] for row in choose_channels([Channel.described(n) for n in names], entry.name, context))
