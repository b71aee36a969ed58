"""BIDS folders: sub-<subject>/[ses-<session>/]eeg/..._eeg.<format>, with tables of events and channels beside them."""

import re
from functools import cache
from pathlib import Path

from evojax_eeg.data.files import Listing
from evojax_eeg.data.readers.text import read_table
from evojax_eeg.data.recording import Context, Entry

_RECORDING = re.compile(r"sub-[^_]+(_.+)?_i?eeg\.(edf|bdf|vhdr|set|fif)", re.IGNORECASE)
_NOT_RAW = {"derivatives", "sourcedata"}


def bids_entries(listing: Listing, context: Context) -> list[Entry]:
    recordings = [path for path in listing.files if _RECORDING.fullmatch(path.name)]
    # Processed copies are meant only when data.path holds nothing else.
    depths = [len(_NOT_RAW.intersection(path.parts)) for path in recordings]
    least = min(depths, default=0)
    tables_in = cache(lambda folder: sorted(folder.glob("*.tsv")))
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
        entries.append(
            Entry(
                path,
                path.name,
                groups={"patient": entities[0], "session": session},
                events_file=next((table for table in fitting if table.name.endswith("events.tsv")), None),
                channels_file=next((table for table in fitting if table.name.endswith("channels.tsv")), None),
            )
        )
    return entries


def channel_types(path: Path, context: Context) -> dict[str, str]:
    """The types in a channels.tsv, which formats such as EDF cannot hold."""
    context.also_read.add(path)
    table = read_table(path, context)
    names, types = table.texts(table.find("id", "name"), table.find("event", "type"))
    return {name: "stim" if kind.lower() == "trig" else kind.lower() for name, kind in zip(names, types, strict=True)}
