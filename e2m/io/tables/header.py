"""Finding the table among the rows of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from e2m.data.limits import MAX_COLUMNS, check_size
from e2m.data.notices import notice, some
from e2m.io.tables.cells import distinct, fold, spell
from e2m.io.tables.table import Chunk, Dialect, Hints

HEAD_ROWS = 500  # that are looked at to find the header
_HEAD_CELLS = 10_000  # a wide table shows its layout in fewer rows
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,\s]*(e[-+]?\d+)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b.*")
_FOOTER = re.compile(r"\s*((grand |sub)?totals?|sum)\s*:?\s*$|\s*(sources?|notes?)\s*:|# ", re.I)


class Record(NamedTuple):
    line: int  # where it starts, from 1
    cells: list[Any]


@dataclass(frozen=True)
class Heading:
    header: list[str]  # all blank if the file has none
    has_header: bool
    first_line: int  # of the rows


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def find_heading(head: list[Record], dialect: Dialect, hints: Hints) -> Heading:
    """Find the header, if there is one, below any title among the first records."""
    records = [record for record in head if not all(map(is_blank, record.cells))]
    if not records:
        raise ValueError("The table is empty.")
    width = max(len(record.cells) for record in records)
    check_size(width, MAX_COLUMNS, "The table", "columns")
    records = records[: max(_HEAD_CELLS // width, 30)]
    rows = [[fold(spell(cell)) for cell in record.cells] for record in records]
    start, has_header = 0, dialect.header
    named = _row_with_names(rows[: 20 if dialect.skip is None else 1], hints)
    if has_header is not False and named is not None:
        start, has_header = named, True
    elif has_header is None and hints.dialect.header is False and not _tops_numbers(rows):
        has_header = False
    elif has_header is not False and dialect.skip is None:
        start = _title_length(rows, [record.line for record in records])
    top, titles = records[start], [spell(record.cells[0]) for record in records[:start]]
    if has_header is None:
        has_header = _is_header(rows[start:])
        if has_header is None or (start and not has_header):
            raise ValueError(
                f"Cannot tell whether line {top.line} ({some(top.cells, 4)}) is a header or data. "
                "Pass --header or --no-header, with --skip N if N lines come before the table."
            )
        if not has_header:
            notice(f"Line {top.line} looks like data, so it is no header; --header says it is.")
    if start:
        notice(f"Skipped the title above line {top.line} ({some(titles, 2)}); --skip 0 keeps it.")
    header = [spell(cell) if has_header else "" for cell in top.cells]
    # Delimiters at the ends of lines make no column.
    used = max(max(d for d, cell in enumerate(row) if cell or d == 0) for row in rows[start:]) + 1
    if not has_header:
        return Heading(header, False, top.line)
    if len(rows) > start + 2 and _tops_numbers(rows[start + 1 :], least=2):
        notice(
            f"Line {records[start + 1].line} has words above columns of numbers. It was read as "
            "data; remove it if it holds units or a second header."
        )
    below = [record.line for record in head if record.line > top.line]
    return Heading(header[:used], True, below[0] if below else 2**62)


def _row_with_names(rows: list[list[str]], hints: Hints) -> int | None:
    """Return the row that has most of a model's column names, if one has at least half."""
    names = {fold(name) for name in hints.names if not _NUMBER.fullmatch(name)}
    found = [len(names.intersection(row)) for row in rows]
    return int(np.argmax(found)) if names and 2 * max(found) >= len(names) else None


def _title_length(rows: list[list[str]], lines: list[int]) -> int:
    """Count the leading rows that are much emptier than the table, or comments."""
    filled = [sum(map(bool, row)) for row in rows]
    full = sorted(filled)[3 * len(filled) // 4]  # not the most, which one stray row could set
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    for start, row in enumerate(rows[:-1]):
        over_row_names = full == 2 and len(row) == 2 and not row[0]
        sparse = 2 * filled[start] <= full and not over_row_names
        apart = lines[start + 1] > lines[start] + 1 or len(row) < min(width, full)
        comment = row[0].startswith("# ") and len(row) != width
        if not (sparse or comment or (apart and filled[start] < full - 1)):
            return start
    return len(rows) - 1


def _is_value(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or _DATE.fullmatch(text))


def _columns_below(rows: list[list[str]]) -> Iterator[tuple[str, list[str]]]:
    # Copies of the first row prove nothing: files that were joined repeat their header.
    others = [row for row in rows[1:] if row != rows[0]]
    for d, top in enumerate(rows[0]):
        if top:
            yield top, [row[d] for row in others if d < len(row) and row[d]]


def _tops_numbers(rows: list[list[str]], least: int = 1) -> bool:
    """Whether the first row has words above long columns of numbers, and nothing that recurs."""
    columns = list(_columns_below(rows))
    return not any(top in below for top, below in columns) and least <= sum(
        len(below) > 4 and all(map(_is_value, below)) and not _is_value(top)
        for top, below in columns
    )


def _is_header(rows: list[list[str]]) -> bool | None:
    """Weigh the columns whose first cell is like those below against those where it is not."""
    headings = [cell for cell in rows[0] if cell]
    if len(headings) > 1 and headings == [str(d) for d in range(len(headings))]:
        # As pandas heads an array's columns, unless each number also occurs below itself.
        return None if all(top in below for top, below in _columns_below(rows)) else True
    like = unlike = 0
    for top, below in _columns_below(rows):
        values = bool(below) and 2 * sum(map(_is_value, below)) > len(below)
        if top in below or (values and _is_value(top) and _is_amid(top, below)):
            like += 1
        elif not _is_value(top) and (values or len(set(below)) < len(below)):
            unlike += 1
    if all(map(_is_value, headings)):
        return False if 2 * like >= len(headings) else None
    if unlike >= 2 * like:
        if like:
            notice(f"Took {some(headings, 4)} as the header; --no-header says that it is data.")
        return True
    return False if like >= 3 * unlike else None


def _is_amid(top: str, below: list[str]) -> bool:
    """Whether a number is about as long as those below it, unlike a year above ratings."""
    lengths = [len(text) for text in below]
    return min(lengths) - 1 <= len(top) <= max(lengths) + 1


def gather(records: Iterable[Record], heading: Heading, pad_rows: bool) -> Chunk:
    """Return the records that are not empty as columns; each must have the table's width."""
    width, rows, lines = len(heading.header), [], []
    for line, cells in records:
        if all(map(is_blank, cells)):
            notice("Left out the empty rows.")
            continue
        if len(cells) < width and not pad_rows:
            raise ValueError(
                f"Line {line} ({some(cells, 3)}) has {len(cells)} of the table's {width} cells. "
                "--pad-rows reads the rest as missing, and --skip-footer N drops the last N rows."
            )
        if not all(map(is_blank, cells[width:])):
            raise ValueError(
                f"Line {line} ({some(cells, 3)}) has {len(cells)} cells, not {width}. "
                "Quote cells that hold the delimiter, or check --delimiter and --skip."
            )
        rows.append(cells if len(cells) == width else (cells + [None] * width)[:width])
        lines.append(line)
    columns = [list(column) for column in zip(*rows, strict=True)]
    return Chunk(columns, np.array(lines, np.int64))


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
