"""From the variables of a MAT or NPZ file to recordings: segments, cells of trials or runs, or a marked recording."""

from collections.abc import Iterator

import numpy as np

from evojax_eeg.data.checks.limits import MAX_SEGMENTS, check_limit
from evojax_eeg.data.classes import counts_left
from evojax_eeg.data.names import numbered_channels, some, texts_of
from evojax_eeg.data.patterns import names_of_targets
from evojax_eeg.data.readers.channels import Channel, choose_channels
from evojax_eeg.data.readers.columns import ROW_ONSETS, plain
from evojax_eeg.data.readers.feature_columns import is_asked_for
from evojax_eeg.data.readers.marked_arrays import is_marked, with_events
from evojax_eeg.data.readers.matlab import Value
from evojax_eeg.data.readers.roles import Roles, array_of
from evojax_eeg.data.readers.shapes import recordings_of_array
from evojax_eeg.data.recording import Context, Entry, Recording, TableRow
from evojax_eeg.data.settings import SIMULATIONS
from evojax_eeg.data.timeline import table_rows
from evojax_eeg.errors import InputError

_OF_EACH_CELL = ("label", "group", "recording", "onset", "id", "sfreq", "marker_rate", "rejected")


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
        return np.array(_patterns(value if len(value) == n_cells else np.moveaxis(value, -1, 0), context))
    count = len(value) if isinstance(value, list) else value.size
    if count not in (0, 1, n_cells) and n_cells > 1 and context.labelled:
        raise InputError(f"it has {count:,} {role}s for {n_cells:,} cells of signal. Store one {role} for each cell.")
    return value


def _item(role: str, value: Value, number: int, n_cells: int) -> Value:
    """What belongs to one cell of the signal. Names of channels and classes may be one list for all."""
    if isinstance(value, list):
        is_shared = role in ("channels", "classes") and not any(isinstance(v, list) or v.size > 1 for v in value)
        return value[number] if len(value) == n_cells and not is_shared else value
    is_each = role in _OF_EACH_CELL and value.size == n_cells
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
    n_rows = len(labels) if labels or is_continuous else _n_placed(roles)
    if n_rows > 1 and len(signal) != n_rows and n_rows in signal.shape:
        # MATLAB users keep trials on the last axis, and some on the middle one.
        signal = np.moveaxis(signal, -1 if signal.shape[-1] == n_rows else 1, 0)
    elif n_rows < 2 and signal.ndim == 3 and len(signal) == len(names) not in signal.shape[1:]:
        signal = np.moveaxis(signal, -1, 0)
    if context.reads_features and signal.ndim == 2 and signal.shape[1] == len(names):
        signal, names, roles = _without_onsets(signal, names, roles, context)
    rows = "segments" if n_rows > 1 else ""
    if not rows and context.settings.rows == "auto" and signal.ndim == 2 and len(names) > 1:
        rows = {signal.shape[1]: "samples", len(signal): "channels"}.get(len(names), "")
    simulator = "".join(texts_of(roles.get("simulator", nothing)))
    # The simulator's files may well have more channels than samples.
    known_names = numbered_channels(signal.shape[1]) if simulator and signal.ndim == 3 else names
    for row, recording in enumerate(recordings_of_array(name, signal, context, rows, known_names)):
        if not row:
            count = recording.n_alike
            labels = _for_each("label", labels, count, signal)
            described = _rows(name, labels, roles, count, signal, entry, context)
            table = list(described) if context.reads_features and count <= MAX_SEGMENTS else []
            described = iter(table) if table else described
            left = counts_left(labels, count, context.settings)
            channel_names = names if len(names) == recording.n_chans else None
            kept = channel_names and _kept_channels(channel_names, entry, context)
        recording = recording.but(
            **next(described)._asdict() | ({"name": recording.name} if count == 1 else {}),
            sfreq=sfreq,
            channel_names=channel_names,
            simulation=SIMULATIONS.get(simulator, ""),
            zero=-float(times[0]) if len(times) and (labels or times[0] or name != entry.name) else None,
            n_alike=left[row],
        )
        if table and not row:
            recording = recording.heading(table, signal.reshape(count, -1))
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
    return _patterns(values, context)


def _patterns(values: np.ndarray, context: Context) -> list[str]:
    if context.labelled and context.settings.reads_numbers:
        raise InputError(
            f"its labels have the shape {values.shape}, but data.target=number takes one number for each segment. "
            "Store one column, or name another variable with --config.data.label_column."
        )
    return names_of_targets(values) if context.labelled else [""] * len(values)


def _n_placed(roles: dict[str, np.ndarray]) -> int:
    """Without labels, recordings and onsets show how many rows there are."""
    sizes = {roles[role].size if role in roles else 0 for role in ("recording", "onset")}
    return sizes.pop() if len(sizes) == 1 and sizes <= {*roles["signal"].shape} else 0


def _without_onsets(
    features: np.ndarray, names: tuple[str, ...], roles: dict[str, np.ndarray], context: Context
) -> tuple[np.ndarray, tuple[str, ...], dict[str, np.ndarray]]:
    """A column of the matrix may hold the onsets, as in a table."""
    column = next((place for place, name in enumerate(names) if plain(name) in ROW_ONSETS), None)
    if column is None or is_asked_for(names[column], context):
        return features, names, roles
    return np.delete(features, column, 1), names[:column] + names[column + 1 :], {"onset": features[:, column]} | roles


def _rows(
    name: str,
    labels: list[str],
    roles: dict[str, np.ndarray],
    count: int,
    signal: np.ndarray,
    entry: Entry,
    context: Context,
) -> Iterator[TableRow]:
    names, onsets = (roles.get(role, np.empty(0)).ravel() for role in ("recording", "onset"))
    recordings = _for_each("group", texts_of(names), count, signal) if len(names) in (1, count) else []
    seconds = onsets.astype(float).tolist() if len(onsets) == count and onsets.dtype.kind in "iuf" else []
    if count > 1 and (len(names) > len(recordings) or (len(onsets) and not seconds)):
        message = "Ignored recordings or onsets that are not one name, or one number of seconds, a row ({examples})."
        context.notes.add(message, entry.name)
    groups = _for_each("group", texts_of(roles["group"]), count, signal) if "group" in roles else recordings
    has_ids = "id" in roles and roles["id"].size == count > 1
    ids = texts_of(roles["id"]) if has_ids else (f"{name}#{number + 1}" for number in range(count))
    return table_rows(count, ids, labels, groups, recordings if seconds or count > 1 else [], seconds, entry)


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
