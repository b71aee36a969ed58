"""The store: a cache of ingested data sets. Each is a folder of signals.npy, rows.npz and info.json."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from evojax_eeg.data.files import stamp
from evojax_eeg.data.marked import Marked
from evojax_eeg.data.preprocessing import READERS, Preprocessing
from evojax_eeg.data.segments import Segments, Unlabelled
from evojax_eeg.data.settings import SIMULATIONS
from evojax_eeg.errors import InputError, RunError, is_disk_full
from evojax_eeg.storage import read_json, write_json

_VERSION = 1  # of the folders' names, which work folders record
_OUTDATED = (
    "This work folder was made by an earlier release, whose readers have since been corrected and now give other data "
    "for these files. It goes on with the data that it was made with. For the corrected data, use a new --workdir."
)
_SIGNALS, _UNLABELLED = "signals.npy", "unlabelled_"
_HEADER_BYTES = 128  # NumPy pads the header so that it keeps this size however many rows there are


@dataclass(frozen=True)
class Ingested:
    """All that ingestion finds out besides the signals."""

    columns: Mapping[str, np.ndarray]  # those of Segments, and "parts", which is "" where the split is still to decide
    class_names: tuple[str, ...]
    preprocessing: Preprocessing
    warnings: tuple[str, ...]
    simulation: str  # one of SIMULATIONS' values, or "" for real data
    also_read: tuple[Path, ...] = ()
    marked: Marked | None = None
    unlabelled: Mapping[str, np.ndarray] = field(default_factory=dict)  # recordings and onsets of further signals


@dataclass(frozen=True)
class Stored:
    segments: Segments
    ingested: Ingested
    signals_file: Path


class SignalWriter:
    """Writes a float32 .npy row by row, without knowing how many rows there will be."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.shape: tuple[int, ...] = ()
        self._row_bytes = 0
        self.n_rows = 0
        file.write(bytes(_HEADER_BYTES))

    @property
    def folder(self) -> Path:
        return Path(self._file.name).parent

    def append(self, signal: np.ndarray) -> None:
        signal = np.ascontiguousarray(signal, dtype="<f4")
        self.shape, self._row_bytes = signal.shape, signal.nbytes
        self._file.write(signal.data)
        self.n_rows += 1

    def truncate(self, n_rows: int) -> None:
        self._file.truncate(self._seek(n_rows))
        self.n_rows = n_rows

    def keep(self, rows: np.ndarray) -> None:
        """Close the gaps between these ascending rows, in place."""
        for new, old in enumerate(rows.tolist()):
            if new != old:
                self._seek(old)
                signal = self._file.read(self._row_bytes)
                self._seek(new)
                self._file.write(signal)
        self.truncate(len(rows))

    def finish(self) -> None:
        self._file.seek(0)
        header = {"descr": "<f4", "fortran_order": False, "shape": (self.n_rows, *self.shape)}
        np.lib.format.write_array_header_1_0(self._file, header)
        self._file.flush()
        os.fsync(self._file.fileno())

    def _seek(self, row: int) -> int:
        return self._file.seek(_HEADER_BYTES + row * self._row_bytes)


def hash_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def fetch(store: Path, request: Any, state: Any, build: Callable[[SignalWriter, Path], Ingested]) -> Stored:
    """What the store holds for `request`, made anew by `build(writer, scratch folder)` if `state` has changed.

    The request (settings) names the folder and the state (file sizes and times) only validates it, so that changed
    files replace their old copy instead of adding to it.
    """
    folder = Path(store).absolute() / hash_of([_VERSION, request])[:16]
    state = hash_of(state)
    if (stored := reopen(folder, state)) and _is_settled(stored):
        return stored
    with _writing(folder) as partial:
        if (stored := reopen(folder, state)) and _is_settled(stored):  # another process built it while this one waited
            return stored
        try:
            with (partial / _SIGNALS).open("w+b") as file:
                writer = SignalWriter(file)
                ingested = build(writer, partial / "scratch")
                writer.finish()
        except InputError:
            if stored is None:
                raise
            return _kept(stored)
        if stored and not _is_same(stored.ingested, ingested):
            return _kept(stored)
        ingested = replace(ingested, columns=stored.ingested.columns) if stored else ingested
        shutil.rmtree(partial / "scratch", ignore_errors=True)
        _describe(partial, ingested, state)
        shutil.rmtree(folder, ignore_errors=True)
        partial.rename(folder)
        return _map(folder, ingested)


def _is_settled(stored: Stored) -> bool:
    """What earlier readers gave is read once more, to see whether today's agree."""
    return stored.ingested.preprocessing.readers >= READERS or _OUTDATED in stored.ingested.warnings


def _is_same(old: Ingested, new: Ingested) -> bool:
    """But for the rows' places in time, which earlier readers did not look for."""
    compared = old.columns.keys() - {"recordings", "onsets"}
    columns_agree = all(np.array_equal(old.columns[name], new.columns[name]) for name in compared)
    return columns_agree and (old.class_names, old.preprocessing) == (new.class_names, new.preprocessing)


def _kept(stored: Stored) -> Stored:
    """Trials were scored on the old data, so a search can only go on with that."""
    info_file, warnings = stored.signals_file.with_name("info.json"), (*stored.ingested.warnings, _OUTDATED)
    write_json(info_file, read_json(info_file) | {"warnings": warnings})
    return replace(stored, ingested=replace(stored.ingested, warnings=warnings))


@contextmanager
def _writing(folder: Path) -> Iterator[Path]:
    from filelock import FileLock

    partial = folder.with_suffix(".partial")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            shutil.rmtree(partial, ignore_errors=True)  # left by a killed process
            partial.mkdir()
            try:
                yield partial
            finally:
                shutil.rmtree(partial, ignore_errors=True)
    except OSError as error:
        if is_disk_full(error):
            raise RunError(f"The disk is full at {folder.parent}. Make room and run the same command again.") from error
        raise InputError(
            f"The data cannot be stored in {folder.parent} ({error}). Choose another --workdir."
        ) from error


def _describe(folder: Path, ingested: Ingested, state: str) -> None:
    further = {_UNLABELLED + name: column for name, column in ingested.unlabelled.items()}
    np.savez(folder / "rows.npz", allow_pickle=False, **ingested.columns, **further)
    info = {
        "state": state,
        "also_read": {str(path): stamp(path) for path in ingested.also_read if not path.is_relative_to(folder)},
        "class_names": ingested.class_names,
        "preprocessing": ingested.preprocessing.to_json(),
        "warnings": ingested.warnings,
        "simulated": bool(ingested.simulation),
        "simulation": ingested.simulation,
        "marked": ingested.marked and ingested.marked.to_json(),
    }
    (folder / "info.json").write_text(json.dumps(info), encoding="utf-8")


def reopen(folder: Path, state: str | None = None) -> Stored | None:
    """None if the folder is missing or damaged, as it is only a cache; or, given the files' `state`, outdated."""
    from zipfile import BadZipFile

    try:
        info = json.loads((folder / "info.json").read_text(encoding="utf-8"))
        changes = (stamp(Path(path)) != old for path, old in info["also_read"].items())
        if state is not None and (info["state"] != state or any(changes)):
            return None
        with (folder / "rows.npz").open("rb") as file:
            columns = dict(np.load(file))
        preprocessing = Preprocessing.from_json(info["preprocessing"])
        class_names, warnings = tuple(info["class_names"]), tuple(info["warnings"])
        simulation = info.get("simulation", SIMULATIONS["ieeg"] if info["simulated"] else "")
        marked = Marked.from_json(info["marked"]) if info.get("marked") else None
        further = {key.removeprefix(_UNLABELLED): columns.pop(key) for key in [*columns] if key.startswith(_UNLABELLED)}
        return _map(folder, Ingested(columns, class_names, preprocessing, warnings, simulation, (), marked, further))
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None


def _map(folder: Path, ingested: Ingested) -> Stored:
    signals, n_labelled = np.load(folder / _SIGNALS, mmap_mode="r"), len(ingested.columns["labels"])
    segments = Segments(
        signals=signals[:n_labelled],
        unlabelled=Unlabelled(signals[n_labelled:], **ingested.unlabelled) if ingested.unlabelled else None,
        sfreq=ingested.preprocessing.sfreq,
        class_names=ingested.class_names,
        channel_names=ingested.preprocessing.channel_names,
        marked=ingested.marked,
        **{name: column for name, column in ingested.columns.items() if name != "parts"},
    )
    return Stored(segments, ingested, folder / _SIGNALS)
