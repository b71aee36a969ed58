"""Which columns of a table are features, under data.rows=features."""

from collections import Counter

from evojax_eeg.data.names import find_channels, numbered_channels, some
from evojax_eeg.data.readers.columns import NOT_SIGNALS, plain
from evojax_eeg.data.readers.numbers import is_number
from evojax_eeg.data.readers.text import Table
from evojax_eeg.data.recording import Context
from evojax_eeg.errors import InputError


def feature_columns(table: Table, free: list[int], context: Context) -> tuple[list[int], tuple[str, ...] | None]:
    """The features among the `free` columns, which are not the label, group or id; and their names, if any."""
    if table.header is None:
        columns, names = free, None
    else:
        header = [" ".join(name.split()) for name in table.header]
        columns = _chosen(header, free, context) or _numeric(table, header, free, context)
        names = tuple(header[column] for column in columns)
        counts = Counter(header[column] for column in free)
        if repeated := [name for name in dict.fromkeys(names) if counts[name] > 1]:
            raise InputError(f"its header names the feature {some(repeated)} twice. Give each column its own name.")
    if not columns:
        raise InputError("it has no column of numbers to use as a feature. Check the table, or unset data.rows.")
    return columns, names


def _chosen(header: list[str], free: list[int], context: Context) -> list[int]:
    """Where features are asked for by name, the other columns may hold anything."""
    wanted = context.settings.channel_names or (context.model.channel_names if context.model else ())
    if not context.settings.channels and wanted == numbered_channels(len(wanted)):
        return []
    return [free[position] for position in find_channels(wanted, [header[column] for column in free], "feature")]


def _numeric(table: Table, header: list[str], free: list[int], context: Context) -> list[int]:
    textual = set(free)
    for _, cells in table.rows():
        textual = {column for column in textual if not is_number(cells[column])}
        if not textual:
            break
    # A row's number or time would give the class away in a sorted table.
    ignored = textual | {column for column in free if plain(header[column]) in NOT_SIGNALS}
    for column in sorted(ignored):
        context.notes.add("Ignored columns of text, times or row numbers: {examples}.", header[column] or "(unnamed)")
    return [column for column in free if column not in ignored]
