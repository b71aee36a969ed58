"""Numbers as people and spreadsheets write them: decimal commas, grouped thousands, typographic minus signs."""

import re
from collections.abc import Iterable

import numpy as np

from evojax_eeg.errors import InputError

_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_NUMBER = re.compile(r"[+-]?(([0-9]+([.,' ][0-9]+)*[.,]?|[.,][0-9]+)(e[+-]?[0-9]+)?|nan|inf(inity)?)", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 and 1.234 read both ways
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}([,' ][0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}([.' ][0-9]{3})+(,[0-9]*)?"),
}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_TYPOGRAPHY).strip()))


def reads_both_ways(cell: str) -> bool:
    return bool(_EITHER.fullmatch(cell))


def may_hide_thousands(values: np.ndarray) -> bool:
    """Whether values read with a decimal point could be whole numbers, of which the large ones were written 1.234."""
    whole = values == np.round(values)
    return bool(not whole.all() and whole.mean() > 0.1 and np.abs(values).max() < 1000)


def decimal_mark(cells: Iterable[tuple[int, str]], setting: str) -> str:
    """The decimal mark that the cells (line number, text) use; an error if they can be read both ways."""
    if setting != "auto":
        return "," if setting == "comma" else "."
    doubtful: dict[str, tuple[int, str]] = {}
    n_whole = n_cells = 0
    for line, cell in cells:
        cell = cell.translate(_TYPOGRAPHY)
        marks = [character for character in cell if character in ".,"]
        n_cells += 1
        if not marks:
            n_whole += cell.strip("+-0") != ""
        elif reads_both_ways(cell):
            doubtful.setdefault(marks[0], (line, cell))
        elif is_number(cell):
            is_grouping = marks.count(marks[-1]) > 1
            return {".": ",", ",": "."}[marks[-1]] if is_grouping else marks[-1]
    # A point is the usual mark, and is doubted only among many whole numbers.
    if "," in doubtful or ("." in doubtful and n_whole > max(20, n_cells / 10)):
        line, cell = doubtful.get(",") or doubtful["."]
        raise InputError(
            f"line {line}: in {cell!r} the mark could set off decimals or thousands. "
            "Name the decimal mark with --config.data.decimal=point or --config.data.decimal=comma."
        )
    return "."


def parse_number(cell: str, mark: str, line: int) -> float:
    text = cell.translate(_TYPOGRAPHY)
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(r"[.' ]" if mark == "," else r"[,' ]", "", text)
    try:
        if "_" in text or (mark == "," and "." in text):
            raise ValueError(text)
        return float(text.replace(mark, "."))
    except ValueError:
        found = f"{cell[:40]!r} is not a number with the decimal mark {mark!r}" if cell else "a value is missing"
        raise InputError(f"line {line}: {found}. Mend that line.") from None
