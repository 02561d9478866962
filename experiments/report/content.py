"""What a report is made of. All text is plain; each output format does its own escaping."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

Mark = Literal["", "best", "second", "yes", "no", "depends", "open"]


class Cell(NamedTuple):
    text: str
    mark: Mark = ""
    link: str = ""  # the name of a table or picture of the report


class Heading(NamedTuple):
    text: str
    level: int = 2


class Paragraph(NamedTuple):
    text: str


class Bullets(NamedTuple):
    items: Sequence[str]


class Links(NamedTuple):
    """Links from the short report to chapters of the evidence."""

    headings: Sequence[str]


class Picture(NamedTuple):
    name: str  # figures/<name>.png
    description: str


@dataclass(frozen=True)
class Table:
    """A table of the report, also written as tables/<name>.csv, .md and .tex."""

    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    notes: Sequence[str] = ()
    labels: int = 1  # the leading columns that hold words, not numbers
    folded: bool = False  # shown only on request
    shown: bool = True  # False: only written to tables/
    data: pd.DataFrame | None = field(default=None, compare=False)  # for the CSV, if not the cells

    @property
    def cells(self) -> list[list[Cell]]:
        return [
            [Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows
        ]

    @property
    def is_prose(self) -> bool:
        return self.labels == len(self.header)


class Fold(NamedTuple):
    """One line, with more under it on request."""

    label: Cell
    text: str
    inside: Sequence[Paragraph | Bullets]


Block = Heading | Paragraph | Bullets | Links | Picture | Table | Fold


def slug(heading: str) -> str:
    """Return the anchor that a repository browser gives to a heading."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
