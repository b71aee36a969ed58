"""Arrays, data frames, `mne.Epochs` and `mne.io.Raw` from Python callers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.data.checks.axes import SWAPPED, has_samples_first
from evojax_eeg.data.classes import NO_LABEL
from evojax_eeg.data.epochs import epoch_places, joined_epochs
from evojax_eeg.data.names import bare_channel, find_channels, numbered_channels, some, tidy_label
from evojax_eeg.data.preprocessing import Preprocessing, as_features
from evojax_eeg.data.readers.columns import ROW_ONSETS, USUAL_NAMES, plain
from evojax_eeg.data.readers.feature_columns import NO_FEATURES, is_bookkeeping
from evojax_eeg.data.readers.mne_formats import recording_of_raw
from evojax_eeg.data.recording import Context, Entry, Recording
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.settings import FEATURES_SFREQ, DataSettings
from evojax_eeg.data.timeline import recordings_apart
from evojax_eeg.errors import InputError

Names = tuple[str, ...]


@dataclass(frozen=True)
class Signals:
    values: np.ndarray  # (n, n_chans, n_times) float32
    sfreq: float | None = None
    channel_names: Names | None = None
    given_names: Names = ()  # of all of X's channels or columns, in use or not
    was_swapped: bool = False
    recordings: np.ndarray | None = None  # with onsets in seconds, where epochs or a data frame's columns give them
    onsets: np.ndarray | None = None


def is_raw(X: Any) -> bool:
    return hasattr(X, "first_samp") and hasattr(X, "get_data")


def epochs_in(X: Any) -> list[Any]:
    """X as a list of `mne.Epochs`, which is how cross-validation hands them over. Empty if it holds none."""
    is_listed = isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1)
    pieces = list(X) if is_listed else [X]
    if pieces and is_raw(pieces[0]):
        raise InputError("X is a continuous recording. Cut it into mne.Epochs, or label it with label_recording.")
    found = [piece for piece in pieces if hasattr(piece, "event_id") and hasattr(piece, "get_data")]
    if 0 < len(found) < len(pieces):
        raise InputError("X mixes mne.Epochs, which are in volts, with other things. Give epochs alone, or one array.")
    return found


def signals_of(
    X: Any,
    settings: DataSettings,
    warn: Callable[[str], None],
    model: Preprocessing | None = None,
    sfreq: float | None = None,
    channel_names: Any = None,
    likely_names: Names = (),
) -> Signals:
    """Segments to learn from, or for `model` to label. `likely_names` hold for an array with as many channels."""
    context, names, sfreq = Context(settings, model), names_of(channel_names), rate_of(sfreq)
    if pieces := epochs_in(X):
        if context.reads_features:
            raise InputError("X is mne.Epochs, but ready features are expected (data.rows=features). Give a matrix.")
        values, names = joined_epochs(pieces, context)
        signals = Signals(
            values, float(pieces[0].info["sfreq"]), names, tuple(pieces[0].ch_names), False, *epoch_places(pieces)
        )
        if sfreq and not model and not math.isclose(sfreq, pieces[0].info["sfreq"], rel_tol=1e-4):
            message = "sfreq is ignored for epochs, which have their own ({examples} Hz); data.resample changes it."
            context.notes.add(message, f"{signals.sfreq:g}")
    else:
        if context.reads_features:
            signals = _features(X, names, context)
        else:
            X, names = _with_frame_names(X, names, context)
            signals = replace(_segments(_numbers(X), names, likely_names, context), sfreq=sfreq)
        n_chans = signals.values.shape[1]
        if signals.channel_names and len(signals.channel_names) != n_chans:
            raise InputError(f"channel_names has {len(signals.channel_names)} names, but X has {n_chans} channel(s).")
        if not (model or signals.values.size):
            raise InputError(f"X is empty: it has the shape {np.shape(X)}. Give the segments to learn from.")
        if signals.channel_names is None and len(likely_names) == n_chans:
            signals = replace(signals, channel_names=likely_names)
    context.report(context.notes.warnings(), warn)
    return signals


def names_of(channel_names: Any) -> Names | None:
    """From a list, an array, a data frame's columns, or a single name."""
    if channel_names is None:
        return None
    listed = [channel_names] if isinstance(channel_names, str) else np.ravel(list(channel_names)).tolist()
    listed = [name.item() if isinstance(name, np.ndarray) and name.size == 1 else name for name in listed]  # loadmat's
    names = tuple(name.decode() if isinstance(name, bytes) else str(name) for name in listed)
    if len(set(names)) < len(names):
        raise InputError(f"channel_names has the same name twice among {some(names)}. Give each channel its own.")
    return names


def _with_frame_names(X: Any, names: Names | None, context: Context) -> tuple[Any, Names | None]:
    """A data frame whose rows or columns are named as a model's channels is one stretch of signal, matched by name."""
    if names or not (context.model and hasattr(X, "columns") and hasattr(X, "index")):
        return X, names
    wanted = {bare_channel(name) for name in context.model.channel_names}
    for frame in (X, X.T):
        if frame.index.dtype.kind == "O" and wanted & {bare_channel(str(name)) for name in frame.index}:
            return frame.to_numpy(), names_of(frame.index)
    return X, names


def rate_of(sfreq: Any) -> float | None:
    if sfreq is None:
        return None
    rate = np.ravel(sfreq)
    if rate.size != 1 or rate.dtype.kind not in "iuf" or not 0 < rate[0] < math.inf:
        raise InputError(f"sfreq={sfreq!r} must be the sampling rate: a number of Hz above 0.")
    return float(rate[0])


def _numbers(X: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(X):
            raise TypeError("it is complex")
        return np.ma.filled(X.astype(np.float32), np.nan) if np.ma.isMaskedArray(X) else np.asarray(X, np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(f"X is not an array of real numbers ({error}). Give segments of equal length.") from error


def _segments(values: np.ndarray, names: Names | None, likely_names: Names, context: Context) -> Signals:
    model, shape = context.model, values.shape
    n_chans = len(names or (model.channel_names if model else ()))
    if model and values.ndim == (1 if n_chans == 1 else 2):  # one segment, without an axis of its own
        values = values[None]
    if values.ndim == 2 and n_chans < 2:
        return Signals(values[:, None], channel_names=names)
    is_swapped = values.ndim == 3 and has_samples_first(values.shape, (), replace(context, model=None))
    if is_swapped and (context.settings.rows == "samples" or not model):
        values = values.swapaxes(1, 2)
        context.notes.add(SWAPPED, "X", context.settings.rows != "samples")
    elif model and values.ndim == 3 and values.shape[2] == n_chans != values.shape[1]:
        raise InputError(
            f"X has the shape {shape}, with the channels last. Swap the axes, to give (n_segments, n_chans, n_times)."
        )
    if values.ndim != 3 or (len(shape) == 2 and shape[0] not in (n_chans, len(likely_names))):
        short = f"or ({n_chans}, n_times) for one segment" if n_chans > 1 else "or (n_segments, n_times) of one channel"
        raise InputError(f"X has the shape {shape}. Give (n_segments, n_chans, n_times), {short}.")
    return Signals(values, channel_names=names, was_swapped=is_swapped)


def _features(X: Any, names: Names | None, context: Context) -> Signals:
    """The columns of a data frame are chosen as those of a table are."""
    X = X.to_frame().T.infer_objects() if hasattr(X, "to_frame") and context.model else X  # one row of a frame
    columns = tuple(getattr(X, "columns", ()))
    if names or not columns or not all(isinstance(name, str) for name in columns):
        return Signals(as_features(_numbers(X)), FEATURES_SFREQ, names)
    if len(set(columns)) < len(columns):
        raise InputError(f"X has the same name twice among its columns ({some(columns)}). Give each its own.")
    recording, group = (
        next((name for name in columns if plain(name) in USUAL_NAMES[role]), None) for role in ("recording", "group")
    )
    onset = next((name for name in columns if plain(name) in ROW_ONSETS and _has_numbers(X[name])), None)
    wanted = context.settings.channel_names or (context.model.channel_names if context.model else ())
    if wanted and wanted == numbered_channels(len(wanted)):  # the model learnt from a bare matrix
        used = list(columns)
    elif wanted:
        used = [columns[place] for place in find_channels(wanted, columns, "feature")]
    else:
        used = [name for name in columns if _has_numbers(X[name]) and not is_bookkeeping(name)]
        for name in sorted(set(columns) - {*used, onset, onset and recording}):
            context.notes.add(NO_FEATURES, name)
    values = X[used].astype("Float64").to_numpy(float, na_value=np.nan) if hasattr(X, "iloc") else X[used]
    signals = Signals(as_features(_numbers(values)), FEATURES_SFREQ, tuple(used), columns)
    if onset is None:
        return signals
    recordings = np.asarray(X[recording]).astype(str) if recording else np.full(len(X), "table")
    if group and group not in used:
        recordings = np.array(recordings_apart(recordings.tolist(), np.asarray(X[group]).astype(str).tolist()))
    return replace(signals, recordings=recordings, onsets=np.asarray(X[onset], float))


def _has_numbers(column: Any) -> bool:
    try:
        return np.asarray(column).dtype.kind not in "mM" and np.asarray(column, float).size > 0
    except (TypeError, ValueError):
        return False


def recording_in_memory(X: Any, sfreq: float, channel_names: Names | None, context: Context) -> Recording:
    """From an `mne.io.Raw`, which knows its own rate and names, or an array (n_chans, n_times) or (n_times,)."""
    if is_raw(X):
        return recording_of_raw(X, Entry(Path(), "recording"), context)
    if epochs_in(X):
        raise InputError("it is cut into epochs already. Give those to predict.")
    X, channel_names = _with_frame_names(X, channel_names, context)
    values = np.atleast_2d(_numbers(X) if np.ma.isMaskedArray(X) else X)
    if values.ndim != 2 or values.dtype.kind not in "iuf" or len(values) != len(channel_names or values):
        raise InputError(f"it is {values.dtype} of shape {values.shape}. Give (n_chans, n_times), a row for each name.")
    if len(values) > values.shape[1]:
        raise InputError(f"it has more channels than samples, {values.shape}. Swap its axes.")
    return Recording.of_array("recording", values, sfreq=sfreq, channel_names=channel_names)


def column_of(values: Any, name: str, n: int) -> tuple[np.ndarray, np.ndarray]:
    """`y` or `groups` as one value for each of `n` segments, and where it has gaps: None, NaN or an empty text."""
    import pandas as pd

    column = np.asarray(values)
    column = column[:, 0] if column.shape == (n, 1) else column
    if column.shape != (n,):
        hint = " From one-hot labels, take y.argmax(axis=1)." if name == "y" and column.ndim == 2 else ""
        raise InputError(f"{name} has the shape {column.shape}, but X has {n} segments. Give one value for each.{hint}")
    is_gap = np.asarray(pd.isna(column)) | (
        np.ma.getmaskarray(values).ravel() if np.ma.isMaskedArray(values) else False
    )
    if column.dtype.kind in "OUS":
        is_gap = is_gap | [tidy_label(value).casefold() in NO_LABEL for value in column.tolist()]
    return column, is_gap


def groups_of(groups: Any, n: int) -> np.ndarray:
    column, is_gap = column_of(groups, "groups", n)
    if is_gap.any():
        raise InputError(
            f"groups[{is_gap.argmax()}] is missing, of {is_gap.sum():,} in all. Give each segment a group."
        )
    return column.astype(str)


def segments_of(signals: Signals, labels: np.ndarray, class_names: Names, groups: Any, sfreq: float) -> Segments:
    """Without groups, each segment is its own."""
    n, n_chans, _ = signals.values.shape
    ids = np.arange(n).astype(str)
    groups = None if groups is None else groups_of(groups, n)
    recordings, onsets = timeline_of(signals, groups)
    return Segments(
        signals=signals.values,
        labels=labels,
        groups=ids if groups is None else groups,
        ids=ids,
        recordings=recordings,
        starts=np.zeros(n, int),
        sfreq=float(sfreq),
        class_names=class_names,
        channel_names=signals.channel_names or numbered_channels(n_chans),
        onsets=onsets,
    )


def placed(signals: Signals, recordings: Any, onsets: Any) -> Signals:
    """With the places in time that a caller gives. Onsets alone are of one recording, or of one for each group."""
    n = len(signals.values)
    if onsets is not None:
        column = column_of(onsets, "onsets", n)[0]
        if not _has_numbers(column):
            raise InputError("onsets must be numbers: each segment's start in seconds.")
        names = np.full(n, "recording") if signals.recordings is None else signals.recordings
        signals = replace(signals, recordings=names, onsets=column.astype(float))
    if recordings is not None:
        column, is_gap = column_of(recordings, "recordings", n)
        if is_gap.any():
            raise InputError(f"recordings[{is_gap.argmax()}] is missing. Give each segment a recording.")
        signals = replace(signals, recordings=column.astype(str))
    return signals


def timeline_of(signals: Signals, groups: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's recording and onset. Without times, each is a recording of its own."""
    n = len(signals.values)
    if signals.recordings is None or signals.onsets is None or np.isnan(signals.onsets).all():
        return np.arange(n).astype(str), np.full(n, np.nan)
    names = recordings_apart(signals.recordings.tolist(), [] if groups is None else groups.tolist())
    return np.array(names), signals.onsets
