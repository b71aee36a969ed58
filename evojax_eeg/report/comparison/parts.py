"""What a comparison of runs consists of, and its Markdown. The page shows the same parts."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    remark: str = ""
    recommended: bool = False
    text_columns: int = 1  # the first so many hold names, and the rest numbers


class Triangle(NamedTuple):
    first: str
    second: str
    probabilities: np.ndarray  # the first is better, the two are equivalent, the second is better
    draws: np.ndarray  # (n, 3) from the posterior, in that order


class Point(NamedTuple):
    """A run in the figure of score against cost."""

    number: int
    test_set: str
    score: float
    costs: dict[str, float | None]  # by the title of their axis


@dataclass
class Section:
    title: str
    notes: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    triangles: list[Triangle] = field(default_factory=list)
    # The tables that answer this section's question, if it is to be relied on, and the reason for the reader.
    suitable: list[Table] = field(default_factory=list)
    reason: str = ""


def table_lines(table: Table) -> Iterator[str]:
    for row in (table.header, ["---"] * len(table.header), *table.rows):
        yield "| " + " | ".join(map(escaped, row)) + " |"


def section_lines(sections: Sequence[Section]) -> Iterator[str]:
    for section in sections:
        yield from ("", f"## {escaped(section.title)}")
        for note in section.notes:
            yield from ("", escaped(note))
        for table in section.tables:
            mark = " (recommended)" if table.recommended else ""
            yield from ("", f"**{escaped(table.title)}{mark}.** {escaped(table.remark)}".rstrip(), "")
            yield from table_lines(table)


def escaped(text: str) -> str:
    return re.sub(r"([|<\\])", r"\\\1", " ".join(text.splitlines()))
