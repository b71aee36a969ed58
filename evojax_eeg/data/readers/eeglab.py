"""The label of each epoch of an EEGLAB set: the event that it was cut around, and not all that happen within it."""

from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.data.names import tidy_label
from evojax_eeg.data.readers.matlab import HISTORY
from evojax_eeg.data.recording import Context

_FIELDS = ("EEG", "epoch", "event", "trials", "srate", "pnts", "xmin")


def epoch_labels(path: Path, name: str, context: Context) -> list[str]:
    from pymatreader import read_mat

    eeg = read_mat(path, variable_names=_FIELDS, ignore_fields=["data", *HISTORY])
    eeg = eeg.get("EEG", eeg)
    named = {label.casefold() for label in context.settings.class_map}
    labels = []
    for events in _by_epoch(eeg) or _by_latency(eeg):
        everything = "/".join(label for label, _ in events)  # as MNE, and so an earlier release, names it
        if len(events) < 2 or everything.casefold() in named:
            labels.append(everything)
            continue
        context.note_correction("an EEGLAB epoch's label is its event at time 0")
        nearest = min(abs(seconds) for _, seconds in events)
        at_zero = [label for label, seconds in events if abs(seconds) <= nearest + 1e-6 < 1.5 / eeg["srate"]]
        chosen = [label for label in at_zero or [label for label, _ in events] if label.casefold() in named]
        if not (chosen or at_zero):
            context.notes.add("{count} epoch(s) have several events, and none at time 0 ({examples}).", name)
        labels.append("/".join(dict.fromkeys(chosen or at_zero)))
    return labels


def _by_epoch(eeg: dict[str, Any]) -> list[list[tuple[str, float]]]:
    """The label of each event of each epoch, and its seconds from time 0."""
    epochs = _columns(eeg.get("epoch"))
    if not {"eventtype", "eventlatency"} <= epochs.keys() or len(epochs["eventtype"]) != eeg["trials"]:
        return []
    return [
        [(tidy_label(kind), float(ms) / 1000) for kind, ms in zip(_listed(kinds), _listed(times), strict=True)]
        for kinds, times in zip(epochs["eventtype"], epochs["eventlatency"], strict=True)
    ]


def _by_latency(eeg: dict[str, Any]) -> list[list[tuple[str, float]]]:
    """Latencies count samples from 1, through all epochs laid end to end."""
    epochs: list[list[tuple[str, float]]] = [[] for _ in range(int(eeg["trials"]))]
    events = _columns(eeg.get("event"))
    for kind, latency in zip(_listed(events.get("type", ())), _listed(events.get("latency", ())), strict=False):
        row = int((latency - 0.5) // eeg["pnts"])
        if 0 <= row < len(epochs):
            epochs[row].append((tidy_label(kind), eeg["xmin"] + (latency - 1 - row * eeg["pnts"]) / eeg["srate"]))
    return epochs if any(epochs) else [[("unknown", 0.0)] for _ in epochs]


def _columns(structs: Any) -> dict[str, Any]:
    """pymatreader gives a struct array as a dictionary of lists, and a cell array of structs as a list."""
    if isinstance(structs, list) and structs:
        return {key: [row[key] for row in structs] for key in structs[0]}
    return structs if isinstance(structs, dict) else {}


def _listed(value: Any) -> list[Any]:
    items = value if isinstance(value, list | tuple) else [] if value is None else np.ravel(value).tolist()
    return [np.ravel(item)[0] if np.size(item) else np.nan for item in items]
