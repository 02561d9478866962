"""Turning the rows of a text file or a worksheet into columns."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from e2m.data.notices import notice, some
from e2m.io.tables.cells import distinct, tidy
from e2m.io.tables.table import Chunk, Dialect, Heading, Record

_FOOTER = re.compile(r"\s*((grand |sub)?totals?|sum)\s*:?\s*$|\s*(sources?|notes?)\s*:|# ", re.I)


def is_empty(cells: Iterable[Any]) -> bool:
    return all(cell is None or (isinstance(cell, str) and not tidy(cell)) for cell in cells)


def gather(records: Iterable[Record], heading: Heading, pad_rows: bool) -> Chunk:
    """Return the records that are not empty as columns; each must have the table's width."""
    width, rows, lines, gaps = len(heading.header), [], [], []
    for line, last, cells in records:
        if is_empty(cells):
            notice("Empty rows are not data: they are neither fitted nor filled.")
            gaps += [line] if len(cells) >= min(width, 2) else []
            continue
        if len(cells) < width and not pad_rows:
            raise ValueError(
                f"Line {line} ({some(cells, 3)}) has {len(cells)} of the table's {width} cells. "
                "--pad-rows reads the rest as missing, and --skip-footer N drops the last N rows."
            )
        if not is_empty(cells[width:]):
            raise ValueError(
                f"Line {line} ({some(cells, 3)}) has {len(cells)} cells, not {width}. "
                "Quote cells that hold the delimiter, or check --delimiter and --skip."
            )
        rows.append(cells if len(cells) == width else (cells + [None] * width)[:width])
        lines.append((line, last))
    columns = [list(column) for column in zip(*rows, strict=True)]
    firsts, lasts = np.array(lines, np.int64).reshape(-1, 2).T
    return Chunk(columns, firsts, lasts, gaps)


def refuse_footer(chunks: Iterable[Chunk], dialect: Dialect) -> Iterator[Chunk]:
    """Pass chunks on, and stop if the last row looks like a total or a footnote."""
    last = None
    for chunk in chunks:
        last = chunk if len(chunk.lines) else last
        yield chunk
    if last is None or dialect.skip_footer is not None or len(last.lines) < 3:
        return
    for column in last.columns:
        ids, texts = distinct(column)
        if text := texts[ids[-1]].as_py().strip():
            if _FOOTER.match(text) and ids[-1] not in ids[:-1]:
                raise ValueError(
                    f"Line {last.lines[-1]} ({some([text])}) looks like a total or a footnote. "
                    "--skip-footer N leaves out the last N rows, and --skip-footer 0 keeps them."
                )
            return
