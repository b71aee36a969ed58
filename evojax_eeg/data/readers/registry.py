"""Chooses readers by what is at data.path, and completes what they return with a rate, labels and a group.

A new file format is a function (entry, context) -> recordings and a line in FORMATS. A new way of laying files out
is a function (listing, context) -> entries, which returns none for other layouts, and a line in LAYOUTS.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from evojax_eeg.data.files import Listing
from evojax_eeg.data.marks import sort_marks
from evojax_eeg.data.names import some, tidy_label
from evojax_eeg.data.readers import edf, gdf, mne_formats, text, xdf
from evojax_eeg.data.readers.arrays import read_mat, read_npy, read_npz
from evojax_eeg.data.readers.bids import bids_entries
from evojax_eeg.data.readers.faults import diagnosing
from evojax_eeg.data.readers.folders import folder_entries
from evojax_eeg.data.readers.index import index_entries
from evojax_eeg.data.readers.multicenter import multicenter_entries
from evojax_eeg.data.readers.sidecars import read_events
from evojax_eeg.data.readers.tables import read_text
from evojax_eeg.data.readers.uea import read_ts
from evojax_eeg.data.recording import Context, Entry, Event, FileFault, Format, Recording, TableRow
from evojax_eeg.data.settings import FEATURES_SFREQ
from evojax_eeg.data.units import MICROVOLTS
from evojax_eeg.errors import InputError

FORMATS: dict[str, Format] = {
    **dict.fromkeys(edf.SUFFIXES, Format(edf.read_edf)),
    **dict.fromkeys(gdf.SUFFIXES, Format(gdf.read_gdf)),
    **dict.fromkeys(mne_formats.SUFFIXES, Format(mne_formats.read_mne)),
    **dict.fromkeys(xdf.SUFFIXES, Format(xdf.read_xdf)),
    **dict.fromkeys(text.SUFFIXES, Format(read_text, rank=1, has_units=False)),
    ".npy": Format(read_npy, rank=1, has_units=False),
    ".npz": Format(read_npz, rank=1, has_units=False),
    ".mat": Format(read_mat, rank=1, has_units=False),
    ".ts": Format(read_ts, rank=1, has_units=False),
    **dict.fromkeys(mne_formats.VAGUE_SUFFIXES, Format(mne_formats.read_mne, rank=2)),
    ".rec": Format(edf.read_edf, rank=2),
}
LAYOUTS: tuple[Callable[[Listing, Context], list[Entry]], ...] = (
    multicenter_entries,
    bids_entries,
    index_entries,
    partial(folder_entries, formats=FORMATS),
)
_OWN_GROUP = (
    "Each of {count} row(s) ({examples}) is a group of its own. If rows share a patient or recording, the scores will "
    "be too high: add a column or array named group, or name it with data.group_column or data.group_by. If the ids "
    "hold the groups, data.group_pattern takes them out; see docs/data.md."
)


def find_entries(listing: Listing, context: Context) -> list[Entry]:
    """The files of signals, according to the first layout that fits."""
    settings = context.settings
    if not listing.files:
        raise InputError(f"{some(listing.places.values())} holds no data files.")
    entries = next(found for layout in LAYOUTS if (found := layout(listing, context)))
    if len(entries) == 1:
        entries = [replace(entries[0], is_alone=True)]
    if not context.labelled:
        return entries
    if settings.events:
        events = Path(settings.events).expanduser().absolute()
        if not events.is_file():
            raise InputError(f"data.events={settings.events} does not exist. Name a table of onsets and labels.")
        if len(entries) > 1 or settings.test_path:
            raise InputError(
                "data.events labels one recording, but there are several. Put a NAME_events.tsv beside each, "
                "or point data.path at one table with the columns file, onset, duration and label."
            )
        entries = [replace(entries[0], events_file=events)]
    # data.classes that names the folders says that they, and not any annotations, are the labels.
    named = {label.casefold() for label in settings.class_map}
    folders = {entry.folders[0].casefold() for entry in entries if len(entry.folders) == 1}
    if settings.labels == "auto" and settings.classes and named <= folders:
        entries = [entry if entry.groups else replace(entry, label=_folder_label(entry)) for entry in entries]
    return entries


def read_entry(entry: Entry, context: Context, prefix: str = "") -> Iterator[Recording]:
    """The recordings of one file. `prefix` sets their names apart from those of another data set."""
    format = next((format for suffix, format in FORMATS.items() if entry.path.name.lower().endswith(suffix)), None)
    if not entry.path.exists():
        if entry.path.is_symlink():
            raise InputError("it is a link to a file that is not there. With DataLad, fetch it by datalad get.")
        raise InputError("it does not exist. Restore it, or leave such files out with --config.data.skip_bad=true.")
    if format is None:
        raise InputError(f"its format is unknown. Signals are read from {', '.join(FORMATS)}.")
    with diagnosing(entry.path):
        for recording in format.read(entry, context):
            if context.settings.detect:
                _check_continuous(recording, entry)
            if context.settings.volts and not format.has_units:
                recording = recording.scaled(context.settings.volts * MICROVOLTS)
            simulation = recording.simulation or entry.simulation
            recording = recording.but(sfreq=_sfreq(recording, entry, context), simulation=simulation)
            if context.labelled:
                if (labelled := _labelled(recording, entry, context)) is None:
                    message = "Left out {count} file(s) that their summary does not list ({examples})."
                    context.notes.add(message, entry.name)
                    continue
                recording = _grouped(labelled, entry, context, prefix)
            recording = _numbered(recording, context) if context.settings.group_pattern else recording
            if recording.table:
                recording = recording.but(table=_whole_table(recording.table, entry, context, prefix))
            parent = recording.parent and prefix + recording.parent
            yield recording.but(name=prefix + recording.name, parent=parent) if prefix else recording
            if recording.table:
                return


def _check_continuous(recording: Recording, entry: Entry) -> None:
    is_a_row = recording.n_alike > 1 or (recording.label is not None and recording.name != entry.name)
    if is_a_row or recording.zero is not None:
        raise FileFault(
            f"Detecting events (data.detect) takes continuous recordings, but {entry.name} holds segments that are "
            "already cut. Give the whole recordings, or search without data.detect to classify segments."
        )


def _whole_table(rows: Sequence[TableRow], entry: Entry, context: Context, prefix: str) -> Sequence[TableRow]:
    """The rows of a table, if nothing here would change or skip any of them. Otherwise they come one by one."""
    settings = context.settings
    is_told = entry.label is not None or entry.groups or entry.events_file or entry.markers_file
    has_keys = settings.label_pattern or settings.group_pattern or settings.group_by or settings.labels != "auto"
    if is_told or has_keys or settings.skip_bad or (context.labelled and rows[0].label is None):
        return ()
    for row in rows[1:] if context.labelled and rows[0].group is None else ():
        context.notes.add(_OWN_GROUP, row.name)
    if not prefix:
        return rows
    return [row._replace(name=prefix + row.name, parent=row.parent and prefix + row.parent) for row in rows]


def _sfreq(recording: Recording, entry: Entry, context: Context) -> float:
    if context.reads_features:
        if recording.row_kind.has_time:
            raise InputError("it holds signals, but features are expected. Give a table, or a matrix of features.")
        return FEATURES_SFREQ
    stated, given = recording.sfreq or entry.sfreq, context.settings.sfreq
    if stated and given and not math.isclose(stated, given, rel_tol=1e-4) and context.model is None:
        message = "data.sfreq is ignored for files with a rate of their own ({examples} Hz); data.resample changes it."
        context.notes.add(message, f"{stated:g}")
    sfreq = stated or given
    if sfreq is None:
        raise InputError(
            "it does not hold its sampling rate. Give it in Hz, such as --config.data.sfreq=173.61, "
            "or pass --config.data.rows=features if it is a table of ready features."
        )
    if not 0 < sfreq < math.inf:
        raise InputError(f"its sampling rate is given as {sfreq:g} Hz, but must be above 0.")
    return float(sfreq)


def _labelled(recording: Recording, entry: Entry, context: Context) -> Recording | None:
    """None if nothing is known of it, which is not the same as being known to have no event."""
    settings = context.settings
    choice = settings.labels
    if settings.detect:
        return _with_all_events(recording, entry, context)
    if settings.label_pattern:
        label = _captured(_search("label_pattern", settings.label_pattern, recording.name), "label")
        return recording.but(label=tidy_label(label), value=None, events=None, label_source="")
    if choice == "folder":
        return recording.but(label=_folder_label(entry), value=None, events=None)
    if choice in ("annotations", "stim"):
        if recording.events is None and recording.zero is None:
            raise InputError(f"files of this kind cannot give data.labels={choice}. Leave data.labels unset.")
        return recording
    if entry.events is not None:
        return _with_marks(recording, entry.events, context)
    seconds = recording.n_times / recording.sfreq
    if entry.label is not None and choice == "auto":
        if entry.events_file and recording.zero is None:  # its bad stretches hold whatever the label
            with suppress(InputError):
                plainly = Context(replace(settings, label_column=None), also_read=context.also_read)
                recording = _with_marks(
                    recording, read_events(entry.events_file, entry.path, seconds, plainly) or (), plainly
                )
            if settings.picks_events and recording.events is not None:  # they all have the number of the whole
                return recording.but(events=tuple(replace(event, value=entry.label) for event in recording.events))
        if settings.picks_events and recording.zero is not None:
            return recording.but(value=entry.label)
        return recording.but(label=entry.label, value=None, events=None)
    events_file = entry.events_file or _markers_file(recording, entry, context)
    if events_file and recording.zero is None and not recording.label_source:
        marks = read_events(events_file, entry.path, seconds, context)
        return None if marks is None else _with_marks(recording, marks, context).but(label_source="events")
    if choice == "events":
        return recording.but(events=())
    if recording.label is not None or recording.events is not None:
        return recording
    return recording.but(label=_folder_label(entry), label_source="folder")


def _with_all_events(recording: Recording, entry: Entry, context: Context) -> Recording | None:
    """For data.detect. A label of the whole means nothing here, and a recording that no one marked is background."""
    recording = recording.but(label=None, parent=None, offset=0, onset=None)
    events_file = entry.events_file or (entry.markers_file if recording.events is None else None)
    marks = entry.events
    if marks is None and events_file and not recording.label_source:
        marks = read_events(events_file, entry.path, recording.n_times / recording.sfreq, context)
        if marks is None:
            return None
    if marks is None and recording.events is None:
        message = "{count} recording(s) have no annotations or table of events, and count as background ({examples})."
        context.notes.add(message, entry.name)
    recording = _with_marks(recording, marks, context) if marks is not None else recording
    return recording.but(events=recording.events or (), label_source="")


def _markers_file(recording: Recording, entry: Entry, context: Context) -> Path | None:
    """Programs write one whether or not anything was marked, so it labels only where events are plainly meant."""
    settings = context.settings
    if settings.labels == "events" or not entry.markers_file:
        return entry.markers_file
    if recording.label is not None or recording.events is not None:
        return None
    if settings.tmax is not None or settings.classes:
        return entry.markers_file
    message = "Ignored {count} file(s) of markers ({examples}). --config.data.labels=events takes the labels from them."
    context.notes.add(message, entry.markers_file.name)
    return None


def _with_marks(recording: Recording, marks: tuple[Event, ...], context: Context) -> Recording:
    events, bad = sort_marks(marks, context)
    return recording.but(events=events, bad_spans=recording.bad_spans + bad)


def _folder_label(entry: Entry) -> str:
    if entry.label_hint:
        raise InputError(f"it has no events, and so no label. {entry.label_hint}")
    if len(entry.folders) != 1:
        cause = f"any of the folders {some(entry.folders)} could be its class" if entry.folders else "it has no label"
        raise InputError(
            f"{cause}. Say where the label is in {entry.name!r} with a pattern, "
            "such as --config.data.label_pattern='^([^/]+)/' for the top folder."
        )
    return tidy_label(entry.folders[0])


def _grouped(recording: Recording, entry: Entry, context: Context, prefix: str) -> Recording:
    settings = context.settings
    if settings.group_pattern:
        return recording.but(group=_captured(_search("group_pattern", settings.group_pattern, recording.name), "group"))
    if entry.person:
        return recording.but(group=entry.person)
    if settings.group_by:
        choices = {**entry.groups, "file": prefix + entry.name, "folder": prefix + Path(entry.name).parent.as_posix()}
        if settings.group_by == "patient" and recording.group and recording.zero is None:
            return recording
        if settings.group_by not in choices:
            raise InputError(
                f"it cannot be grouped by {settings.group_by}, only by {some(choices)}. "
                "Change data.group_by, or take the group from names with --config.data.group_pattern."
            )
        return recording.but(group=choices[settings.group_by])
    if kind := next((kind for kind in entry.groups if kind != "file"), None):
        return recording.but(group=entry.groups[kind])
    if recording.group == entry.name:
        return recording.but(group=prefix + entry.name)
    if recording.group is None and recording.name != entry.name:
        context.notes.add(_OWN_GROUP, recording.name)
    return recording


def _numbered(recording: Recording, context: Context) -> Recording:
    """data.group_pattern may say which window of a longer recording it is."""
    match = re.search(context.settings.group_pattern or "", recording.name)
    if not match or match.groupdict().get("window") is None:
        return recording
    if not match["window"].isdecimal():
        raise InputError(f"the window in data.group_pattern must be a number, but is {match['window']!r}.")
    parent = f"{recording.name[: match.start('window')]}*{recording.name[match.end('window') :]}"
    onset = recording.onset
    if onset is None or math.isnan(onset):
        onset = math.nan if context.reads_features else None  # a row of features does not say how long it lasts
    return recording.but(parent=parent, offset=(int(match["window"]) - 1) * recording.n_times, onset=onset)


def _search(key: str, pattern: str, name: str) -> re.Match[str]:
    if match := re.search(pattern, name):
        return match
    raise InputError(f"{name!r} does not match data.{key}={pattern}. Correct the pattern or the name.")


def _captured(match: re.Match[str], role: str) -> str:
    """The parentheses named after the role, or else the first that are not the window, or else the whole match."""
    if role in match.re.groupindex:
        return match[role] or ""
    window = match.re.groupindex.get("window")
    return match[next((number for number in range(1, match.re.groups + 1) if number != window), 0)] or ""
