"""Which variable of a MAT or NPZ file is the signal, and which hold its labels, rate, channels and markers.

What the user names wins. Then come the layouts of FieldTrip, EEGLAB, BioSig, the BCI competitions and BNCI Horizon,
and then the usual names, the nearest to the signal first.
"""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from evojax_eeg.data.names import some
from evojax_eeg.data.readers.columns import ROW_ONSETS, USUAL_NAMES, plain
from evojax_eeg.data.readers.matlab import OPAQUE, Value
from evojax_eeg.data.recording import Context, Entry
from evojax_eeg.errors import InputError

Roles = dict[str, Value]
SIGNAL_NAMES = ("x", "data", "signal", "signals", "eeg", "cnt")
_SHARED_ROLES = ("label", "group", "recording", "id", "sfreq", "channels", "time", "simulator")
_NAMES = {role: USUAL_NAMES[role] for role in _SHARED_ROLES} | {
    "onset": ROW_ONSETS,
    "classes": ("classname", "classes"),
    "rejected": ("artifacts", "artifactselection"),
    "triggers": ("trig", "trigger", "triggers", "marker", "markers", "stim"),
}
# The field with the sample of each event, and those beside it that may hold the labels.
_MARKERS = {
    "trig": ("classlabel",),
    "pos": ("y", "typ", "toe", "label", "labels"),
    "trial": ("y",),
    "latency": ("type",),
    "t": ("yclass", "ydec"),
    "time": ("y",),  # in milliseconds, and only in mrk
}
_CHANNEL_LISTS = re.compile(r"(?i)(^|\.)(chanlocs\.labels|(hdr|header|h)\.label|chan)$")
_SETUP = re.compile(r"(^|\.)(chanlocs|chaninfo|reject|dipfit|mnt|elec|grad)\.|(^|\.)epoch\.event")
_DOMINANCE = 20  # an array that is so many times larger than all others is the signal


def roles_of(variables: Mapping[str, Value], entry: Entry, context: Context) -> Roles:
    settings, free = context.settings, dict(variables)
    signal = settings.variable and _named_signal(free, settings.variable, entry, context)
    roles = {"signal": free.pop(signal)} if signal else {}
    # The keys may be meant for an index, or for a table of events.
    is_elsewhere = entry.label is not None or entry.groups or entry.events_file or entry.markers_file
    chosen = {"label": settings.label_column, "group": settings.group_column, "id": settings.id_column}
    named_labels: Roles = {}
    for role, name in {**chosen, "triggers": settings.stim_channel}.items():
        if name and (found := _nearest(_called(name, free), signal)):
            roles[role] = free[found] if _field(found) in _NAMES["recording"] else free.pop(found)
            named_labels |= {found: roles[role]} if role == "label" else {}
        elif name and context.labelled and not (is_elsewhere or role == "triggers" or name.isdecimal()):
            _check_decoded(variables, [name])
            raise InputError(f"it has no variable {name!r}, only {some(variables)}. Correct data.{role}_column.")
    if not signal:
        signal = _likely_signal(free, entry, context)
        roles["signal"] = free.pop(signal)
    if not free:  # the commonest file, of which a set may have 100,000
        return roles
    if _is_fieldtrip(signal, variables):
        roles = _fieldtrip_roles(signal, free, variables, roles.get("label"), entry, context) | {
            role: value for role, value in roles.items() if role != "label"
        }
    lists = (name for name, value in free.items() if _CHANNEL_LISTS.search(name) and _lists_texts(value))
    if "channels" not in roles and (found := _nearest(lists, signal)):
        roles["channels"] = free.pop(found)
    free = {name: value for name, value in free.items() if not _SETUP.search(name)}
    if "trial_times" not in roles:
        roles = _marker_roles(free | named_labels, signal, bool(named_labels)) | roles
    for role in ("classes", *_NAMES) if "positions" in roles else _NAMES:
        usual = [name for key in _NAMES[role] for name in free if _field(name) == key]
        usual = [name for name in usual if free[name] is not roles.get("marker_rate")] or usual
        if role not in roles and (found := _nearest(usual, signal)):
            roles[role] = free.pop(found)
    return roles


def array_of(value: Value | None) -> np.ndarray:
    """A cell array of texts or single numbers as a plain one."""
    if not isinstance(value, list):
        return np.empty(0) if value is None else value
    cells = [cell.ravel() if cell.size else [np.nan] for cell in map(array_of, value)]
    return np.array([item for cell in cells for item in cell])


def _named_signal(variables: Mapping[str, Value], chosen: str, entry: Entry, context: Context) -> str:
    """The name may be that of a variable, of a field, or of a struct around the signal."""
    names = [name for name in _called(chosen, variables) if _size(variables[name])]
    if len(names) == 1:
        return names[0]
    inner = {name: value for name, value in variables.items() if f".{chosen}." in f".{name}"}
    if inner and not names:
        return _likely_signal(inner, entry, context)
    _check_decoded(variables, [chosen])
    arrays = some(name for name, value in variables.items() if _size(value)) or "none"
    raise InputError(
        f"it has {'several' if names else 'no'} numeric variable(s) called {chosen!r}; its numeric arrays are "
        f"{arrays}. Correct --config.data.variable."
    )


def _likely_signal(variables: Mapping[str, Value], entry: Entry, context: Context) -> str:
    sizes = {name: size for name, value in variables.items() if (size := _size(value)) and not _SETUP.search(name)}
    described = {key for role, keys in _NAMES.items() for key in keys if role != "triggers"}
    names = [name for name in sizes if _field(name) in SIGNAL_NAMES or _is_fieldtrip(name, variables)]
    if not names:
        names = [name for name in sizes if _field(name) not in (*described, *_NAMES["triggers"])]
        # y is the labels beside a signal, but the signal where nothing else is as large, as in g.tec's files.
        others = [name for name in sizes if _field(name) in (*_NAMES["label"], "trial", "epoch", "samples")]
        largest = max(others, key=sizes.__getitem__, default=None)
        names = [largest] if largest and all(sizes[name] < sizes[largest] for name in names) else names or list(sizes)
    names.sort(key=sizes.__getitem__, reverse=True)
    if len(names) > 1 and sizes[names[0]] >= _DOMINANCE * sizes[names[1]]:
        message = "Took the largest array, {examples}, for the signal of files such as {first}; see data.variable."
        context.notes.add(message, names[0], first=entry.name)
    elif len(names) != 1:
        _check_decoded(variables, variables if not names else ())
        raise InputError(
            f"it is not clear which variable is the signal; its numeric arrays are {some(sizes) or 'none'}. "
            "Name it with --config.data.variable."
        )
    return names[0]


def _is_fieldtrip(signal: str, variables: Mapping[str, Value]) -> bool:
    struct = signal.removesuffix("trial")
    return (
        signal.rpartition(".")[2] == "trial"
        and array_of(variables.get(f"{struct}label")).dtype.kind == "U"
        and (f"{struct}time" in variables or f"{struct}fsample" in variables)
    )


def _fieldtrip_roles(
    signal: str,
    free: dict[str, Value],
    variables: Mapping[str, Value],
    label: Value | None,
    entry: Entry,
    context: Context,
) -> Roles:
    """There, `label` names the channels, and `trialinfo` has a row for each trial."""
    struct = signal.removesuffix("trial")
    roles = {"channels": variables[f"{struct}label"], "trial_times": variables.get(f"{struct}time", np.empty(0))}
    for name in [name for name in free if name == f"{struct}label" or name.startswith(f"{struct}hdr.")]:
        del free[name]
    label = variables.get(f"{struct}trialinfo") if label is None else label
    return roles if label is None else roles | {"label": _trial_labels(label, variables[signal], entry, context)}


def _trial_labels(info: Value, trials: Value, entry: Entry, context: Context) -> Value:
    column = context.settings.label_column or ""
    if isinstance(info, list):  # of several structs
        return (
            [_trial_labels(*pair, entry, context) for pair in zip(info, trials, strict=True)]
            if len(info) == len(trials)
            else info
        )
    if info is OPAQUE:
        message = "Ignored trialinfo, which is a MATLAB table ({examples}). Save it as a matrix."
        context.notes.add(message, entry.name, context.labelled)
    if info.ndim != 2 or len(info) != len(trials) or info.shape[1] == 1:
        return info
    if not column.isdecimal():
        message = "Labels are trialinfo's first column ({examples}). data.label_column=2 takes the second."
        context.notes.add(message, entry.name, context.labelled)
        return info[:, 0]
    if not 1 <= int(column) <= info.shape[1]:
        raise InputError(f"its trialinfo has {info.shape[1]} columns. Correct data.label_column={column}.")
    return info[:, int(column) - 1]


def _marker_roles(variables: Mapping[str, Value], signal: str, has_labels: bool) -> Roles:
    """What may be the events of a continuous signal. Whether it is, the shapes decide."""
    by_place = {(name.rpartition(".")[0], _field(name)): name for name in variables}
    home = signal.rpartition(".")[0]
    for field, label_fields in _MARKERS.items():
        labels = {
            name: next((by_place[struct, label] for label in label_fields if (struct, label) in by_place), None)
            for (struct, key), name in by_place.items()
            if key == field
            and (key != "time" or struct.endswith("mrk"))
            and (struct != home or _size(variables[name]))  # a single number beside the signal describes all of it
        }
        paired = [name for name, label in labels.items() if label or (has_labels and field in ("pos", "latency"))]
        if found := _nearest(paired, signal):
            roles = {"positions": variables[found]} | ({"label": variables[label]} if (label := labels[found]) else {})
            struct = found.rpartition(".")[0]
            rates = [by_place[struct, key] for key in _NAMES["sfreq"] if (struct, key) in by_place and struct != home]
            roles |= {"marker_rate": variables[rates[0]]} if rates else {}
            return roles | ({"per_second": np.array(1000.0)} if field == "time" else {})
    return {}


def _lists_texts(value: Value) -> bool:
    """One text in header.label is the recording's label, and numbers in chan are no names."""
    return array_of(value).dtype.kind in "US" and (isinstance(value, list) or value.size > 1)


def _called(chosen: str, names: Iterable[str]) -> list[str]:
    return [chosen] if chosen in names else [name for name in names if name.endswith(f".{chosen}")]


def _nearest(names: Iterable[str], signal: str | None) -> str | None:
    """The first of those in the signal's own struct, or else of the least nested."""
    struct = (signal or "").rpartition(".")[0]
    return min(names, key=lambda name: (not name.startswith(f"{struct}."), name.count(".")), default=None)


def _field(name: str) -> str:
    return plain(name.rpartition(".")[2])


def _size(value: Value) -> int:
    """How many numbers it holds, not counting single ones."""
    if isinstance(value, list):
        return sum(map(_size, value))
    return value.size if value.dtype.kind in "iuf" and value.size > 1 else 0


def _check_decoded(variables: Mapping[str, Value], names: Iterable[str]) -> None:
    if any(variables.get(name, variables.get("None")) is OPAQUE for name in names):  # SciPy may not see its name
        raise InputError(
            "it holds a table, string, categorical or sparse array, which only MATLAB can decode. Convert it with "
            "table2array, cellstr or full, and save it again."
        )
