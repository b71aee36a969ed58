"""The variables of a MAT file (v4 to v7.3), with the fields of structs as "struct.field" and cell arrays as lists."""

import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from evojax_eeg.data.checks.limits import MAX_ARRAY_BYTES, check_limit

Value: TypeAlias = np.ndarray | list["Value"]
TOO_LARGE = "Save it as NPY, which is read piece by piece, or in several files."
OPAQUE = np.array([], object)  # in place of a table, a string or another object that only MATLAB can decode
HISTORY = ("cfg", "urevent", "urchanlocs")  # of FieldTrip and EEGLAB; often slower to read than the data
_MOST_COMPRESSION = 1100  # that zlib achieves
_BYTES = {"double": 8, "int64": 8, "uint64": 8, "single": 4, "int32": 4, "uint32": 4, "int16": 2, "uint16": 2}


def variables_of_mat(path: Path) -> dict[str, Value]:
    from scipy.io import loadmat, whosmat

    check_limit(size := path.stat().st_size, MAX_ARRAY_BYTES, "bytes", TOO_LARGE)
    try:
        if size * _MOST_COMPRESSION > MAX_ARRAY_BYTES:
            declared = sum(math.prod(shape) * _BYTES.get(kind, 1) for _, shape, kind in whosmat(path))
            check_limit(declared, MAX_ARRAY_BYTES, "bytes", TOO_LARGE)
        tree = {name: _tree(value) for name, value in loadmat(path).items() if not name.startswith("__")}
    except NotImplementedError:  # SciPy's way of saying that it is version 7.3, which is HDF5
        tree = _hdf5_tree(path)
    return dict(pair for name, node in tree.items() for pair in _flat(name, node))


def _flat(name: str, node: Any) -> Iterator[tuple[str, Value]]:
    """Several structs, such as one for each run, become a list for each field."""
    if fields := _fields(node):
        for field in fields:
            yield from _flat(f"{name}.{field}", _picked(node, field))
    elif not isinstance(node, dict):
        yield name, node


def _fields(node: Any) -> dict[str, None]:
    if isinstance(node, list):
        return {field: None for item in node for field in _fields(item)}
    return dict.fromkeys(node) if isinstance(node, dict) else {}


def _picked(node: Any, field: str) -> Any:
    if isinstance(node, list):
        return [_picked(item, field) for item in node]
    return node.get(field, np.empty(0)) if isinstance(node, dict) else np.empty(0)


def _without_history(fields: Collection[str]) -> list[str]:
    """Outside FieldTrip, cfg is a user's own, and may hold the rate."""
    is_fieldtrip = "label" in fields and not {"trial", "time", "dimord"}.isdisjoint(fields)
    return [name for name in fields if name not in HISTORY or (name == "cfg" and not is_fieldtrip)]


def _tree(value: Any) -> Any:
    if type(value) is not np.ndarray:
        return OPAQUE
    if value.dtype.names:
        fields = _without_history(value.dtype.names)
        items = [{name: _tree(item[name]) for name in fields} for item in value.flat]
        return items[0] if len(items) == 1 else items
    return [_tree(cell) for cell in value.flat] if value.dtype == object else value


def _hdf5_tree(path: Path) -> dict[str, Any]:
    import h5py

    def tree(node: Any) -> Any:
        kind = node.attrs.get("MATLAB_class", b"")
        if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return OPAQUE
        if isinstance(node, h5py.Group):
            return {name: tree(node[name]) for name in _without_history(list(node)) if name[0] != "#"}
        if node.attrs.get("MATLAB_empty"):  # it holds its shape
            return np.empty(0)
        values = np.asarray(node[()]).T  # MATLAB stores the axes in reverse
        if kind in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        return [tree(file[reference]) for reference in values.flat] if h5py.check_ref_dtype(node.dtype) else values

    with h5py.File(path, "r") as file:
        sizes: list[int] = []
        # Cells lie in #refs#, by the ten thousand, so they are counted only where they could pass the limit.
        is_large = path.stat().st_size * _MOST_COMPRESSION > MAX_ARRAY_BYTES
        for name, node in file.items():
            sizes.append(getattr(node, "nbytes", 0))
            if isinstance(node, h5py.Group) and (is_large or name[0] != "#"):
                node.visititems(lambda _, inner: sizes.append(getattr(inner, "nbytes", 0)))
        check_limit(sum(sizes), MAX_ARRAY_BYTES, "bytes", TOO_LARGE)
        return tree(file)
