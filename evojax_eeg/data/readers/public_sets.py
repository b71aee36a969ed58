"""What CHB-MIT, Sleep-EDF and TUH need to run as downloaded: a group for each person, and the channels in common."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

from evojax_eeg.data.channel_kinds import kind_by_name
from evojax_eeg.data.checks.people import public_set
from evojax_eeg.data.names import bare_channel
from evojax_eeg.data.readers.edf_file import EdfFile
from evojax_eeg.data.recording import Context, Entry
from evojax_eeg.errors import InputError

_FEWEST_GROUPS = 3  # that a split needs; with fewer people, the files stay the groups


def as_public_set(entries: list[Entry], context: Context) -> list[Entry]:
    """The entries as they are, unless all are named as in one of those sets."""
    found = []
    for entry in entries:
        if (origin := public_set(entry.path.name)) is None:
            return entries
        found.append(origin)
    settings = context.settings
    is_open = not (settings.group_by or settings.group_pattern)
    if settings.group_by == "patient" or (is_open and len({person for _, person in found}) >= _FEWEST_GROUPS):
        entries = [replace(entry, person=person) for entry, (_, person) in zip(entries, found, strict=True)]
        if is_open and context.labelled and not context.model:
            message = "The files are named as in {examples}, so each person is a group. data.group_by changes that."
            context.notes.add(message, found[0][0])
    return entries if settings.channels or context.model else _with_shared_channels(entries, context)


def _with_shared_channels(entries: list[Entry], context: Context) -> list[Entry]:
    names: dict[str, set[str]] = {}
    for entry in entries:
        with suppress(InputError, OSError):  # it is named when it is read
            labels = (signal.label for signal in EdfFile(entry.path).signals)
            names[entry.name] = {bare_channel(label) for label in labels if not kind_by_name(label)}
    counts = Counter(name for in_file in names.values() for name in in_file)
    usual = {name for name, count in counts.items() if count > len(names) / 2}
    odd = [name for name, in_file in names.items() if len(in_file & usual) < len(usual) / 2]
    for name in odd:
        context.notes.add("Left out {count} file(s) in another montage than the rest ({examples}).", name)
        del names[name]
    shared = frozenset(usual.intersection(*names.values()))
    return [replace(entry, shared_channels=shared) for entry in entries if entry.name not in odd]
