"""The option `train.align`: a study works on a copy of the signals in which each group is aligned."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.segments import Segments
from evojax_eeg.errors import InputError
from evojax_eeg.features.alignment import FEWEST_SEGMENTS, aligned_chunks
from evojax_eeg.storage import replacing


def alignment_warnings(segments: Segments) -> Iterator[str]:
    """Raises InputError if the data cannot be aligned."""
    names, members, sizes = np.unique(segments.groups, return_inverse=True, return_counts=True)
    if segments.row_kind.is_table:
        raise InputError("train.align needs signals, but the data holds ready features. Unset it.")
    if sizes.min() < FEWEST_SEGMENTS:
        raise InputError(
            f"train.align needs {FEWEST_SEGMENTS} segments a group, but {names[sizes.argmin()]} has {sizes.min()}. "
            "Group by person or session with --config.data.group_by or data.group_pattern, or unset it."
        )
    if len(set(zip(members.tolist(), segments.labels.tolist(), strict=True))) == len(names):
        yield "Each group holds one class, so train.align removes much of what tells the classes apart."


def aligned(dataset: Dataset, folder: Path) -> Dataset:
    """A test group is aligned by its own signals alone, as a new person would be."""
    signals, path = dataset.segments.signals, folder / "aligned.npy"
    if not path.exists():
        with replacing(path, binary=True) as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": signals.shape})
            start = file.tell()
            for rows, chunk in aligned_chunks(signals, np.arange(len(signals)), dataset.segments.groups):
                for row, signal in zip(rows.tolist(), chunk, strict=True):
                    file.seek(start + row * signal.nbytes)
                    file.write(signal.tobytes())
    return replace(dataset, signals_file=path, fingerprint=f"aligned {dataset.fingerprint}")
