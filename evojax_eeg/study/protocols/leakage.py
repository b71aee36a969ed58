"""Whether a test set that was chosen after a search is new to that search."""

import math
import re
from pathlib import PurePosixPath

import numpy as np

from evojax_eeg.analysis.copies import find_copies
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.data.names import some
from evojax_eeg.data.segments import Segments
from evojax_eeg.natural_order import natural_key


def leakage_warnings(searched: Dataset, segments: Segments, rows: np.ndarray, from_same_files: bool) -> list[str]:
    """For testing on `rows` of `segments`."""
    known, warnings = searched.known_rows, []
    is_copy, is_whole = _copies(segments, rows, searched.segments, known)
    if is_copy.any():
        warnings.append(
            f"{'' if is_whole else 'At least '}{is_copy.sum():,} of {len(rows):,} test segments served the search for "
            "training or validation, as they are or as near copies. That leakage makes the scores too high."
        )
    names = _telling_names(segments, rows[~is_copy], from_same_files)
    if shared := sorted(names & set(searched.segments.groups[known].tolist()), key=natural_key):
        warnings.append(
            f"{len(shared):,} test group(s) ({some(shared, 4)}) have the names of groups that the search learnt from. "
            "If they are the same people or recordings, that leakage makes the scores higher than new ones would give."
        )
    return warnings


def _copies(segments: Segments, rows: np.ndarray, searched: Segments, known: np.ndarray) -> tuple[np.ndarray, bool]:
    is_copy = np.isin(segments.signal_digests()[rows], searched.signal_digests()[known])
    seconds = (one.signals.shape[-1] / one.sfreq for one in (segments, searched))
    if segments.signals.shape[1] != searched.signals.shape[1] or not math.isclose(*seconds, rel_tol=0.02):
        return is_copy, True
    is_copy[~is_copy], is_whole = find_copies(segments.signals, rows[~is_copy], searched.signals, known)
    return is_copy, is_whole


def _telling_names(segments: Segments, rows: np.ndarray, from_same_files: bool) -> set[str]:
    """Among other files, a mere number in a folder or in a table says nothing of whose recording it is."""

    def tells(group: str, recording: str, segment: str) -> bool:
        is_numbered = group == segment or (group == recording and not re.search(r"[^\W\d_]", PurePosixPath(group).stem))
        return from_same_files or not is_numbered

    columns = (column[rows].tolist() for column in (segments.groups, segments.recordings, segments.ids))
    return {row[0].removeprefix("test/") for row in zip(*columns, strict=True) if tells(*row)}
