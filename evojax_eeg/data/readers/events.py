"""Tables of events: an onset in seconds, perhaps a duration or an end, and a label."""

from contextlib import suppress

import numpy as np

from evojax_eeg.data.names import some, tidy_label
from evojax_eeg.data.readers.columns import MISSING_CELLS, USUAL_NAMES, plain
from evojax_eeg.data.readers.text import TextTable
from evojax_eeg.data.recording import Context, Event
from evojax_eeg.errors import InputError


def events_of(table: TextTable, context: Context, file_name: str) -> list[Event | None]:
    """An event for each row, or None where its onset is not known."""
    # EmotivPRO's latency is in seconds, and EEGLAB's in samples.
    is_emotiv = "markervalue" in map(plain, table.header or [])
    onset = _first(table.find("onset"), _column_named(table, ("latency",) if is_emotiv else ("time", "time (s)")))
    label = _label_column(table, context.settings.label_column)
    if onset is None or label is None:
        raise InputError(
            f"it needs a header with onset (in seconds) and a label column, but has {some(table.header or ['none'])}. "
            "Rename the columns, or name the label with --config.data.label_column."
        )
    duration, end = table.find("duration"), table.find("end")
    extent = _first(duration, end)
    times = table.numbers([onset] if extent is None else [onset, extent], MISSING_CELLS)
    onsets = times[:, 0]
    durations = np.zeros(len(times)) if extent is None else times[:, 1] - (onsets if duration is None else 0)
    if (faulty := np.isinf(onsets) | np.isinf(durations) | (durations < 0)).any():
        raise InputError(f"line {table.line_numbers[faulty.argmax()]} has no onset, or ends before it. Mend it.")
    context.notes.add(
        "Left out {count} event(s) without an onset ({examples}).", file_name, int(np.isnan(onsets).sum())
    )
    rows = zip(onsets.tolist(), np.nan_to_num(durations).tolist(), _labels(table, label, context), strict=True)
    return [None if np.isnan(start) else Event(start, length, *labels) for start, length, labels in rows]


def _labels(table: TextTable, column: int, context: Context) -> list[tuple[str, str | None]]:
    """Beside a column of numbers, an event keeps its own name, by which it is picked or marks a bad stretch."""
    settings, labels = context.settings, table.labels(table.texts(column)[0], context)
    if not (settings.reads_numbers and settings.label_column) or (settings.classes and not settings.picks_events):
        return [(label, None) for label in labels]
    names = labels
    with suppress(InputError):  # several columns could name them
        if (named := _label_column(table, None)) not in (None, column):
            names = [tidy_label(cell) for cell in table.texts(named)[0]]
    return list(zip(names, labels, strict=True))


def _label_column(table: TextTable, chosen: str | None) -> int | None:
    """BIDS's trial_type, or else a usual name; but not a column that is n/a throughout, if another has values."""
    if chosen:
        return table.find("label", chosen)
    names = [plain(name) for name in table.header or []]
    first = names.index("trialtype") if "trialtype" in names else table.find("label")
    others = [names.index(name) for name in USUAL_NAMES["event"] if name in names]
    columns = others if first is None else [first, *others]
    filled = (column for column in columns if any(cell.lower() not in MISSING_CELLS for cell in table.texts(column)[0]))
    return next(filled, _first(*columns))


def _first(*columns: int | None) -> int | None:
    return next((column for column in columns if column is not None), None)


def _column_named(table: TextTable, names: tuple[str, ...]) -> int | None:
    return next((column for column, heading in enumerate(table.header or []) if heading.casefold() in names), None)
