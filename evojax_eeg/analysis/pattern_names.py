"""Reads binary patterns from the names of classes."""

import re
from collections.abc import Sequence

import numpy as np

# The letter keeps spreadsheets from reading a name as a number, and so from dropping its leading zeros.
_NAME = re.compile(r"b[01]+(_[01]+)*")


def patterns_of(class_names: Sequence[str]) -> np.ndarray | None:
    """(n_classes, rows, columns) of 0/1, or None unless all the names spell patterns of one shape."""
    if not all(_NAME.fullmatch(name) for name in class_names):
        return None
    spelt = [name[1:].split("_") for name in class_names]
    shapes = {(len(rows), len(row)) for rows in spelt for row in rows}
    if len(shapes) != 1 or shapes == {(1, 1)}:  # b0 and b1 are more likely plain labels
        return None
    return np.array([[list(map(int, row)) for row in rows] for rows in spelt], dtype=np.int64)
