"""Files without an index. The folders that they lie in may be their classes, and a file beside one its events."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from evojax_eeg.data.checks.people import public_set
from evojax_eeg.data.files import Listing
from evojax_eeg.data.names import as_text, some
from evojax_eeg.data.readers import text
from evojax_eeg.data.readers.companions import split_companions
from evojax_eeg.data.readers.public_sets import as_public_set
from evojax_eeg.data.readers.sidecars import TABLE_ENDINGS, Sidecars, is_sidecar
from evojax_eeg.data.recording import Context, Entry, Format
from evojax_eeg.errors import InputError

_OWN_PARTS = (".eeg", ".vmrk", ".amrk", ".fdt", ".dat", ".dpa", ".cef", ".rs3", ".head", ".21e", ".pnt", ".log")
_MAY_HOLD_LABELS = (*text.SUFFIXES, ".xml", ".hyp", ".evt", ".ann", ".annot", ".eannot", ".st", ".arousal", ".rml")
_DESCRIBING = (
    "Ignored {count} file(s) that only describe a recording ({examples}). Events are read from NAME_events.tsv, with "
    "onset, duration and label; the labels of an array's rows from the same NPZ or MAT file."
)
# Below a class, TUH has folders for the patient, the session and the montage, and above it for the part.
_TUH_FOLDERS = re.compile(r"edf|train|dev|eval|\d{3}|\d{8}|s\d{3}_[\d_]+|\d\d_tcp_\w+")


def folder_entries(listing: Listing, context: Context, formats: Mapping[str, Format]) -> list[Entry]:
    files = _signal_files(listing, context, formats)
    companions, markers = split_companions(files, listing.files)
    files = [path for path in files if path not in companions] if companions else files
    # A zip counts as a folder of its name, so that Z.zip beside S.zip are two classes.
    places = [Path(as_text(re.sub(r"(?i)\.zip(?=[/\\])", "", listing.describe(path)))) for path in files]
    root = Path(os.path.commonpath([place.parent for place in places]))
    relatives = [place.relative_to(root) for place in places]
    has_folders = len({relative.parts[0] for relative in relatives if len(relative.parts) > 1}) > 1
    sidecars = cache(Sidecars)
    entries = []
    for path, relative, folders in zip(files, relatives, _class_folders(relatives), strict=True):
        if has_folders and len(relative.parts) == 1 and path.suffix.lower() in text.SUFFIXES:
            context.notes.add("Ignored {count} text file(s) beside the class folders ({examples}).", path.name)
            continue
        if len(files) <= 1000:  # a table that is added later outdates the store; folders are listed anew anyway
            context.also_read.update(path.with_name(path.stem + ending) for ending in TABLE_ENDINGS)
        events_file = sidecars(path.parent).of(path)
        entry = Entry(path, relative.as_posix(), folders=folders or (root.name,), events_file=events_file)
        entries.append(replace(entry, markers_file=markers[path]) if path in markers else entry)
    used = {
        *files,
        *markers.values(),
        *(entry.events_file for entry in entries),
        Path(context.settings.events or "").absolute(),
    }
    stems = {path.with_suffix("") for path in files if path.suffix.lower() not in text.SUFFIXES}
    for path in listing.files:
        if path in used or is_sidecar(path):
            continue
        if path in companions or (path.with_suffix("") in stems and path.suffix.lower() in _MAY_HOLD_LABELS):
            context.notes.add(_DESCRIBING, path.name)
        elif not (stems and path.name.lower().endswith(_OWN_PARTS)) and path.with_suffix("") not in stems:
            context.notes.add("Ignored {count} file(s) of another kind ({examples}).", path.name)
    return as_public_set(entries, context)


def _class_folders(relatives: Sequence[Path]) -> list[tuple[str, ...]]:
    """For each file, the folders that could be its class."""
    folders = [relative.parts[:-1] for relative in relatives]
    for row, relative in enumerate(relatives):
        if (origin := public_set(relative.name)) and origin[0] == "TUH":
            folders[row] = tuple(
                name for name in folders[row] if name != origin[1] and not _TUH_FOLDERS.fullmatch(name)
            )
    # With several levels, the classes could be the top folders or the lowest, unless both divide the files alike.
    levels = {(names[0], names[-1]) for names in folders if names}
    is_clear = len(levels) == len({top for top, _ in levels}) == len({lowest for _, lowest in levels})
    return [names[:1] for names in folders] if is_clear else folders


def _signal_files(listing: Listing, context: Context, formats: Mapping[str, Format]) -> list[Path]:
    events = Path(context.settings.events or "").absolute()
    files = [path for path in listing.files if path != events and not is_sidecar(path)]
    for rank in sorted({format.rank for format in formats.values()}):
        suffixes = tuple(suffix for suffix, format in formats.items() if format.rank == rank)
        if signals := [path for path in files if path.name.lower().endswith(suffixes)]:
            return signals
    found = some(map(listing.describe, listing.files), 3)
    if not files:
        raise InputError(f"{found}: there are labels, but no recording. Point data.path at the folder of both.")
    raise InputError(
        f"{found}: there is no file of a known format. Signals are read from {', '.join(formats)}, and from zips of "
        "these. Save a spreadsheet as CSV, and unpack other archives."
    )
