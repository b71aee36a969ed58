"""Why a file could not be read. "Damaged" is the last explanation, not the first."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from evojax_eeg.data.recording import parsing
from evojax_eeg.errors import InputError

_POINTERS = (b"version https://git-lfs", b"/annex/objects", b"../")
_SIGNATURES = {
    b"0       ": ("EDF", (".edf", ".bdf", ".rec")),
    b"\xffBIOSEMI": ("BDF", (".bdf", ".edf", ".rec")),
    b"GDF ": ("GDF", (".gdf",)),
    b"XDF:": ("XDF", (".xdf",)),
    b"MATLAB ": ("MATLAB", (".mat", ".set")),
    b"\x93NUMPY": ("NumPy", (".npy",)),
    b"Brain Vision Data Exchange Header": ("BrainVision header", (".vhdr", ".ahdr")),
}
_CONTAINERS = {
    b"\x1f\x8b": ("is compressed with gzip. Unpack it.", (".gz", ".xdfz")),
    b"PK\x03\x04": ("is a zip or a spreadsheet. Unpack it, or save it as CSV.", (".npz",)),
    b"\x89HDF": ("is plain HDF5, whose layout is its author's own. Save its arrays as NPZ.", ()),
    b"# Created by Octave": ("is in Octave's text format. Save it with save -v7.", (".txt", ".csv", ".tsv", ".asc")),
    b"\x80\x04\x95": ("is a pickle, which is never loaded. Save its arrays as NPZ.", ()),
    b"\x80\x02}": ("is a pickle, which is never loaded. Save its arrays as NPZ.", ()),
}


@contextmanager
def diagnosing(path: Path) -> Iterator[None]:
    """Like `parsing`, but first asks whether the file is something else than its name says."""
    try:
        with parsing():
            yield
    except InputError as error:
        if cause := _other_content(path):
            raise InputError(cause) from error
        raise


def _other_content(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            head = file.read(256)
    except OSError:
        return None
    suffix = path.suffix.lower()
    if not head:
        return "it is empty. Replace it, or pass --config.data.skip_bad=true."
    if head.startswith(_POINTERS):
        return "it only points to the real file. Fetch that with git lfs pull or datalad get."
    if head.lstrip().lower().startswith((b"<!doctype html", b"<html")):
        return "it is a web page, as a failed download or a login leaves. Download it again."
    for signature, (name, suffixes) in _SIGNATURES.items():
        if head.startswith(signature) and suffix not in suffixes and (name != "EDF" or b"\n" not in head):
            return f"it is in the {name} format, whatever its name says. Give it the extension {suffixes[0]}."
    for signature, (cause, suffixes) in _CONTAINERS.items():
        if head.startswith(signature) and suffix not in suffixes:
            return f"it {cause}"
    return None
