"""Turning the rows of a text file or a worksheet into columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from e2m.tables.cells import spell, tidy
from e2m.tables.table import Chunk, Heading, Record
from e2m.utils.notices import notice, option, some


def is_empty(cells: Iterable[Any]) -> bool:
    return all(cell is None or (isinstance(cell, str) and not tidy(cell)) for cell in cells)


def gather(
    records: Iterable[Record], heading: Heading, pad_rows: bool, *, by_blanks: bool = False
) -> Chunk:
    """Return the records that are not empty as columns; each must have the table's width."""
    width, rows, lines, gaps = len(heading.header), [], [], []
    for line, last, cells in records:
        if is_empty(cells):
            notice("Empty rows are not data: they are neither fitted nor filled.")
            gaps += [line] if len(cells) >= min(width, 2) else []
            continue
        if len(cells) < width and not pad_rows:
            remedy = f"{option('pad_rows', True)} reads the rest as missing"
            if by_blanks:  # nothing shows which cell is absent
                remedy = "Between blanks, a missing cell needs a mark such as ?"
            raise ValueError(
                f"Line {line} ({some(cells, 3)}) has {len(cells)} of the table's {width} cells. "
                f"{remedy}, and "
                f"{option('skip_footer')} gives the number of last rows that are no data."
            )
        if not is_empty(cells[width:]):
            raise ValueError(
                f"Line {line} ({some(cells, 3)}) has {len(cells)} cells, not {width}. "
                f"Quote cells that hold the delimiter, or see "
                f"{option('delimiter')} and {option('skip')}."
            )
        rows.append(cells if len(cells) == width else (cells + [None] * width)[:width])
        lines.append((line, last))
    columns = [list(column) for column in zip(*rows, strict=True)]
    firsts, lasts = np.array(lines, np.int64).reshape(-1, 2).T
    return Chunk(columns, firsts, lasts, gaps)


def quoted(record: Record) -> str:
    """Name a row in a message."""
    return f"line {record.line} ({some(filter(None, map(spell, record.cells)), 3)})"
