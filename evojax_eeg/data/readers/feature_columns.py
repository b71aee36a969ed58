"""Which columns of a table are features, under data.rows=features."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np

from evojax_eeg.data.channel_kinds import words_of
from evojax_eeg.data.names import find_channels, numbered_channels, some
from evojax_eeg.data.readers.columns import MISSING_CELLS, NOT_SIGNALS, ROW_ONSETS, plain
from evojax_eeg.data.readers.numbers import is_number
from evojax_eeg.data.readers.text import TextTable
from evojax_eeg.data.recording import Context
from evojax_eeg.errors import InputError

# The whole name must say so: "sample entropy" and "time in N2" are features.
_BOOKKEEPING = re.compile(
    r"(.+ )?(ids?|labels?|class|target|timestamps?)( ?\d+)?|(label|class|target|unnamed) .+"
    r"|(sub|subj|subject|patient|participant|person|user|session|trial|run|block|video|clip|recording|file|epoch|window"
    r"|segment|row|fold|split|stimulus)( ?(id|no|nr|num|number|index|idx))?"
    r"|(start|end|stop)( time)?|onset|date|y( true| pred)?|diagnosis|condition|outcome"
)
NO_FEATURES = (
    "Left out columns of text, ids, times or other labels: {all_examples}. data.channels lists the features to use "
    "instead. If one names the person, make it the groups (data.group_column)."
)


def is_bookkeeping(name: str) -> bool:
    """A row's number or time would give the class away in a sorted table."""
    return plain(name) in (*NOT_SIGNALS, *ROW_ONSETS) or bool(_BOOKKEEPING.fullmatch(words_of(name)))


def is_asked_for(name: str, context: Context) -> bool:
    """By data.channels, or by a model, which in an earlier release may have learnt from any column."""
    return name in (context.settings.channel_names or (context.model.channel_names if context.model else ()))


def feature_columns(
    table: TextTable, free: list[int], label: int | None, context: Context
) -> tuple[list[int], tuple[str, ...] | None]:
    """The features among the `free` columns, which are not the label, group or id; and their names, if any."""
    if table.header is None:
        columns, names = free, None
    else:
        header = [" ".join(name.split()) for name in table.header]
        columns = _chosen(header, free, context) or _numeric(table, header, free, label, context)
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


def _numeric(table: TextTable, header: list[str], free: list[int], label: int | None, context: Context) -> list[int]:
    textual = set(free)
    for _, cells in table.rows():
        textual = {column for column in textual if not is_number(cells[column])}
        if not textual:
            break
    ignored = textual | {column for column in free if is_bookkeeping(header[column])}
    ignored |= _counting(table, [column for column in free if column not in ignored], label, context)
    for column in sorted(ignored):
        context.notes.add(NO_FEATURES, header[column] or "(unnamed)")
    return [column for column in free if column not in ignored]


def _counting(table: TextTable, columns: list[int], label: int | None, context: Context) -> set[int]:
    """The columns that number rows, people or trials. One that merely looks like a label is warned of."""
    found: set[int] = set()
    if len(table.lines) < 12 or not columns:
        return found
    head = table.part(range(12))
    whole = [
        c
        for c, cells in zip(columns, head.texts(*columns), strict=True)
        if all(re.fullmatch(r"-?\d+(\.0)?", cell) for cell in cells)
    ]
    labels = table.texts(label)[0] if whole and label is not None else []
    with suppress(InputError):  # the line is named when the features are read
        for column, values in zip(whole, table.numbers(whole, MISSING_CELLS).T if whole else (), strict=True):
            steps = np.diff(values)
            counts_up = np.isin(steps[steps >= 0], (0, 1)).all() and (steps == 1).sum() >= 3 * max((steps < 0).sum(), 1)
            if counts_up or ((steps >= 0).all() and steps.any() and values[0] > 5e8):
                found.add(column)
            elif warning := _warning(values, labels):
                message = f"The feature {{all_examples}} {warning}. data.channels can omit it."
                context.notes.add(message, (table.header or [])[column])
    return found


def _warning(values: np.ndarray, labels: list[str]) -> str:
    n_values = len(np.unique(values))
    if not 1 < n_values <= len(values) / 4:
        return ""
    if labels and len(set(zip(values, labels, strict=True))) == n_values:
        return "gives the label exactly"
    agreement = np.mean([f"{value:g}" == label for value, label in zip(values, labels, strict=False)] or 0)
    if labels and agreement > max(0.7, max(Counter(labels).values()) / len(labels) + 0.15):
        return "mostly equals the label, like a second label"
    return "is the same for runs of rows, like an id" if np.count_nonzero(np.diff(values)) + 1 == n_values > 2 else ""
