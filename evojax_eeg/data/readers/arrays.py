"""NPY, NPZ and MAT files (v5 and v7.3): one recording, or many segments with their labels beside them."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from evojax_eeg.data.checks.limits import MAX_ARRAY_BYTES, check_limit
from evojax_eeg.data.readers.columns import USUAL_NAMES, plain
from evojax_eeg.data.readers.matlab import TOO_LARGE, Value, variables_of_mat
from evojax_eeg.data.readers.roles import SIGNAL_NAMES, roles_of
from evojax_eeg.data.readers.variables import recordings_of_roles
from evojax_eeg.data.recording import Context, Entry, Recording
from evojax_eeg.errors import InputError

_MAPPED_FROM_BYTES = 2**26


def read_npy(entry: Entry, context: Context) -> Iterator[Recording]:
    with entry.path.open("rb") as file:
        np.lib.format.read_magic(file)  # np.load would take any other file for a pickle
    signal = np.load(entry.path, mmap_mode="r", allow_pickle=False)
    yield from recordings_of_roles(entry.name, {"signal": signal}, entry, context)


def read_npz(entry: Entry, context: Context) -> Iterator[Recording]:
    with zipfile.ZipFile(entry.path) as archive, tempfile.TemporaryDirectory(prefix="evojax-eeg-") as scratch:
        check_limit(sum(member.file_size for member in archive.infolist()), MAX_ARRAY_BYTES, "bytes", TOO_LARGE)
        variables = dict(_variables_of_npz(entry, archive, Path(scratch), context))
        yield from recordings_of_roles(entry.name, roles_of(variables, entry, context), entry, context)


def _variables_of_npz(
    entry: Entry, archive: zipfile.ZipFile, scratch: Path, context: Context
) -> Iterator[tuple[str, Value]]:
    """A large array is unpacked and mapped, so that memory does not grow with the file."""
    settings = context.settings
    chosen = (settings.variable, settings.label_column, settings.group_column, settings.id_column)
    needed = {
        *SIGNAL_NAMES,
        *(name for role in ("label", "group", "recording", "channels") for name in USUAL_NAMES[role]),
    }
    for index, member in enumerate(archive.infolist()):
        if (name := member.filename.removesuffix(".npy")) == member.filename:
            continue
        try:
            with archive.open(member) as packed:
                if member.file_size < _MAPPED_FROM_BYTES:
                    values = np.lib.format.read_array(packed, allow_pickle=False)
                else:
                    with (scratch / str(index)).open("wb") as unpacked:
                        shutil.copyfileobj(packed, unpacked)
                    values = np.load(scratch / str(index), mmap_mode="r", allow_pickle=False)
        except ValueError as error:
            if "pickle" not in str(error) and "Python objects" not in str(error):
                raise
            if name in chosen or plain(name) in needed or not settings.variable:
                raise InputError(
                    f"its array {name} holds pickled Python objects, which are never loaded. Save numbers, and text "
                    "with .astype(str)."
                ) from error
            context.notes.add("Ignored pickled Python objects, which are never loaded: {examples}.", name)
        else:
            yield name, values


def read_mat(entry: Entry, context: Context) -> Iterator[Recording]:
    yield from recordings_of_roles(entry.name, roles_of(variables_of_mat(entry.path), entry, context), entry, context)
