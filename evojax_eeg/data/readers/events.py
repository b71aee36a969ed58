"""Tables of events: an onset in seconds, perhaps a duration or an end, and a label."""

from pathlib import Path

import numpy as np

from evojax_eeg.data.names import some, tidy_label
from evojax_eeg.data.readers.text import Table, read_table
from evojax_eeg.data.recording import Context, Event, parsing
from evojax_eeg.errors import InputError

_MISSING = ("", "n/a", "na")


def read_events(path: Path, context: Context) -> tuple[Event, ...]:
    context.also_read.add(path)
    try:
        with parsing():
            return tuple(events_of(read_table(path, context), context))
    except InputError as error:
        raise InputError(f"its events table {path.name}: {error}") from error


def events_of(table: Table, context: Context) -> list[Event]:
    """An event for each row."""
    onset = _first(table.find("onset"), _column_named(table, "time"))
    label = _first(table.find("label", context.settings.label_column), table.find("event"))
    if onset is None or label is None:
        raise InputError(
            f"it needs a header with onset (in seconds) and a label column, but has {some(table.header or ['none'])}. "
            "Rename the columns, or name the label with --config.data.label_column."
        )
    duration, end = table.find("duration"), table.find("end")
    extent = _first(duration, end)
    times = table.numbers([onset] if extent is None else [onset, extent], _MISSING)
    onsets = times[:, 0]
    durations = np.zeros(len(times)) if extent is None else times[:, 1] - (onsets if duration is None else 0)
    if (faulty := ~np.isfinite(onsets) | np.isinf(durations) | (durations < 0)).any():
        raise InputError(f"line {table.line_numbers[faulty.argmax()]} has no onset, or ends before it. Mend it.")
    rows = zip(onsets.tolist(), np.nan_to_num(durations).tolist(), table.texts(label)[0], strict=True)
    return [Event(start, length, tidy_label(text)) for start, length, text in rows]


def _first(*columns: int | None) -> int | None:
    return next((column for column in columns if column is not None), None)


def _column_named(table: Table, name: str) -> int | None:
    return next((column for column, heading in enumerate(table.header or []) if heading.casefold() == name), None)
