"""Targets that are binary patterns. Each is an ordinary class whose name spells it, row by row: b010_111_010."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from evojax_eeg.analysis.pattern_names import patterns_of
from evojax_eeg.data.names import some
from evojax_eeg.errors import InputError


def pattern_name(pattern: np.ndarray) -> str:
    """The class name of (rows, columns) of 0/1 or bool. A vector is one row."""
    return "b" + "_".join("".join("1" if pixel else "0" for pixel in row) for row in np.atleast_2d(pattern).tolist())


def names_of_targets(targets: np.ndarray) -> list[str]:
    """The class name of each target in (n, rows, columns) or (n, pixels). The higher of two levels is lit.

    A square number of pixels is read as a square, row by row, and any other as one row.
    """
    levels = np.unique(targets) if targets.dtype.kind in "biuf" else np.array([])
    is_binary = np.isfinite(levels).all() and (len(levels) == 2 or levels.tolist() in ([0], [1]))
    if not is_binary or targets.ndim not in (2, 3):
        raise InputError(
            f"the labels have the shape {targets.shape} and hold {some(levels.tolist(), 4) or 'no numbers'}. Give one "
            "label for each segment, or binary patterns: (n, rows, columns) or (n, pixels) with two values, 0 and 1."
        )
    if targets.ndim == 2 and (side := math.isqrt(targets.shape[1])) ** 2 == targets.shape[1]:
        targets = targets.reshape(-1, side, side)
    return [pattern_name(pattern) for pattern in targets > (levels[0] if len(levels) == 2 else 0)]


def check_patterns(labels: Sequence[str], source: str) -> None:
    """Where the segments' labels are patterns, they must repeat: one that was never learnt cannot be predicted."""
    counts = Counter(labels)
    n_single = sum(count == 1 for count in counts.values())
    if n_single > len(labels) / 2 and patterns_of(list(counts)) is not None:
        raise InputError(
            f"{source} shows {len(counts):,} patterns in {len(labels):,} trials, {n_single:,} of them only once. A "
            "prediction is one of the patterns seen in training, so record each pattern at least three times."
        )
