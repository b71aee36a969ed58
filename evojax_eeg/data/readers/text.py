"""The one place where text becomes a table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from evojax_eeg.data.names import some, tidy_label
from evojax_eeg.data.readers.columns import USUAL_NAMES, plain
from evojax_eeg.data.readers.numbers import decimal_mark, is_number, may_hide_thousands, parse_number
from evojax_eeg.data.readers.text_layout import (
    WIDE,
    abridged,
    cells_of,
    commonest,
    find_header,
    find_separator,
    has_row_names,
    trimmed,
)
from evojax_eeg.data.readers.text_lines import HEAD_BYTES, HEAD_LINES, read_lines
from evojax_eeg.data.recording import Context
from evojax_eeg.errors import InputError

SUFFIXES = (".txt", ".csv", ".tsv", ".asc")
_REMARKS = ("elements", "comment", "comments", "note", "notes", "marker", "markers", "event", "events")
_PIECE = 2**18  # characters of a very long row that are read at a time


@dataclass(frozen=True)
class TextTable:
    header: list[str] | None
    width: int
    lines: list[str]  # the rows, kept unsplit because that takes a tenth of the memory
    line_numbers: list[int]
    separator: str
    decimal: str
    title: str = ""  # the lines above the header
    last_is_optional: bool = False  # most rows end before the last column, which holds remarks

    @cached_property
    def _plain_names(self) -> list[str]:
        return [plain(name) for name in self.header or []]

    @cached_property
    def _is_ragged(self) -> bool:
        if self.separator == " ":
            widths = {len(line.split()) for line in self.lines}
        else:
            widths = {line.count(self.separator) + 1 for line in self.lines}
        return not widths <= {self.width, self.width - self.last_is_optional}

    @property
    def first_cell(self) -> str:
        return abridged(self.lines[0], self.separator)[0][0]

    def part(self, rows: Sequence[int]) -> "TextTable":
        if len(rows) == len(self.lines):
            return self
        return replace(self, lines=[self.lines[n] for n in rows], line_numbers=[self.line_numbers[n] for n in rows])

    def find(self, role: str, chosen: str | None = None) -> int | None:
        """The column that the user chose (by name, or number from 1), or else the one with a usual name for `role`."""
        header, names = self.header or [], self._plain_names
        if chosen is not None:
            if chosen in header or plain(chosen) in names:
                return header.index(chosen) if chosen in header else names.index(plain(chosen))
            if chosen.isdecimal() and 1 <= int(chosen) <= self.width:
                return int(chosen) - 1
            there = f"its columns are {some(header, 12)}" if header else f"it has {self.width} columns and no header"
            raise InputError(f"it has no column {chosen!r}; {there}. Correct --config.data.{role}_column.")
        if all(axis in names for axis in "yxz"):  # an accelerometer's
            names = ["" if name == "y" else name for name in names]
        usual = {name: rank for rank, name in enumerate(USUAL_NAMES[role])}
        found = [column for column, name in enumerate(names) if name in usual]
        if role == "group" and not found:
            return self.find("recording")
        rivals = [header[column] for column in found]
        if role in ("label", "group", "file") and len(rivals) > 1:
            raise InputError(
                f"each of the columns {some(rivals)} could hold the {role}. "
                f"Choose with --config.data.{role}_column={rivals[0]}."
            )
        return min(found, key=lambda column: usual[names[column]], default=None)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in zip(self.line_numbers, self.lines, strict=True):
            cells = cells_of(line, self.separator)
            if self.last_is_optional and len(cells) == self.width - 1:
                cells.append("")
            if len(cells) < self.width or any(cells[self.width :]):
                raise self._ragged(number, len(cells))
            yield number, cells

    def _ragged(self, number: int, n_cells: int) -> InputError:
        return InputError(
            f"line {number} has {n_cells} field(s) where {self.width} are expected. "
            "The file may be truncated, or a value may hold the separator; mend that line."
        )

    def _pieces(self, columns: Sequence[int]) -> Iterator[tuple[int, list[str]]]:
        """The cells of these columns with their line's number: a row at a time, or less of a very long one."""
        if not self._is_long(columns):
            yield from ((number, [cells[column] for column in columns]) for number, cells in self.rows())
            return
        for number, line in zip(self.line_numbers, self.lines, strict=True):
            line, start, count = line.rstrip(f"{self.separator} "), 0, 0
            while start < len(line):
                stop = line.find(self.separator, start + _PIECE) % (len(line) + 1)
                cells = cells_of(line[start:stop], self.separator)
                yield number, cells[max(columns[0] - count, 0) : max(columns[-1] + 1 - count, 0)]
                start, count = stop + 1, count + len(cells)
            if count != self.width:
                raise self._ragged(number, count)

    def _is_long(self, columns: Sequence[int]) -> bool:
        return isinstance(columns, range) and len(columns) > WIDE

    def texts(self, *columns: int | None) -> list[list[str]]:
        """The cells of each of these columns; all empty for None."""
        if all(column is None for column in columns):
            return [[""] * len(self.lines) for _ in columns]
        picked = [["" if column is None else cells[column] for column in columns] for _, cells in self.rows()]
        return [list(column) for column in zip(*picked, strict=True)] or [[] for _ in columns]

    def labels(self, cells: Sequence[str], context: Context) -> list[str]:
        """A column's cells as labels. Where those are numbers, they are written anew, with a point and no grouping."""
        if not context.settings.reads_numbers:
            return [tidy_label(cell) for cell in cells]
        rows = list(zip(self.line_numbers, cells, strict=True))
        mark = decimal_mark((row for row in rows if is_number(row[1])), self.decimal)
        return [tidy_label(parse_number(cell, mark, line) if is_number(cell) else cell) for line, cell in rows]

    def numbers(self, columns: Sequence[int], missing: Sequence[str] = ()) -> np.ndarray:
        """The values (rows, columns). Cells spelt as in `missing` become NaN."""
        values = self._plain_numbers(columns)
        if values is not None and not may_hide_thousands(values):
            return values
        mark = decimal_mark(((line, cell) for line, cells in self._pieces(columns) for cell in cells), self.decimal)
        if values is not None and mark == ".":
            return values
        parsed = (
            np.nan if cell.lower() in missing else parse_number(cell, mark, line)
            for line, cells in self._pieces(columns)
            for cell in cells
        )
        return np.fromiter(parsed, float).reshape(len(self.lines), len(columns))

    def _plain_numbers(self, columns: Sequence[int]) -> np.ndarray | None:
        """The fast way, for tidy files."""
        if self.decimal == "comma" or not self.lines:
            return None
        separator = None if self.separator == " " else self.separator
        try:
            if self._is_long(columns):
                pieces = [np.loadtxt(cells, comments=None, ndmin=1) for _, cells in self._pieces(columns) if cells]
                return np.concatenate(pieces).reshape(len(self.lines), len(columns))
            if self._is_ragged:
                return None
            return np.loadtxt(self.lines, delimiter=separator, usecols=columns, quotechar='"', comments=None, ndmin=2)
        except ValueError:
            return None


def read_table(path: Path, context: Context, head_only: bool = False) -> TextTable:
    settings = context.settings
    rows = [row for row in _join_quoted(read_lines(path, context, head_only)) if row[1].lstrip(' \t,;|"\u00a0')]
    comments = [line for _, line in rows[:HEAD_LINES] if line.startswith("#")]
    rows = [row for row in rows if row[1][0] not in '"s#`' or not re.match(r'"?sep=.?"?$|#($|[ #])|```', row[1])]
    if not rows:
        raise InputError("it is empty. Replace it, or pass --config.data.skip_bad=true.")
    head = [line for _, line in rows[:HEAD_LINES]]
    separator = find_separator([line[:HEAD_BYTES] for line in head], settings.decimal)
    cells, n_skipped = (list(column) for column in zip(*(abridged(line, separator) for line in head), strict=True))
    chosen = (settings.label_column, settings.group_column, settings.id_column, settings.file_column)
    header_row, first_row = find_header(cells, {plain(name) for name in chosen if name and not name.isdecimal()})
    titles = head[: first_row - (header_row is not None)]
    if not any(line.startswith(("%OpenBCI", "title:")) for line in titles):  # those of exports are read
        context.notes.add("Ignored {count} line(s) of title above the data ({examples}).", path.name, len(titles))
    header = None if header_row is None else trimmed(cells_of(head[header_row], separator))
    width = commonest([len(trimmed(cells[row])) + n_skipped[row] for row in range(first_row, len(head))] or [0])
    if header is not None:
        header = ["", *header] if width == len(header) + 1 and has_row_names(cells[first_row:]) else header
        width = len(header)
    body = rows[first_row:]
    # Only a column of remarks: were any other cell left out, the rest of its row would be shifted.
    last_is_optional = bool(header and plain(header[-1]) in _REMARKS) and any(
        len(cells[row]) + n_skipped[row] < width for row in range(first_row, len(head))
    )
    lines, numbers = [line for _, line in body], [number for number, _ in body]
    return TextTable(
        header, width, lines, numbers, separator, settings.decimal, "\n".join(titles + comments), last_is_optional
    )


def _join_quoted(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Numbered rows. A quoted cell may run over several lines."""
    if not any('"' in line for line in lines):
        yield from enumerate(lines, start=1)
        return
    opens_cell = re.compile(r'(^|[,;\t|])\s*"([^"]|"")*$')
    pending: list[str] = []
    for number, line in enumerate(lines, start=1):
        is_odd = line.count('"') % 2 == 1
        if pending or (is_odd and opens_cell.search(line)):
            pending.append(line)
            if is_odd and len(pending) > 1:
                yield number - len(pending) + 1, " ".join(pending)
                pending = []
        else:
            yield number, line
    if pending:
        raise InputError(f"line {len(lines) - len(pending) + 1} opens a quotation that never ends. Mend that line.")
