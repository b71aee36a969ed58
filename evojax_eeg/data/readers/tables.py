"""Text files of signals: one recording with a sample in each row, or a table with a segment or features in each row."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from evojax_eeg.data.channel_kinds import CLOCK, is_electrode, kind_by_name
from evojax_eeg.data.checks.limits import MAX_SEGMENTS, check_limit
from evojax_eeg.data.classes import counts_left
from evojax_eeg.data.names import some, tidy_label
from evojax_eeg.data.readers.columns import MISSING_CELLS, ROW_ONSETS, plain
from evojax_eeg.data.readers.exports import stated_rate, with_stated_header
from evojax_eeg.data.readers.feature_columns import feature_columns, is_asked_for
from evojax_eeg.data.readers.numbers import is_number, may_hide_thousands
from evojax_eeg.data.readers.sample_rows import sample_recordings, without_clocks
from evojax_eeg.data.readers.shapes import recordings_of_array, rows_hold
from evojax_eeg.data.readers.text import TextTable, read_table
from evojax_eeg.data.readers.text_layout import WIDE
from evojax_eeg.data.readers.text_lines import is_prose, read_bytes
from evojax_eeg.data.recording import Context, Entry, Recording
from evojax_eeg.data.timeline import table_rows
from evojax_eeg.errors import InputError

_CHANNEL_PREFIXES = ("ch", "chan", "channel", "eeg", "e", "electrode", "exg", "exgchannel", "eegchannel", "eegch")
_SUMMARY_ROW = re.compile(r'(?i)"?((grand )?totals?|sum|mean|average|median):?"?\s*[,;\t|]')


def read_text(entry: Entry, context: Context) -> Iterator[Recording]:
    settings = context.settings
    data = read_bytes(entry.path)
    if not context.reads_features and (values := _bare_column(data, context)) is not None:
        yield Recording.of_array(entry.name, values[None])
        return
    # Column settings describe the index where there is one, and not the files that it lists.
    is_listed = entry.label is not None or entry.events is not None or bool(entry.groups)
    if not (entry.groups or context.reads_features) and is_prose(data):
        context.notes.add("Ignored {count} text file(s) of notes, without a table of numbers ({examples}).", entry.name)
        return
    del data
    table = with_stated_header(read_table(entry.path, context), context)
    if not table.lines:
        raise InputError("it holds no numbers. Remove it from the data, or pass --config.data.skip_bad=true.")
    # data.label_column may be meant for the table of events beside it.
    is_elsewhere = (entry.events_file or entry.markers_file) and not (settings.label_column or "").isdecimal()
    chosen = settings.label_column
    chosen = None if is_elsewhere and plain(chosen or "") not in map(plain, table.header or ()) else chosen
    label = None if is_listed else _optional_column(table, "label", chosen, context)
    if _rows_are_segments(table, label, context):
        yield from _segment_rows(table, label, entry, context)
    elif table.header is None and label is None:
        values = without_clocks(table.numbers(range(table.width)), entry.name, context)
        for recording in recordings_of_array(entry.name, values, context):
            yield recording.but(sfreq=stated_rate(table) or 0.0)
    else:
        group = _optional_column(table, "group", None if is_listed else settings.group_column, context)
        yield from sample_recordings(table, label, group, entry, context)


def sample_columns(table: TextTable) -> Sequence[int]:
    """The columns that are numbered like the samples of a segment (X1, X2, X3 ...), in the order of those numbers."""
    if counting := _counting_columns(table.header or []):
        return counting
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


def _counting_columns(header: Sequence[str]) -> range:
    """In a very wide header, the names around the middle that simply count up, if few others remain."""
    middle = len(header) // 2
    if len(header) < 2 * WIDE or not (match := re.fullmatch(r"(\D*)(\d+)", header[middle])):
        return range(0)
    prefix, shift = match[1], int(match[2]) - middle
    others = list(islice((place for place, name in enumerate(header) if name != f"{prefix}{place + shift}"), 20))
    run = range(sum(place < middle for place in others), len(header) - sum(place > middle for place in others))
    return range(0) if len(others) == 20 or any(place in run for place in others) else run


def _bare_column(data: bytes, context: Context) -> np.ndarray | None:
    """The commonest file, a number on each line and nothing else, is read several times faster than a table."""
    if data.translate(None, b"0123456789+-.eE\r\n") or context.settings.decimal == "comma":
        return None
    try:
        values = np.array(data.split(), dtype=np.float64)
    except ValueError:
        return None
    return None if not len(values) or may_hide_thousands(values) else values


def _optional_column(table: TextTable, role: str, chosen: str | None, context: Context) -> int | None:
    """A table to be labelled need not have the columns that the training table had."""
    model = context.model
    if (
        model
        and model.row_kind.is_table
        and not (context.labelled or table.header or table.width > len(model.channel_names))
    ):
        return None  # the features alone, so the columns' numbers no longer hold
    try:
        return table.find(role, chosen)
    except InputError:
        if context.labelled:
            raise
        return None


def _rows_are_segments(table: TextTable, label: int | None, context: Context) -> bool:
    if context.settings.rows != "auto":
        return context.settings.rows in ("segments", "features")
    numbered, header = sample_columns(table), table.header or []
    has_clock = table.find("time") is not None or (bool(header) and kind_by_name(header[0]) == CLOCK)
    if label is None:
        has_ids = len(table.lines) > 0 and not is_number(table.first_cell) and not has_clock
        shape = (len(table.lines), len(numbered))
        return bool(numbered) and (has_ids or rows_hold(shape, context) != "samples")
    if table.header is None or (numbered and table.find("time") is None):
        return True
    is_cut = context.settings.window or context.settings.tmax is not None or context.settings.detect or context.model
    if is_cut and sum(map(is_electrode, header)) > 1:
        return False
    raise InputError(
        f"it has a label column, but its other columns ({some(table.header, 4)}) could be channels or samples. "
        "Say what a row holds with --config.data.rows=samples or --config.data.rows=segments, "
        "or with --config.data.rows=features if they are ready features."
    )


def _without(columns: Sequence[int], taken: Sequence[int | None]) -> Sequence[int]:
    """A range stays one where it can, since it may have millions of columns."""
    while columns and (columns[0] in taken or columns[-1] in taken):
        columns = columns[1:] if columns[0] in taken else columns[:-1]
    is_clear = not any(column in columns for column in taken if column is not None)
    return columns if is_clear else [column for column in columns if column not in taken]


def _segment_rows(table: TextTable, label: int | None, entry: Entry, context: Context) -> Iterator[Recording]:
    settings = context.settings
    if context.labelled and not settings.classes:
        check_limit(len(table.lines), MAX_SEGMENTS, "rows", "Use a part of them.")
    # Among classes, such a row shows as a class of its own. Among numbers, nothing would show it.
    while settings.reads_numbers and len(table.lines) > 1 and _SUMMARY_ROW.match(table.lines[-1]):
        context.notes.add("Ignored {count} row(s) of totals or means below the data ({examples}).", entry.name)
        table = table.part(range(len(table.lines) - 1))
    group = _optional_column(table, "group", settings.group_column, context)
    name = _optional_column(table, "id", settings.id_column, context)
    first_cell = table.first_cell
    is_gap = context.reads_features and first_cell.lower() in MISSING_CELLS
    has_row_names = not (is_number(first_cell) or is_gap) or (table.header and not table.header[0])
    recording, (onset, onsets) = table.find("recording"), _onsets(table, label, entry.name, context)
    if name is None and has_row_names and 0 not in (label, group, recording):
        name = 0
    header = table.header or []
    timeline = [
        column for column in (recording, onset) if column is not None and not is_asked_for(header[column], context)
    ]
    taken = (label, group, name, *timeline)
    columns: Sequence[int]
    if context.reads_features:
        columns, channel_names = feature_columns(table, list(_without(range(table.width), taken)), label, context)
    else:
        columns, channel_names = _without(sample_columns(table), taken) or _without(range(table.width), taken), None
        used = columns if isinstance(columns, range) else set(columns)
        for column in (column for column in range(table.width) if column not in used and column not in taken):
            context.notes.add("Ignored columns that are not samples: {examples}.", header[column])
    values = table.numbers(columns, MISSING_CELLS)
    labels, groups, names, recordings = table.texts(label, group, name, recording)
    if group is not None and "" in groups:
        raise InputError(f"line {table.line_numbers[groups.index('')]} has no group. Fill it in.")
    labels = [] if label is None else table.labels(labels, context) if context.labelled else labels
    names = [name or f"{entry.name}#{number}" for number, name in enumerate(_tidied(names), start=1)]
    recordings = [] if recording is None else _tidied(recordings)
    rows = list(table_rows(len(names), names, labels, _tidied(groups), recordings, onsets, entry))
    left = counts_left(labels, len(values), settings)
    for number, (row, signal) in enumerate(zip(rows, values, strict=True)):
        signal = signal[:, None] if context.reads_features else signal[None]
        found = Recording.of_array(signal=signal, channel_names=channel_names, n_alike=left[number], **row._asdict())
        yield found.heading(rows, values) if context.reads_features and not number else found


def _onsets(table: TextTable, label: int | None, file_name: str, context: Context) -> tuple[int | None, list[float]]:
    """The column with each row's start in seconds, and its values. One of text may mean something else."""
    column = table.find("onset")
    if column is not None and column != label and plain((table.header or [])[column]) in ROW_ONSETS:
        try:
            return column, table.numbers([column], MISSING_CELLS)[:, 0].tolist()
        except InputError as error:
            context.notes.add("The rows of {examples} get no onsets: {first}", file_name, first=str(error))
    return None, []


def _tidied(cells: Sequence[str]) -> list[str]:
    tidied = {cell: tidy_label(cell) for cell in set(cells)}
    return [tidied[cell] for cell in cells]
