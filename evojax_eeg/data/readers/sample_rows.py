"""Tables with a sample in each row, as headsets export them: channels among clocks, markers, sensors and text."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby, islice

import numpy as np

from evojax_eeg.data.channel_kinds import (
    CLOCK,
    CONSTANT,
    COUNTER,
    EMPTY,
    MARKER,
    TEXT,
    is_electrode,
    kind_by_content,
    kind_by_name,
)
from evojax_eeg.data.clock import Clock
from evojax_eeg.data.marks import sort_marks
from evojax_eeg.data.names import bare_channel, numbered_channels, some, tidy_label
from evojax_eeg.data.pauses import Pause, note_pauses, on_wall_clock, with_pauses
from evojax_eeg.data.readers.channels import Channel, choose_channels
from evojax_eeg.data.readers.columns import MISSING_CELLS, NOT_SIGNALS, plain
from evojax_eeg.data.readers.exports import openvibe_events, rate_by_clock, seconds_of, skipped_counts, stated_rate
from evojax_eeg.data.readers.numbers import is_number
from evojax_eeg.data.readers.text import TextTable
from evojax_eeg.data.readers.tracks import has_track, with_track
from evojax_eeg.data.readers.triggers import cell_events, held_events, trigger_lines
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.data.units import MICROVOLTS, volts_in
from evojax_eeg.errors import InputError

_DEVICE_COUNTERS = ("sampleindex", "counter", "eegcounter")  # of OpenBCI, Unicorn and Emotiv
_LONGEST_PULSE = 0.25  # seconds
_JUDGED_ROWS = 64  # in which a column shows whether it holds numbers


def sample_recordings(
    table: TextTable, label: int | None, group: int | None, entry: Entry, context: Context
) -> Iterator[Recording]:
    """One recording, or one for each run of rows of a group and of a column of recordings."""
    taken = (label, group, table.find("recording"))
    channels = _channels(table, taken, context)
    free = [column for column in range(table.width) if column not in taken]
    columns = [free[row] for row in choose_channels([channels[column] for column in free], entry.name, context)]
    names = tuple(channels[column].name for column in columns)
    if len(set(names)) < len(names):
        raise InputError(f"its header ({some(names)}) names a channel twice. Give each its own name.")
    table = _without_remarks(table, columns, entry.name, context)
    runs = [("", len(table.lines))] if group is None else _runs(*table.texts(*taken[1:]))
    start = 0
    for number, (person, length) in enumerate(runs, start=1):
        if group is not None and not person:
            raise InputError(f"line {table.line_numbers[start]} has no group. Fill it in.")
        recording = _recording(table.part(range(start, start + length)), channels, columns, label, entry, context)
        name = entry.name if len(runs) == 1 else f"{entry.name}#{number}"
        yield recording.but(name=name, group=tidy_label(person) or None)
        start += length


def without_clocks(values: np.ndarray, file_name: str, context: Context) -> np.ndarray:
    """A matrix without a header, but for its columns that count, tell the time or hold flags."""
    n_times, width = values.shape
    is_models = context.model is not None and len(context.model.channel_names) == width
    if context.settings.rows != "auto" or not n_times > width > 1 or is_models:
        return values
    steps = np.diff(values[:, 0])
    first_rises = len(steps) > 8 and steps.min() > 0 and steps.max() <= 2 * steps.min()
    kinds = [kind_by_content(column[:2048]) for column in values.T]
    # A drifting electrode can rise as steadily as a clock, but is far from Unix time.
    dropped = [
        column
        for column, kind in enumerate(kinds)
        if kind == COUNTER
        or (kind == CLOCK and (column == 0 or values[0, column] > 5e8))
        or (first_rises and not column)
    ]
    if COUNTER in kinds and CLOCK in kinds:  # a device's whole packet, whose flags are small, unlike a railed electrode
        is_small = np.abs(values).max(axis=0) < 1024
        flags = [column for column, kind in enumerate(kinds) if kind in (CONSTANT, MARKER) and is_small[column]]
        dropped = sorted({*dropped, *flags})
    dropped = dropped[:1] if len(dropped) == width else dropped
    for column in dropped:
        context.notes.add(
            "Took column {all_examples} of files such as {first} for a clock, a counter or a flag. "
            "--config.data.rows=samples keeps every column.",
            str(column + 1),
            first=file_name,
        )
    return np.delete(values, dropped, axis=1)


def _channels(table: TextTable, taken: Sequence[int | None], context: Context) -> list[Channel]:
    # Above a single column, a heading cannot be told from a title, unless it is asked for.
    asked = {bare_channel(name) for name in context.settings.channel_names}
    if table.header is None or (table.width == 1 and bare_channel(table.header[0]) not in asked):
        return [Channel(name) for name in numbered_channels(table.width)]
    head = [cells for _, cells in islice(table.rows(), _JUDGED_ROWS)]
    channels = []
    for column, name in enumerate(table.header):
        bare, _, unit = name.replace("[", "(").partition("(")
        kind = (kind_by_name(name) if plain(name) else COUNTER) or (CLOCK if plain(name) in NOT_SIGNALS else "")
        if not (kind or is_electrode(bare) or column in taken):
            kind = _kind_of_column(table, column, [cells[column] for cells in head])
        channels.append(Channel(name, kind, volts_in(unit)))
    return channels


def _kind_of_column(table: TextTable, column: int, cells: Sequence[str]) -> str:
    if sum(map(is_number, cells)) < len(cells) / 2:
        return TEXT if any(cell and not is_number(cell) for cell in cells) else EMPTY
    with suppress(InputError):  # the line is named when the channel is read
        return kind_by_content(table.part(range(min(len(table.lines), 2048))).numbers([column])[:, 0])
    return ""


def _without_remarks(table: TextTable, columns: Sequence[int], file_name: str, context: Context) -> TextTable:
    """Mind Monitor writes a blink as a row of its own, with a time and a text but no sample."""
    gap = table.separator * max(len(columns), 3)
    suspects = [row for row, line in enumerate(table.lines) if gap in line]
    remarks = {
        row
        for row, (_, cells) in zip(suspects, table.part(suspects).rows(), strict=True)
        if not any(cells[column] for column in columns) and any(c and not is_number(c) for c in cells[columns[-1] :])
    }
    context.notes.add("Ignored {count} row(s) that hold a remark and no sample ({examples}).", file_name, len(remarks))
    return table.part([row for row in range(len(table.lines)) if row not in remarks]) if remarks else table


def _recording(
    table: TextTable, channels: Sequence[Channel], columns: list[int], label: int | None, entry: Entry, context: Context
) -> Recording:
    values = table.numbers(columns).T
    is_legacy = context.model is not None and context.model.is_from_first_release  # which ignored a header's units
    if not (context.settings.unit or is_legacy):
        values *= np.array([MICROVOLTS * (channels[column].volts or 1e-6) for column in columns])[:, None]
    names = tuple(channels[column].name for column in columns)
    sfreq = stated_rate(table) or entry.sfreq
    clocks = (seconds_of(table, column) for column, channel in enumerate(channels) if channel.kind == CLOCK)
    seconds = next((found for found in clocks if found is not None), None)
    rate = sfreq or context.settings.sfreq
    clock = None if seconds is None else Clock.of(seconds)
    if clock:
        sfreq = rate = rate_by_clock(clock, rate, table, entry.name, context)
    elif not rate and any(channel.kind == CLOCK for channel in channels):
        raise InputError(
            "its column of times gives no sampling rate, as a cell is no time or their unit is not plain. "
            "Give the rate in Hz, such as --config.data.sfreq=256."
        )
    is_named = len(names) > 1 or bare_channel(names[0]) in map(bare_channel, context.settings.channel_names)
    recording = Recording.of_array(entry.name, values, sfreq=sfreq or 0.0, channel_names=names if is_named else None)
    if not rate:
        return recording
    pauses = (clock.pauses(rate) if clock else []) or _counted_losses(table, rate)
    if label is not None and context.labelled and has_track(context):
        recording, label = with_track(recording, table.numbers([label], MISSING_CELLS)[:, 0], rate, pauses), None
    events, source = _events(table, channels, label, rate, entry, context)
    if events is not None:
        kept, bad = sort_marks(on_wall_clock(events, pauses), context)
        recording = recording.but(events=kept, bad_spans=bad, label_source=source)
    note_pauses(pauses, entry.name, context)
    return with_pauses(recording.but(sfreq=rate), pauses) if pauses else recording


def _events(
    table: TextTable, channels: Sequence[Channel], label: int | None, sfreq: float, entry: Entry, context: Context
) -> tuple[list[Event] | None, str]:
    settings = context.settings
    is_labelled = entry.label is not None or entry.events is not None or entry.events_file is not None
    choice = "stim" if settings.labels == "auto" and settings.stim_channel else settings.labels
    is_implied = choice == "auto" and settings.tmax is not None and label is None and not is_labelled
    if context.labelled and (choice == "stim" or is_implied):
        lines = trigger_lines(channels, choice, settings)
        found = next((events for line in lines if (events := _markers(table, line, sfreq, entry.name, context))), [])
        if found or choice == "stim":
            return found, "stim"
    return (None if label is None else _labelled_runs(table, label, sfreq, context)), ""


def _labelled_runs(table: TextTable, column: int, sfreq: float, context: Context) -> list[Event]:
    """Zeros are a class like any other, unless they only lie between brief markers."""
    cells = table.texts(column)[0]
    events = held_events(table.labels(cells, context) if context.settings.reads_numbers else cells, sfreq)
    others = [event for event in events if event.label != "0"]
    are_brief = len(events) > len(others) > 0 and max(event.duration for event in others) <= _LONGEST_PULSE
    if not are_brief or context.settings.tmax is None or "0" in context.settings.class_map:
        return events
    context.note_correction("the zeros between the markers of a column are no events")
    return others


def _markers(table: TextTable, column: int, sfreq: float, file_name: str, context: Context) -> list[Event]:
    events = openvibe_events(table, column, sfreq, context)
    return cell_events(table.texts(column)[0], sfreq, file_name, context) if events is None else events


def _counted_losses(table: TextTable, sfreq: float) -> list[Pause]:
    """A counter shows losses that vanish in the jitter of a clock."""
    for column, name in enumerate(table.header or ()):
        if plain(name) in _DEVICE_COUNTERS:
            with suppress(InputError):
                return skipped_counts(table.numbers([column])[:, 0], sfreq)
    return []


def _runs(people: Sequence[str], recordings: Sequence[str]) -> list[tuple[str, int]]:
    return [(person, sum(1 for _ in run)) for (person, _), run in groupby(zip(people, recordings, strict=True))]
