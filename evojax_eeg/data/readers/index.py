"""An index table: a row for each file, with its label and perhaps its group and rate; or a row for each event."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

from evojax_eeg.data.files import Listing
from evojax_eeg.data.names import as_file_name, as_text, some, tidy_label
from evojax_eeg.data.readers import text
from evojax_eeg.data.readers.companions import is_named_after
from evojax_eeg.data.readers.events import events_of
from evojax_eeg.data.readers.sidecars import Sidecars, is_summary
from evojax_eeg.data.readers.tables import sample_columns
from evojax_eeg.data.readers.text import TextTable, read_table
from evojax_eeg.data.recording import Context, Entry, Event, naming, parsing
from evojax_eeg.errors import InputError

_MOST_CANDIDATES = 20  # more text files than this at the top of a folder are signals


def index_entries(listing: Listing, context: Context) -> list[Entry]:
    if context.reads_features:  # there, a column of file names only says where a row came from
        return []
    top = min(len(path.parts) for path in listing.files)
    tables = [path for path in listing.files if len(path.parts) == top and path.suffix.lower() in text.SUFFIXES]
    if len(tables) > _MOST_CANDIDATES:
        tables = [path for path in tables if path.stem.lower() in ("index", "labels", "metadata")]
    indexes = [path for path in tables if not is_summary(path) and _is_index(path, listing, context)]
    if len(indexes) > 1:
        raise InputError(f"{some(map(listing.describe, indexes))} are all index tables. Point data.path at one.")
    if not indexes:
        return []
    with naming(listing.describe(indexes[0])):
        entries = _entries(read_table(indexes[0], context), indexes[0].parent, context)
    listed = {entry.path for entry in entries}
    context.also_read |= listed
    suffixes = {path.suffix.lower() for path in listed}
    for path in listing.files:
        if path.suffix.lower() in suffixes and path not in listed and path != indexes[0]:
            context.notes.add("Ignored {count} file(s) that the index does not list ({examples}).", path.name)
    return entries


def rates_of(table: TextTable) -> list[float | None]:
    """The sampling rate that each row gives, if any."""
    column = table.find("sfreq")
    if column is None:
        return [None] * len(table.lines)
    return [None if math.isnan(rate) else rate for rate in table.numbers([column], ("", "n/a"))[:, 0].tolist()]


def _is_index(path: Path, listing: Listing, context: Context) -> bool:
    """A fault is not reported here: the file may be a signal, and is named when it is read as one."""
    try:
        with parsing():
            table = read_table(path, Context(context.settings), head_only=True)
    except InputError:
        return False
    if any(name.endswith(":") for name in table.header or ()):  # notes such as "File name: PN00-1.edf"
        return False
    try:
        if (column := table.find("file", context.settings.file_column)) is None or sample_columns(table):
            return False
        if not is_named_after(path, listing.files):
            return True
        # One recording's events may name other files, such as the pictures that were shown.
        stems = {file.stem.casefold() for file in listing.files if file.parent == path.parent}
        return any(Path(name).stem.casefold() in stems for name in table.texts(column)[0])
    except InputError:  # the file column is unclear or mistyped, which is worth saying unless the rows are numbers
        return table.header is not None and any(not line[:1].isdigit() for line in table.lines[:1])


def _entries(table: TextTable, folder: Path, context: Context) -> list[Entry]:
    settings = context.settings
    file = table.find("file", settings.file_column)
    label = table.find("label", settings.label_column) if context.labelled else None
    group = table.find("group", settings.group_column) if context.labelled else None
    events = events_of(table, context, "the index") if context.labelled and table.find("onset") is not None else None
    if not table.lines:
        raise InputError("it lists no files.")
    children, sidecars = cache(_children), cache(Sidecars)
    entries: dict[Path, Entry] = {}
    events_in: defaultdict[Path, list[Event]] = defaultdict(list)
    names, labels, groups = table.texts(file, label, group)
    rows = zip(table.line_numbers, rates_of(table), names, table.labels(labels, context), groups, strict=True)
    for row, (line, sfreq, name, label_text, group_text) in enumerate(rows):
        if not name or (group is not None and not group_text):
            raise InputError(f"line {line} has no {'group' if name else 'file'}. Fill it in.")
        name = name.replace("\\", "/")
        path = folder / as_file_name(name)
        if not path.exists():  # typed in another letter case, or without the extension
            path = folder
            for part in Path(name).parts:
                path = children(path).get(tidy_label(part).casefold(), path / part)
        entry = Entry(
            path,
            as_text(path.relative_to(folder).as_posix()) if path.is_relative_to(folder) else name,
            label=None if label is None or events else label_text,
            groups={"file": name} if group is None else {"patient": tidy_label(group_text)},
            sfreq=sfreq,
            folders=(as_text(path.parent.name),),
            events_file=sidecars(path.parent).of(path) if label is None and not events else None,
        )
        if path in entries and not events and entries[path] == entry:
            context.notes.add("Ignored {count} repeated row(s) of the index ({examples}).", name)
        elif entries.setdefault(path, entry) != entry:
            raise InputError(f"line {line} lists {name} again, with another label, group or rate. Keep one row.")
        if events and (event := events[row]):
            events_in[path].append(event)
    return [replace(entry, events=tuple(events_in[path])) if events else entry for path, entry in entries.items()]


def _children(folder: Path) -> dict[str, Path]:
    """The files of a folder under each name, in lower case and with or without extension, that only one of them has."""
    found = defaultdict(set)
    for path in folder.iterdir() if folder.is_dir() else []:
        for name in (path.name, path.stem):
            found[tidy_label(as_text(name)).casefold()].add(path)
    return {name: paths.pop() for name, paths in found.items() if len(paths) == 1}
