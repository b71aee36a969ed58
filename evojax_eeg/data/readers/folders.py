"""Files without an index. The folders that they lie in may be their classes, and a table beside one its events."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from evojax_eeg.data.files import Listing
from evojax_eeg.data.names import some
from evojax_eeg.data.readers import mne_formats, text
from evojax_eeg.data.recording import Context, Entry
from evojax_eeg.errors import InputError

_EVENTS_ENDINGS = ("_events.tsv", "_events.csv")


def folder_entries(listing: Listing, context: Context, suffixes: Collection[str]) -> list[Entry]:
    files = _signal_files(listing, context, tuple(suffixes))
    # A zip counts as a folder of its name, so that Z.zip beside S.zip are two classes.
    places = [Path(re.sub(r"(?i)\.zip(?=[/\\])", "", listing.describe(path))) for path in files]
    root = Path(os.path.commonpath([place.parent for place in places]))
    relatives = [place.relative_to(root) for place in places]
    has_folders = len({relative.parts[0] for relative in relatives if len(relative.parts) > 1}) > 1
    # With several levels, the classes could be the top folders or the lowest, unless both divide the files alike.
    levels = {(relative.parts[0], relative.parent.name) for relative in relatives if len(relative.parts) > 1}
    is_clear = len(levels) == len({top for top, _ in levels}) == len({lowest for _, lowest in levels})
    entries = []
    for path, relative in zip(files, relatives, strict=True):
        if has_folders and len(relative.parts) == 1 and path.suffix.lower() in text.SUFFIXES:
            context.notes.add("Ignored {count} text file(s) beside the class folders ({examples}).", path.name)
            continue
        folders = relative.parts[:-1] or (root.name,)
        sidecars = [path.with_name(path.stem + ending) for ending in _EVENTS_ENDINGS]
        if len(files) <= 1000:  # a table that is added later outdates the store; folders are listed anew anyway
            context.also_read.update(sidecars)
        events_file = next((sidecar for sidecar in sidecars if sidecar.exists()), None)
        entries.append(
            Entry(path, relative.as_posix(), folders=folders[:1] if is_clear else folders, events_file=events_file)
        )
    return entries


def _signal_files(listing: Listing, context: Context, suffixes: tuple[str, ...]) -> list[Path]:
    events = Path(context.settings.events or "").absolute()
    files = [path for path in listing.files if path != events and not path.name.lower().endswith(_EVENTS_ENDINGS)]
    # Text beside real recordings describes them.
    has_recordings = any(path.name.lower().endswith(mne_formats.SUFFIXES) for path in files)
    wanted = mne_formats.SUFFIXES if has_recordings else suffixes
    signals = [path for path in files if path.name.lower().endswith(wanted)]
    if not signals:
        raise InputError(
            f"{some(map(listing.describe, listing.files), 3)}: there is no file of a known format. "
            f"Signals are read from {', '.join(suffixes)}, and from zips of these."
        )
    for path in files:
        if not path.name.lower().endswith(wanted + (mne_formats.COMPANIONS if has_recordings else ())):
            context.notes.add("Ignored {count} file(s) of another kind ({examples}).", path.name)
    return signals
