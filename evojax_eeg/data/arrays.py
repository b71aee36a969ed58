"""Arrays, `mne.Epochs` and `mne.io.Raw` from Python callers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.data.channel_kinds import BRAIN_TYPES
from evojax_eeg.data.names import numbered_channels
from evojax_eeg.data.preprocessing import Preprocessing, as_features
from evojax_eeg.data.readers.channels import choose_channels
from evojax_eeg.data.readers.mne_formats import channels_of, recording_of_raw
from evojax_eeg.data.recording import Context, Entry, Recording
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.settings import FEATURES_SFREQ, DataSettings
from evojax_eeg.data.units import MICROVOLTS
from evojax_eeg.errors import InputError


@dataclass(frozen=True)
class Signals:
    values: np.ndarray  # (n, n_chans, n_times) float32
    sfreq: float | None = None
    channel_names: tuple[str, ...] | None = None
    event_codes: np.ndarray | None = None


def is_raw(X: Any) -> bool:
    return hasattr(X, "first_samp") and hasattr(X, "get_data")


def is_epochs(X: Any) -> bool:
    return hasattr(X, "event_id")


def signals_of(
    X: Any,
    features: bool = False,
    model: Preprocessing | None = None,
    channels: str | None = None,
    warn: Callable[[str], None] | None = None,
) -> Signals:
    """Epochs give their EEG channels in microvolts, as files do, and any that `model` or `channels` names.

    With `features`, X is (n, n_features).
    """
    # Cross-validation hands over epochs as a list of single ones.
    pieces = X if isinstance(X, list | tuple) and len(X) else [X]
    if is_raw(pieces[0]):
        raise InputError("X is a continuous recording. Cut it into mne.Epochs, or label it with label_recording.")
    if is_epochs(pieces[0]):
        first, context = pieces[0], Context(DataSettings(channels=channels), model)
        described = channels_of(first)
        if not (model or channels or set(first.get_channel_types()) & set(BRAIN_TYPES)):
            raise InputError("The epochs have no EEG, sEEG, ECoG or DBS channel. Set the types, or pass an array.")
        picks = choose_channels(described, "the epochs", context)
        context.report(context.notes.warnings(), warn)
        scales = MICROVOLTS * np.array([described[pick].volts for pick in picks])[:, None]
        values = np.concatenate([piece.get_data(picks, verbose="error") for piece in pieces]) * scales
        names, codes = tuple(first.ch_names[pick] for pick in picks), [piece.events[:, 2] for piece in pieces]
        return Signals(values.astype(np.float32), float(first.info["sfreq"]), names, np.concatenate(codes))
    try:
        values = np.asarray(X, np.float32)
    except (TypeError, ValueError) as error:
        raise InputError(f"X is not an array of numbers ({error}). Give segments of equal length.") from error
    if features and values.size:
        columns = tuple(getattr(X, "columns", ()))  # of a data frame
        is_named = len({name for name in columns if isinstance(name, str)}) == len(columns) > 0
        return Signals(as_features(values), FEATURES_SFREQ, columns if is_named else None)
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"X has the shape {values.shape}. Give (n_segments, n_chans, n_times) or (n_segments, n_times)."
        )
    return Signals(values[:, None] if values.ndim == 2 else values)


def recording_in_memory(X: Any, sfreq: float, channel_names: tuple[str, ...] | None, context: Context) -> Recording:
    """From an `mne.io.Raw`, which knows its own rate and names, or an array (n_chans, n_times) or (n_times,)."""
    if is_raw(X):
        return recording_of_raw(X, Entry(Path(), "recording"), context)
    values = np.atleast_2d(X)
    if values.ndim != 2 or values.dtype.kind not in "iuf" or len(values) != len(channel_names or values):
        raise InputError(f"it is {values.dtype} of shape {values.shape}. Give (n_chans, n_times), a row for each name.")
    if len(values) > values.shape[1]:
        raise InputError(f"it has more channels than samples, {values.shape}. Swap its axes.")
    return Recording.of_array("recording", values, sfreq=sfreq, channel_names=channel_names)


def segments_of(
    signals: Signals, labels: np.ndarray, class_names: tuple[str, ...], groups: Any, sfreq: float
) -> Segments:
    """Without groups, each segment is its own."""
    n, n_chans, _ = signals.values.shape
    ids = np.arange(n).astype(str)
    groups = ids if groups is None else np.asarray(groups).astype(str)
    for name, column in (("y", labels), ("groups", groups)):
        if column.shape != (n,):
            raise InputError(f"{name} has the shape {column.shape}, but X has {n} segments. Give one value for each.")
    channel_names = signals.channel_names or numbered_channels(n_chans)
    return Segments(
        signals.values, labels, groups, ids, ids, np.zeros(n, int), float(sfreq), class_names, channel_names
    )
