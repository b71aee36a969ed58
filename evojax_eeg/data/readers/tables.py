"""Text files of signals: one recording with a sample in each row, or a table with a segment or features in each row."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from evojax_eeg.data.names import some, tidy_label
from evojax_eeg.data.readers.arrays import recordings_of_array, rows_hold
from evojax_eeg.data.readers.columns import NOT_SIGNALS, plain
from evojax_eeg.data.readers.feature_columns import feature_columns
from evojax_eeg.data.readers.numbers import is_number, may_hide_thousands
from evojax_eeg.data.readers.text import Table, read_bytes, read_table
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.errors import InputError

_MISSING = ("", "na", "n/a")
_CHANNEL_PREFIXES = ("ch", "chan", "channel", "eeg", "e", "electrode")


def read_text(entry: Entry, context: Context) -> Iterator[Recording]:
    settings = context.settings
    if not context.reads_features and (values := _bare_column(entry, context)) is not None:
        yield Recording.of_array(entry.name, values[None])
        return
    table = read_table(entry.path, context)
    if not table.lines:
        raise InputError("it holds no numbers. Remove it from the data, or pass --config.data.skip_bad=true.")
    # Column settings describe the index where there is one, and not the files that it lists.
    is_listed = entry.label is not None or entry.events is not None or bool(entry.groups)
    label = None if is_listed else _optional_column(table, "label", settings.label_column, context)
    if _rows_are_segments(table, label, context):
        yield from _segment_rows(table, label, entry, context)
    elif table.header is None and label is None:
        values = table.numbers(range(table.width))
        if settings.rows == "auto" and len(values) > table.width > 1 and _is_clock(values[:, 0]):
            context.notes.add(
                "Took the evenly rising first column of {count} file(s) for time ({examples}).", entry.name
            )
            values = values[:, 1:]
        yield from recordings_of_array(entry.name, values, context)
    else:
        yield _sample_rows(table, label, entry, context)


def sample_columns(table: Table) -> list[int]:
    """The columns that are numbered like the samples of a segment (X1, X2, X3 ...), in the order of those numbers."""
    matches = [re.fullmatch(r"(\D*?)(-?[0-9]+(?:\.[0-9]+)?)\D{0,3}", name) for name in table.header or []]
    prefixes = Counter(plain(match[1]) for match in matches if match)
    prefix, count = prefixes.most_common(1)[0] if prefixes else ("", 0)
    if prefix in _CHANNEL_PREFIXES or count < 4 or count <= table.width / 2:
        return []
    numbers = {column: float(match[2]) for column, match in enumerate(matches) if match and plain(match[1]) == prefix}
    if len(set(numbers.values())) < len(numbers):
        raise InputError("its header has the same sample number twice. Save many channels as NPZ, MAT or .ts.")
    # In lag-1, lag-2 ... the dash may be a minus or not, and then only the columns' own order can be trusted.
    return list(numbers) if min(numbers.values()) < 0 else sorted(numbers, key=numbers.__getitem__)


def _bare_column(entry: Entry, context: Context) -> np.ndarray | None:
    """The commonest file, a number on each line and nothing else, is read several times faster than a table."""
    data = read_bytes(entry.path)
    if data.translate(None, b"0123456789+-.eE\r\n") or context.settings.decimal == "comma":
        return None
    try:
        values = np.array(data.split(), dtype=np.float64)
    except ValueError:
        return None
    return None if not len(values) or may_hide_thousands(values) else values


def _optional_column(table: Table, role: str, chosen: str | None, context: Context) -> int | None:
    """A table to be labelled need not have the columns that the training table had."""
    model = context.model
    if (
        model
        and model.takes_features
        and not (context.labelled or table.header or table.width > len(model.channel_names))
    ):
        return None  # the features alone, so the columns' numbers no longer hold
    try:
        return table.find(role, chosen)
    except InputError:
        if context.labelled:
            raise
        return None


def _rows_are_segments(table: Table, label: int | None, context: Context) -> bool:
    if context.settings.rows != "auto":
        return context.settings.rows in ("segments", "features")
    numbered = sample_columns(table)
    if label is None:
        has_ids = len(table.lines) > 0 and not is_number(next(table.rows())[1][0]) and table.find("time") is None
        shape = (len(table.lines), len(numbered))
        return bool(numbered) and (has_ids or rows_hold(shape, context) != "samples")
    if table.header is None or (numbered and table.find("time") is None):
        return True
    raise InputError(
        f"it has a label column, but its other columns ({some(table.header, 4)}) could be channels or samples. "
        "Say what a row holds with --config.data.rows=samples or --config.data.rows=segments, "
        "or with --config.data.rows=features if they are ready features."
    )


def _segment_rows(table: Table, label: int | None, entry: Entry, context: Context) -> Iterator[Recording]:
    settings = context.settings
    group = _optional_column(table, "group", settings.group_column, context)
    name = _optional_column(table, "id", settings.id_column, context)
    first_cell = next(table.rows())[1][0]
    is_gap = context.reads_features and first_cell.lower() in _MISSING
    has_row_names = not (is_number(first_cell) or is_gap) or (table.header and not table.header[0])
    if name is None and has_row_names and 0 not in (label, group):
        name = 0
    taken = (label, group, name)
    others = [column for column in range(table.width) if column not in taken]
    if context.reads_features:
        columns, channel_names = feature_columns(table, others, context)
    else:
        columns, channel_names = [column for column in sample_columns(table) if column not in taken] or others, None
        for column in sorted(set(others) - set(columns)):
            context.notes.add("Ignored columns that are not samples: {examples}.", (table.header or [])[column])
    values = table.numbers(columns, _MISSING)
    labels, groups, names = table.texts(label, group, name)
    if group is not None and "" in groups:
        raise InputError(f"line {table.line_numbers[groups.index('')]} has no group. Fill it in.")
    for row, signal in enumerate(values):
        yield Recording.of_array(
            tidy_label(names[row]) or f"{entry.name}#{row + 1}",
            signal[:, None] if context.reads_features else signal[None],
            channel_names=channel_names,
            label=None if label is None else tidy_label(labels[row]),
            group=tidy_label(groups[row]) or None,
        )


def _sample_rows(table: Table, label: int | None, entry: Entry, context: Context) -> Recording:
    header = table.header or [f"ch{column + 1}" for column in range(table.width)]
    if context.labelled and (group := table.find("group")) is not None:
        raise InputError(
            f"it has a column {header[group]!r}, but is read as one recording. Save each recording in its own file, "
            "or name the label column of a table of segments with --config.data.label_column."
        )
    columns = [column for column, name in enumerate(header) if column != label and plain(name) not in NOT_SIGNALS]
    if not columns and table.width > 1:
        raise InputError(f"none of its columns ({some(header)}) is a signal.")
    columns = columns or [0]
    names = tuple(header[column] for column in columns)
    if len(set(names)) < len(names):
        raise InputError(f"its header ({some(names)}) names a channel twice. Give each its own name.")
    # Above a single column, a heading cannot be told from a title.
    recording = Recording.of_array(entry.name, table.numbers(columns).T, channel_names=names if names[1:] else None)
    sfreq = entry.sfreq or context.settings.sfreq
    if label is None or not sfreq:
        return recording
    events, start = [], 0
    for text, run in groupby(table.texts(label)[0]):
        length = sum(1 for _ in run)
        events.append(Event(start / sfreq, length / sfreq, tidy_label(text)))
        start += length
    return replace(recording, events=tuple(events))


def _is_clock(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) > 8 and steps.min() > 0 and steps.max() <= 2 * steps.min()
