"""The one place where text becomes a table: encodings, line ends, separators, titles and headers."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from evojax_eeg.data.checks.limits import MAX_TEXT_BYTES, check_limit
from evojax_eeg.data.names import some
from evojax_eeg.data.readers.columns import USUAL_NAMES, plain
from evojax_eeg.data.readers.numbers import decimal_mark, is_number, may_hide_thousands, parse_number
from evojax_eeg.data.recording import Context
from evojax_eeg.errors import InputError

SUFFIXES = (".txt", ".csv", ".tsv", ".asc")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_KNOWN_NAMES = {name for names in USUAL_NAMES.values() for name in names}
_REMARKS = ("elements", "comment", "comments", "note", "notes", "marker", "markers", "event", "events")
_HEAD = 60  # lines in which the separator and the header are looked for
_ONE_COLUMN = "\x1f"  # as a separator: one that never occurs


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

    def part(self, rows: Sequence[int]) -> "TextTable":
        if len(rows) == len(self.lines):
            return self
        return replace(self, lines=[self.lines[n] for n in rows], line_numbers=[self.line_numbers[n] for n in rows])

    def find(self, role: str, chosen: str | None = None) -> int | None:
        """The column that the user chose (by name, or number from 1), or else the one with a usual name for `role`."""
        header = self.header or []
        names = [plain(name) for name in header]
        if chosen is not None:
            if chosen in header or plain(chosen) in names:
                return header.index(chosen) if chosen in header else names.index(plain(chosen))
            if chosen.isdecimal() and 1 <= int(chosen) <= self.width:
                return int(chosen) - 1
            there = f"its columns are {some(header, 12)}" if header else f"it has {self.width} columns and no header"
            raise InputError(f"it has no column {chosen!r}; {there}. Correct --config.data.{role}_column.")
        if {"x", "y", "z"} <= set(names):  # an accelerometer's axes
            names[names.index("y")] = ""
        found = [names.index(name) for name in USUAL_NAMES[role] if name in names]
        rivals = [name for name, key in zip(header, names, strict=True) if key in USUAL_NAMES[role]]
        if role in ("label", "group", "file") and len(rivals) > 1:
            raise InputError(
                f"each of the columns {some(rivals)} could hold the {role}. "
                f"Choose with --config.data.{role}_column={rivals[0]}."
            )
        return found[0] if found else None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in zip(self.line_numbers, self.lines, strict=True):
            cells = _cells(line, self.separator)
            if self.last_is_optional and len(cells) == self.width - 1:
                cells.append("")
            if len(cells) < self.width or any(cells[self.width :]):
                raise InputError(
                    f"line {number} has {len(cells)} field(s) where {self.width} are expected. "
                    "The file may be truncated, or a value may hold the separator; mend that line."
                )
            yield number, cells

    def texts(self, *columns: int | None) -> list[list[str]]:
        """The cells of each of these columns; all empty for None."""
        picked = [["" if column is None else cells[column] for column in columns] for _, cells in self.rows()]
        return [list(column) for column in zip(*picked, strict=True)] or [[] for _ in columns]

    def numbers(self, columns: Sequence[int], missing: Sequence[str] = ()) -> np.ndarray:
        """The values (rows, columns). Cells spelt as in `missing` become NaN."""
        values = self._plain_numbers(columns)
        if values is not None and not may_hide_thousands(values):
            return values
        mark = decimal_mark(((line, cells[c]) for line, cells in self.rows() for c in columns), self.decimal)
        if values is not None and mark == ".":
            return values
        values = np.empty((len(self.lines), len(columns)))
        for row, (line, cells) in enumerate(self.rows()):
            values[row] = [
                np.nan if cells[c].lower() in missing else parse_number(cells[c], mark, line) for c in columns
            ]
        return values

    def _plain_numbers(self, columns: Sequence[int]) -> np.ndarray | None:
        """The fast way, for tidy files."""
        if self.decimal == "comma" or not self.lines:
            return None
        separator = None if self.separator == " " else self.separator
        widths = (self.width, self.width - self.last_is_optional)
        if any(len(line.split(separator)) not in widths for line in self.lines):
            return None
        try:
            return np.loadtxt(self.lines, delimiter=separator, usecols=columns, quotechar='"', comments=None, ndmin=2)
        except ValueError:
            return None


def read_bytes(path: Path) -> bytes:
    check_limit(path.stat().st_size, MAX_TEXT_BYTES, "bytes of text", "Save it as NPY or EDF, or in several files.")
    return path.read_bytes()


def read_lines(path: Path, context: Context) -> list[str]:
    text = _decode(read_bytes(path), path.name, context)
    if "\0" in text.rstrip("\0"):
        raise InputError("it is not text. Save it as CSV, or give it the extension of its real format.")
    return text.rstrip("\0\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def read_table(path: Path, context: Context) -> TextTable:
    settings = context.settings
    rows = [row for row in _join_quoted(read_lines(path, context)) if row[1].strip(' \t,;|"\u00a0')]
    comments = [line for _, line in rows[:_HEAD] if line.startswith("#")]
    rows = [row for row in rows if not re.match(r'"?sep=.?"?$|#($|[ #])|```', row[1])]
    if not rows:
        raise InputError("it is empty. Replace it, or pass --config.data.skip_bad=true.")
    head = [line for _, line in rows[:_HEAD]]
    separator = _find_separator(head, settings.decimal)
    cells = [_cells(line, separator) for line in head]
    chosen = (settings.label_column, settings.group_column, settings.id_column, settings.file_column)
    header_row, first_row = _find_header(cells, {plain(name) for name in chosen if name and not name.isdecimal()})
    titles = head[: first_row - (header_row is not None)]
    if not any(line.startswith(("%OpenBCI", "title:")) for line in titles):  # those of exports are read
        context.notes.add("Ignored {count} line(s) of title above the data ({examples}).", path.name, len(titles))
    header = None if header_row is None else _trimmed(cells[header_row])
    width = _commonest([len(_trimmed(row)) for row in cells[first_row:]] or [0])
    if header is not None:
        header = ["", *header] if width == len(header) + 1 and _has_row_names(cells[first_row:]) else header
        width = len(header)
    body = rows[first_row:]
    # Only a column of remarks: were any other cell left out, the rest of its row would be shifted.
    last_is_optional = bool(header and plain(header[-1]) in _REMARKS) and any(
        len(row) < width for row in cells[first_row:]
    )
    lines, numbers = [line for _, line in body], [number for number, _ in body]
    return TextTable(
        header, width, lines, numbers, separator, settings.decimal, "\n".join(titles + comments), last_is_optional
    )


def is_prose(data: bytes) -> bool:
    """Whether a text file holds notes, and no table of numbers."""
    lines = [line for line in data[:16384].replace(b"\0", b"").decode("latin-1").splitlines() if line.strip()]

    def has_numbers(line: str) -> bool:
        words, cells = line.split(), re.split(r"[,;\t|]", line.replace('"', ""))
        return sum(map(is_number, words)) > len(words) / 2 or any(map(is_number, cells))

    n_words = sum(len(re.findall(r"[^\W\d]{2,}", line)) for line in lines[:_HEAD])
    return n_words >= 2 and not any(map(has_numbers, lines[len(lines) // 2 :])) and not data.lstrip().startswith(b"<")


def _decode(data: bytes, name: str, context: Context) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), context.settings.encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} ({error}). Check --config.data.encoding.") from error
        # Western text has a letter with an accent here and there. Other scripts, and damaged UTF-8, have runs of them.
        if re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", data):
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"line {line} is not UTF-8. Save the file as UTF-8, or name its encoding, "
                "such as --config.data.encoding=cp1251."
            ) from error
    message = "Read {count} file(s) that are not UTF-8 as cp1252 ({examples}). If names look wrong, set data.encoding."
    context.notes.add(message, name)
    return data.decode("cp1252", errors="backslashreplace")


def _join_quoted(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Numbered rows. A quoted cell may run over several lines."""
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


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    return list(map(str.strip, cells))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((position + 1 for position, cell in enumerate(cells) if cell), default=0)]


def _commonest(values: list[int]) -> int:
    return Counter(values).most_common(1)[0][0]


def _has_row_names(rows: list[list[str]]) -> bool:
    """R writes a first column of row names, and no heading for it."""
    return len({row[0] for row in rows}) == len(rows) and all(
        row[0].isdecimal() or not is_number(row[0]) for row in rows
    )


def _find_separator(head: list[str], decimal: str) -> str:
    body = head[len(head) // 2 :]  # clear of any title

    def splits(separator: str) -> bool:
        return sum(len(_cells(line, separator)) > 1 for line in body) > len(body) / 2

    for separator in "\t;|":
        if splits(separator):
            return separator
    if all(re.fullmatch(r"\s*[+\-\u2212]?[0-9.]+(,[0-9]+)?([eE][+-]?[0-9]+)?\s*", line) for line in body):
        return _ONE_COLUMN if _commas_are_in_numbers(head, body, decimal) else ","
    if splits(" ") and all(is_number(cell) and cell.strip(",") == cell for cell in body[-1].split()):
        return " "
    return next((separator for separator in ", " if splits(separator)), _ONE_COLUMN)


def _commas_are_in_numbers(head: list[str], body: list[str], decimal: str) -> bool:
    """Is "12,5" one number or two? A header, a line without a comma, or "12,05" settles it."""
    if not all("," in line for line in body):
        return True
    titles = [line for line in head if not is_number(line) and not is_number(line.split(",")[-1])]
    if titles and titles[-1].count(",") == 1:
        return False
    if decimal != "auto":
        return decimal == "comma"
    if any(re.search(r",0[0-9]|^\s*-0,", line) for line in body):
        return True
    if any(re.search(r",\s*-|\.[0-9]{1,2},|\.[0-9]{4,},", line) for line in head):
        return False
    raise InputError(
        f"lines such as {body[0].strip()!r} could hold one number or two. Pass --config.data.decimal=comma for one, "
        "or --config.data.decimal=point for two."
    )


def _find_header(rows: list[list[str]], chosen_names: set[str]) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data. What lies above them is a title."""
    filled = [[] if row[:1] and row[0].startswith("title:") else [cell for cell in row if cell] for row in rows]
    width = _commonest([len(row) for row in filled[len(rows) // 2 :]])
    is_data = [sum(map(is_number, row[:50])) > len(row[:50]) / 2 and len(row) > width / 2 for row in filled]
    first_data = is_data.index(True) if any(is_data) else len(rows)
    wide = [row for row in range(min(first_data + 1, len(rows))) if len(filled[row]) >= max(width - 1, min(width, 2))]
    # Of the rows that could be a header, the one with most of the usual names; data rows hardly ever have two.
    scores = {row: len({plain(cell) for cell in filled[row]} & (_KNOWN_NAMES | chosen_names)) for row in wide}
    if first_data in scores and len(filled[first_data]) > 2:
        numbers = [cell for cell in filled[first_data] if is_number(cell)]
        counts_up = any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))
        if counts_up:  # as pandas numbers columns
            scores[first_data] += numbers[0] == "0"
        elif not {plain(cell) for cell in filled[first_data]} & {"label", *chosen_names}:  # else times or frequencies
            scores[first_data] = 0
    if any(scores.values()):
        header = max(scores, key=scores.__getitem__)
        return header, header + 1
    if not any(is_data):
        return (wide[0], wide[0] + 1) if wide else (None, 0)
    named = [row for row in wide if row < first_data and len(set(filled[row])) > len(filled[row]) / 2]
    return (named[-1] if named else None), first_data
