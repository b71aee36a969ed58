"""What the first lines of a table show: its separator, its header, and the title above that."""

import csv
import re
from collections import Counter

from evojax_eeg.data.readers.columns import USUAL_NAMES, plain
from evojax_eeg.data.readers.numbers import is_number
from evojax_eeg.errors import InputError

WIDE = 10_000  # cells; a longer row is judged by its ends, and read in pieces
_JUDGED_CELLS = 1000
_KNOWN_NAMES = {name for names in USUAL_NAMES.values() for name in names}
_ONE_COLUMN = "\x1f"  # as a separator: one that never occurs


def cells_of(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    return list(map(str.strip, cells))


def abridged(line: str, separator: str) -> tuple[list[str], int]:
    """The cells of a line, or the first and last of a very long one, and how many lie between those."""
    between = None if separator == " " else separator
    if len(line) < 2 * WIDE or len(first := line.split(between, 2 * WIDE)) <= 2 * WIDE:
        return cells_of(line, separator), 0
    count = line.count(separator) + 1 if between else sum(1 for _ in re.finditer(r"\S+", line))
    kept = [*first[:_JUDGED_CELLS], *first[-1].rsplit(between, 8)[1:]]
    return cells_of(separator.join(kept), separator), count - len(kept)


def trimmed(cells: list[str]) -> list[str]:
    return cells[: next((position for position in range(len(cells), 0, -1) if cells[position - 1]), 0)]


def commonest(values: list[int]) -> int:
    return Counter(values).most_common(1)[0][0]


def has_row_names(rows: list[list[str]]) -> bool:
    """R writes a first column of row names, and no heading for it."""
    return len({row[0] for row in rows}) == len(rows) and all(
        row[0].isdecimal() or not is_number(row[0]) for row in rows
    )


def find_separator(head: list[str], decimal: str) -> str:
    body = head[len(head) // 2 :]  # clear of any title

    def splits(separator: str) -> bool:
        return sum(len(cells_of(line, separator)) > 1 for line in body) > len(body) / 2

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


def find_header(rows: list[list[str]], chosen_names: set[str]) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data. What lies above them is a title."""
    filled = [[] if row[:1] and row[0].startswith("title:") else [cell for cell in row if cell] for row in rows]
    width = commonest([len(row) for row in filled[len(rows) // 2 :]])
    is_data = [sum(map(is_number, row[:50])) > len(row[:50]) / 2 and len(row) > width / 2 for row in filled]
    first_data = is_data.index(True) if any(is_data) else len(rows)
    wide = [row for row in range(min(first_data + 1, len(rows))) if len(filled[row]) >= max(width - 1, min(width, 2))]
    # Of the rows that could be a header, the one with most of the usual names; data rows hardly ever have two.
    scores = {row: len({plain(cell) for cell in filled[row]} & (_KNOWN_NAMES | chosen_names)) for row in wide}
    if first_data in scores and len(filled[first_data]) > 2:
        numbers = [cell for cell in filled[first_data][:_JUDGED_CELLS] if is_number(cell)]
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
