"""`mne.Epochs`, alone or in a list, as one array. Each is held to the first, as files are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evojax_eeg.data.channel_kinds import BRAIN_TYPES
from evojax_eeg.data.names import find_channels
from evojax_eeg.data.readers.channels import choose_channels
from evojax_eeg.data.readers.mne_formats import channels_of, metadata_column
from evojax_eeg.data.recording import Context
from evojax_eeg.data.timeline import epoch_onsets
from evojax_eeg.data.units import MICROVOLTS
from evojax_eeg.errors import InputError


def joined_epochs(pieces: Sequence[Any], context: Context) -> tuple[np.ndarray, tuple[str, ...]]:
    """The EEG channels in microvolts, and any that the model or data.channels names; and their names."""
    first = pieces[0]
    if not (context.model or context.settings.channels or set(first.get_channel_types()) & set(BRAIN_TYPES)):
        raise InputError("The epochs have no EEG, sEEG, ECoG or DBS channel. Set the types, or pass an array.")
    blocks, layout = [], None
    for number, piece in enumerate(pieces):
        name = f"X[{number}]" if len(pieces) > 1 else "the epochs"
        _check_times(piece, first, name)
        if layout != (layout := (piece.ch_names, piece.info["bads"])):  # cross-validation gives hundreds of one kind
            try:
                rows, scales = _rows(piece, name, context)
            except InputError as error:
                raise error.at(name) from error
        blocks.append((piece.get_data(rows, verbose="error") * scales).astype(np.float32))
    if not sum(map(len, blocks)):
        raise InputError("The epochs are empty: all of them were dropped. See their drop_log.")
    return np.concatenate(blocks), context.channels_in_use


def event_codes(pieces: Sequence[Any]) -> np.ndarray:
    """MNE numbers each recording's conditions anew, so a condition gets the code that it has where it first occurs."""
    by_name: dict[str, int] = {}
    codes = []
    for number, piece in enumerate(pieces):
        taken, own = {code: name for name, code in by_name.items()}, {}
        for name, code in piece.event_id.items():
            if name not in by_name and code in taken and taken[code] != str(code) != name:
                if code not in piece.events[:, 2]:
                    continue
                raise InputError(
                    f"The event code {code} means {name!r} in X[{number}], but {taken[code]!r} before it. Give the "
                    "labels as y, or make all epochs with one event_id."
                )
            own[code] = by_name.setdefault(name, code)
        codes += [own.get(code, code) for code in piece.events[:, 2].tolist()]
    return np.array(codes)


def metadata_labels(pieces: Sequence[Any], name: str | None) -> np.ndarray:
    labels = []
    for number, piece in enumerate(pieces):
        try:
            labels += metadata_column(piece, name).tolist()
        except InputError as error:
            raise error.at(f"y is not given, and X[{number}] lacks it" if pieces[1:] else "y is not given") from error
    return np.array(labels, object)


def epoch_places(pieces: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Each epoch's recording and onset. Cross-validation hands over the epochs of one recording one by one."""
    are_one = len(pieces) == 1 or all(len(piece.events) == 1 for piece in pieces)
    names = ["epochs" if are_one else f"X[{number}]" for number in range(len(pieces))]
    return np.repeat(names, [len(piece.events) for piece in pieces]), np.concatenate(list(map(epoch_onsets, pieces)))


def _rows(piece: Any, name: str, context: Context) -> tuple[list[int], np.ndarray]:
    channels = channels_of(piece)
    rows = choose_channels(channels, name, context)
    names = tuple(channels[row].name for row in rows)
    context.channels_in_use = context.channels_in_use or names
    if len(rows) > len(context.channels_in_use):
        context.notes.add("Left out the channels of {examples} that X[0] lacks.", name)
    rows = [rows[place] for place in find_channels(context.channels_in_use, names)]
    return rows, MICROVOLTS * np.array([channels[row].volts for row in rows])[:, None]


def _check_times(piece: Any, first: Any, name: str) -> None:
    sfreq, usual = piece.info["sfreq"], first.info["sfreq"]
    if abs(sfreq / usual - 1) > 1e-4:
        raise InputError(
            f"{name} is sampled at {sfreq:g} Hz, but X[0] at {usual:g} Hz. Bring all to one sampling rate, with "
            f"epochs.resample({min(sfreq, usual):g})."
        )
    if len(piece.times) != len(first.times) or abs(piece.tmin - first.tmin) > 1 / usual:
        raise InputError(
            f"{name} runs from {piece.tmin:g} to {piece.tmax:g} s, but X[0] from {first.tmin:g} to {first.tmax:g} s. "
            "Give all the same times and length, with epochs.crop(tmin, tmax)."
        )
