"""Arrays and `mne.Epochs` from Python callers, as segments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evojax_eeg.data.names import numbered_channels
from evojax_eeg.data.preprocessing import as_features
from evojax_eeg.data.readers.mne_formats import BRAIN_TYPES, MICROVOLTS
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.settings import FEATURES_SFREQ
from evojax_eeg.errors import InputError


@dataclass(frozen=True)
class Signals:
    values: np.ndarray  # (n, n_chans, n_times) float32
    sfreq: float | None = None
    channel_names: tuple[str, ...] | None = None
    event_codes: np.ndarray | None = None


def signals_of(X: Any, features: bool = False) -> Signals:
    """Epochs give their EEG channels in microvolts, as files do. With `features`, X is (n, n_features)."""
    # Cross-validation hands over epochs as a list of single ones.
    pieces = X if isinstance(X, list | tuple) and len(X) else [X]
    if hasattr(pieces[0], "event_id"):
        first = pieces[0]
        picks = [index for index, kind in enumerate(first.get_channel_types()) if kind in BRAIN_TYPES]
        if not picks:
            raise InputError("The epochs have no EEG, sEEG, ECoG or DBS channel. Set the types, or pass an array.")
        values = np.concatenate([piece.get_data(picks, verbose="error") for piece in pieces]) * MICROVOLTS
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
