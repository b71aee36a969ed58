"""NPY, NPZ and MAT files (v5 and v7.3): one recording, or many segments with their labels beside them."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.data.checks.axes import MOST_CHANNELS, channels_first
from evojax_eeg.data.checks.limits import MAX_ARRAY_BYTES, check_limit
from evojax_eeg.data.names import numbered_channels, some, tidy_label
from evojax_eeg.data.patterns import names_of_targets
from evojax_eeg.data.preprocessing import as_features
from evojax_eeg.data.readers.channels import Channel, choose_channels
from evojax_eeg.data.readers.columns import USUAL_NAMES, plain
from evojax_eeg.data.recording import Context, Entry, Recording
from evojax_eeg.data.settings import SIMULATIONS
from evojax_eeg.errors import InputError

_SIGNAL_NAMES = ("x", "data", "signal", "signals", "eeg")
_MAPPED_FROM_BYTES = 2**26
_TOO_LARGE = "Save it as NPY, which is read piece by piece, or in several files."


def read_npy(entry: Entry, context: Context) -> Iterator[Recording]:
    with entry.path.open("rb") as file:
        np.lib.format.read_magic(file)  # np.load would take any other file for a pickle
    yield from recordings_of_array(entry.name, np.load(entry.path, mmap_mode="r", allow_pickle=False), context)


def read_npz(entry: Entry, context: Context) -> Iterator[Recording]:
    with zipfile.ZipFile(entry.path) as archive, tempfile.TemporaryDirectory(prefix="evojax-eeg-") as scratch:
        check_limit(sum(member.file_size for member in archive.infolist()), MAX_ARRAY_BYTES, "bytes", _TOO_LARGE)
        try:
            variables = _variables_of_npz(entry, archive, Path(scratch))
        except ValueError as error:
            if "pickle" not in str(error) and "Python objects" not in str(error):
                raise
            raise InputError(
                "it holds pickled Python objects, which are never loaded. Save numbers, and text with .astype(str)."
            ) from error
        yield from _recordings_of_variables(entry, variables, context)


def _variables_of_npz(entry: Entry, archive: zipfile.ZipFile, scratch: Path) -> dict[str, Any]:
    """A large array is unpacked and mapped, so that memory does not grow with the file."""
    variables = {}
    with np.load(entry.path, allow_pickle=False) as small:
        for index, member in enumerate(archive.infolist()):
            name = member.filename.removesuffix(".npy")
            if member.file_size < _MAPPED_FROM_BYTES or name == member.filename:
                variables[name] = small[member.filename]
                continue
            with archive.open(member) as packed, (scratch / str(index)).open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            variables[name] = np.load(scratch / str(index), mmap_mode="r", allow_pickle=False)
    return variables


def read_mat(entry: Entry, context: Context) -> Iterator[Recording]:
    from scipy.io import loadmat

    check_limit(entry.path.stat().st_size, MAX_ARRAY_BYTES, "bytes", _TOO_LARGE)
    try:
        loaded = loadmat(entry.path)
        variables = dict(_flatten({name: value for name, value in loaded.items() if not name.startswith("__")}))
    except NotImplementedError:  # SciPy's way of saying that it is version 7.3, which is HDF5
        variables = _hdf5_variables(entry)
    yield from _recordings_of_variables(entry, variables, context)


def rows_hold(shape: tuple[int, ...], context: Context) -> str:
    """Whether the rows of an unlabelled matrix are "samples", "channels" or "segments"."""
    if context.settings.rows != "auto":
        return context.settings.rows
    model = context.model
    if model and len(model.channel_names) == 1 and shape[1] == model.n_times and shape[0] > 1:
        return "segments"
    if min(shape) > MOST_CHANNELS:
        raise InputError(
            f"it is a matrix of {shape[0]:,} by {shape[1]:,}. Say what a row holds with --config.data.rows=segments, "
            "samples or channels."
        )
    return "samples" if shape[0] > shape[1] else "channels"


def recordings_of_array(
    name: str, array: np.ndarray, context: Context, rows: str = "", channel_names: Sequence[str] = ()
) -> Iterator[Recording]:
    """A vector is one channel, a matrix is as `rows_hold` says, and three axes are (segments, channels, samples)."""
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 3 or not array.size:
        raise InputError(f"it holds {array.dtype} of shape {array.shape}, but signals are real numbers on 1 to 3 axes.")
    if context.reads_features:
        array = as_features(array)
    elif array.ndim == 3:
        array = channels_first(array, channel_names, name, context)
    if array.ndim == 1 or (array.ndim == 2 and 1 in array.shape and not rows):
        yield Recording.of_array(name, array.reshape(1, -1))
    elif array.ndim == 2 and (rows := rows or rows_hold(array.shape, context)) != "segments":
        yield Recording.of_array(name, array.T if rows == "samples" else array)
    else:
        for number, signal in enumerate(array, start=1):
            yield Recording.of_array(f"{name}#{number}", np.atleast_2d(signal))


def _recordings_of_variables(entry: Entry, variables: dict[str, np.ndarray], context: Context) -> Iterator[Recording]:
    settings = context.settings
    is_listed = entry.label is not None or bool(entry.groups)
    chosen = {"label": settings.label_column, "group": settings.group_column, "id": settings.id_column}
    roles = {
        role: _take(variables, role, chosen.get(role) if context.labelled and not is_listed else None)
        for role in ("label", "group", "id", "sfreq", "channels", "time", "simulator")
    }
    if roles["label"] is not None and not any(_is_signal(value) for value in variables.values()):
        variables["y"], roles["label"] = roles["label"], None  # a lone y is the signal
    signal = _signal(variables, settings.variable)
    texts = {role: _texts(roles[role]) for role in ("group", "id", "channels", "simulator")}
    texts["label"] = _labels(roles["label"], signal, context)
    n_labels = len(texts["label"])
    if n_labels > 1 and len(signal) != n_labels and n_labels in signal.shape:
        # MATLAB users keep trials on the last axis, and some on the middle one.
        signal = np.moveaxis(signal, -1 if signal.shape[-1] == n_labels else 1, 0)
    rows = "segments" if n_labels > 1 else ""
    # The simulator's files may well have more channels than samples.
    known_names = numbered_channels(signal.shape[1]) if texts["simulator"] and signal.ndim == 3 else texts["channels"]
    recordings = list(recordings_of_array(entry.name, signal, context, rows, known_names))
    for role in ("label", "group", "id"):
        if len(texts[role]) == 1 and role != "id":
            texts[role] *= len(recordings)
        if role != "id" and texts[role] and len(texts[role]) != len(recordings):
            raise InputError(
                f"it has {len(texts[role]):,} {role}s for signals of shape {signal.shape}. "
                f"Store one {role} for each segment, with segments on the first axis."
            )
    sfreq = 0.0 if roles["sfreq"] is None else float(roles["sfreq"].flat[0])
    has_ids = len(texts["id"]) == len(recordings) > 1
    channel_names = tuple(texts["channels"]) if len(texts["channels"]) == recordings[0].n_chans else None
    if channel_names and len(set(channel_names)) < len(channel_names):
        raise InputError(f"it has the same name twice among {some(channel_names)}. Give each its own name.")
    kept = channel_names
    if channel_names and not context.reads_features:
        picks = choose_channels([Channel.described(name) for name in channel_names], entry.name, context)
        kept = tuple(channel_names[pick] for pick in picks)
    for row, recording in enumerate(recordings):
        recording = replace(
            recording,
            name=texts["id"][row] if has_ids else recording.name,
            sfreq=sfreq,
            channel_names=channel_names,
            simulation=SIMULATIONS.get("".join(texts["simulator"]), ""),
            label=texts["label"][row] if n_labels else None,
            group=texts["group"][row] if texts["group"] else None,
        )
        yield recording.pick(kept) if kept and kept != channel_names else recording


def _labels(values: np.ndarray | None, signal: np.ndarray, context: Context) -> list[str]:
    """A text for each segment. Where a segment has several values, they are a binary pattern."""
    ends = (len(signal), signal.shape[-1])
    if values is None or values.size in (0, len(signal), *values.shape) or values.ndim == 0:
        return _texts(values)
    if len(values) not in ends and values.shape[-1] in ends:
        values = np.moveaxis(values, -1, 0)
    return names_of_targets(values) if context.labelled else [""] * len(values)


def _take(variables: dict[str, np.ndarray], role: str, chosen: str | None) -> np.ndarray | None:
    if chosen is not None:
        if chosen not in variables:
            raise InputError(f"it has no variable {chosen!r}, only {some(variables)}. Correct data.{role}_column.")
        return variables.pop(chosen)
    names = {_field(name): name for name in variables}
    return next((variables.pop(names[usual]) for usual in USUAL_NAMES[role] if usual in names), None)


def _field(name: str) -> str:
    return plain(name.rpartition(".")[2])


def _is_signal(value: np.ndarray) -> bool:
    return value.dtype.kind in "iuf" and value.size > 1


def _signal(variables: Mapping[str, np.ndarray], chosen: str | None) -> np.ndarray:
    candidates = [name for name, value in variables.items() if _is_signal(value)]
    if chosen is not None:
        names = [name for name in candidates if chosen in (name, name.rpartition(".")[2])]
    else:
        names = [name for name in candidates if _field(name) in _SIGNAL_NAMES] or candidates
    if len(names) != 1:
        raise InputError(
            f"it is not clear which variable is the signal; its numeric arrays are {some(candidates) or 'none'}. "
            "Name it with --config.data.variable."
        )
    return variables[names[0]]


def _texts(values: np.ndarray | None) -> list[str]:
    return [] if values is None else [tidy_label(value) for value in values.ravel().tolist()]


def _flatten(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """The fields of a struct become "struct.field", and a cell array of texts or numbers a plain array."""
    for name, value in variables.items():
        if not isinstance(value, np.ndarray):
            continue
        if value.dtype.names and value.size == 1:
            yield from _flatten({field: value[field].item() for field in value.dtype.names}, f"{prefix}{name}.")
        elif value.dtype == object and all(np.size(cell) == 1 for cell in value.flat):
            yield prefix + name, np.array([str(np.ravel(cell)[0]) for cell in value.flat])
        else:
            yield prefix + name, value


def _hdf5_variables(entry: Entry) -> dict[str, np.ndarray]:
    import h5py

    def value_of(dataset: Any) -> np.ndarray:
        values = np.asarray(dataset[()]).T  # MATLAB stores the axes in reverse
        if dataset.attrs.get("MATLAB_class") == b"char":
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        if h5py.check_ref_dtype(dataset.dtype):
            cells = [file[reference] for reference in values.flat]
            return np.array([str(value_of(cell).flat[0]) for cell in cells if getattr(cell, "size", 0)])
        return values

    with h5py.File(entry.path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        datasets = {name: file[name] for name in names if name[0] != "#" and isinstance(file[name], h5py.Dataset)}
        check_limit(sum(dataset.nbytes for dataset in datasets.values()), MAX_ARRAY_BYTES, "bytes", _TOO_LARGE)
        return {name.replace("/", "."): value_of(dataset) for name, dataset in datasets.items()}
