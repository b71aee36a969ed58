"""BIDS folders: sub-<subject>/[ses-<session>/]eeg/..._eeg.<format>, with tables of events and channels beside them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from evojax_eeg.data.files import Listing
from evojax_eeg.data.names import as_text, some, tidy_label
from evojax_eeg.data.readers.channels import Channel
from evojax_eeg.data.readers.columns import plain
from evojax_eeg.data.readers.text import TextTable, read_table
from evojax_eeg.data.recording import Context, Entry, naming
from evojax_eeg.errors import InputError

_RECORDING = re.compile(r"sub-[^_]+(_.+)?_i?eeg\.(edf|bdf|vhdr|set|fif|mefd)", re.IGNORECASE)
_NOT_RAW = {"derivatives", "sourcedata"}


def bids_entries(listing: Listing, context: Context) -> list[Entry]:
    recordings = [path for path in listing.files if _RECORDING.fullmatch(path.name)]
    # Processed copies are meant only when data.path holds nothing else.
    depths = [len(_NOT_RAW.intersection(path.parts)) for path in recordings]
    least = min(depths, default=0)
    tables_in = cache(lambda folder: sorted(folder.glob("*.tsv")))
    people_in = cache(lambda path: _participants(path, context))
    entries = []
    for path, depth in zip(recordings, depths, strict=True):
        if depth > least:
            context.notes.add("Ignored {count} file(s) under derivatives or sourcedata ({examples}).", path.name)
            continue
        entities = path.name.split("_")[:-1]
        # By the inheritance principle: the nearest table whose name has no entity that the recording lacks.
        folders = path.parents[: 4 if path.parent.parent.name.startswith("ses-") else 3]
        tables = [table for folder in folders for table in sorted(tables_in(folder), key=lambda t: -len(t.name))]
        fitting = [table for table in tables if set(table.name.split("_")[:-1]) <= set(entities)]
        session = "_".join(entity for entity in entities if entity.startswith(("sub-", "ses-")))
        entry = Entry(
            path,
            as_text(path.name),
            groups={"patient": entities[0], "session": session},
            events_file=next((table for table in fitting if table.name.endswith("events.tsv")), None),
            channels_file=next((table for table in fitting if table.name.endswith("channels.tsv")), None),
        )
        participants = next((table for table in tables if table.name == "participants.tsv"), None)
        if participants and context.labelled and (context.settings.label_column or not entry.events_file):
            entry = _with_participant(entry, people_in(participants), context)
        entries.append(entry)
    return entries


def restated_channels(channels: Sequence[Channel], entry: Entry, context: Context) -> list[Channel]:
    """With the types, units and status in the recording's channels.tsv, which formats such as EDF cannot hold."""
    if entry.channels_file is None:
        return list(channels)
    context.also_read.add(entry.channels_file)
    table = read_table(entry.channels_file, context)
    names, *others = table.texts(*(_column(table, name) for name in ("name", "type", "units", "status")))
    stated = {
        name: (kind, unit, status.lower() == "bad") for name, kind, unit, status in zip(names, *others, strict=True)
    }
    return [channel.restated(*stated[channel.name]) if channel.name in stated else channel for channel in channels]


def _participants(path: Path, context: Context) -> dict[str, dict[str, str]]:
    """For each column of participants.tsv, each subject's value."""
    context.also_read.add(path)
    with naming(str(path)):
        table = read_table(path, context)
        if (first := _column(table, "participantid")) is None:
            raise InputError("it has no column participant_id. Add it.")
        subjects, *columns = table.texts(first, *range(table.width))
        if (chosen := _column(table, plain(context.settings.label_column or "participantid"))) is not None:
            columns[chosen] = table.labels(columns[chosen], context)
    subjects = [f"sub-{subject.removeprefix('sub-')}" for subject in subjects]
    named = zip(table.header or [], columns, strict=True)
    return {name: dict(zip(subjects, cells, strict=True)) for name, cells in named if plain(name) != "participantid"}


def _with_participant(entry: Entry, people: dict[str, dict[str, str]], context: Context) -> Entry:
    """data.label_column names a column of events.tsv or, failing that, of participants.tsv."""
    chosen = context.settings.label_column or ""
    column = next((cells for name, cells in people.items() if chosen and plain(name) == plain(chosen)), None)
    if column is None:
        hint = f"Take it from participants.tsv with --config.data.label_column, whose columns are {some(people, 20)}."
        return replace(entry, label_hint=hint)
    if entry.events_file:
        with naming(str(entry.events_file)):
            if _column(read_table(entry.events_file, context), plain(chosen)) is not None:
                return entry
    subject = entry.groups["patient"]
    if subject not in column:
        context.notes.add("participants.tsv does not list {examples}.", subject)
    return replace(entry, label=tidy_label(column.get(subject, "")))


def _column(table: TextTable, name: str) -> int | None:
    return next((column for column, heading in enumerate(table.header or []) if plain(heading) == name), None)
