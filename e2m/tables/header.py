"""Finding the header and the first row of data in a text file or a worksheet.

    Bakery survey, 2020        the title, which is skipped (title.py)
    Age,    Pies,              the header's first row
    years,  Apple,  Pecan      more of it (`Top.header_points`)
    31,     x,                 data

Every test compares a row with the rows below it; likeness.py says how unlike its column a cell is.
A row that could be either is data, with a notice.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from e2m.tables.cells import fold, spell
from e2m.tables.footer import Row, look_of
from e2m.tables.likeness import NUMBER, Cell, column_of
from e2m.tables.records import is_empty, quoted
from e2m.tables.table import Dialect, Heading, Hints, Record
from e2m.tables.title import title_length
from e2m.tables.top import CONVINCING, PLAUSIBLE, Top, extent, joined_names
from e2m.utils.limits import MAX_COLUMNS, check_size
from e2m.utils.notices import notice, option, some

HEAD_ROWS = 500  # that are looked at to find the header
_HEAD_CELLS = 10_000  # in those rows, so a wide table has fewer
_MOST_HEADER_ROWS = 6


class _Place(NamedTuple):
    title_rows: int
    header_rows: int
    shifted: bool = False  # whether the header lacks a cell for the rows' names


def find_heading(head: list[Record], dialect: Dialect, hints: Hints) -> Heading:
    """Find the header, if there is one, below any title among the first records."""
    records = [record for record in head if not is_empty(record.cells)]
    if not records:
        raise ValueError("The table is empty.")
    width = max(len(record.cells) for record in records)
    check_size(width, MAX_COLUMNS, "The table", "columns")
    top = Top(records[: max(_HEAD_CELLS // width, 30) + (dialect.header_rows or 0)])
    start, count, shifted = _locate(top, dialect, hints)
    if shifted:
        top.rows[start] = ["", *top.rows[start]]
    first = records[start]
    if start:
        titles = some([spell(record.cells[0]) for record in records[:start]], 2)
        notice(f"Skipped the title above line {first.line} ({titles}); see {option('skip')}.")
    if not count:
        return Heading([""] * len(first.cells), first_line=first.line)
    lines = records[start : start + count]
    if count > 1 and dialect.header_rows is None:
        notice(
            f"Read lines {first.line} to {lines[-1].line} as the header; "
            f"see {option('header_rows')}."
        )
    if shifted:
        notice("The header is one cell short, so the first column holds the rows' names.")
    # Delimiters at the ends of lines make no column.
    used = min(max(map(extent, top.rows[start:])), max(map(len, top.rows[start : start + count])))
    rows = [([""] * shifted + [*line.cells, *[""] * used])[:used] for line in lines]
    body = [row for row in top.rows[start + count :] if row != top.rows[start]]
    return Heading(
        joined_names([[spell(cell) for cell in row] for row in rows]),
        aliases=[spell(cell) for cell in rows[0]],
        rows=[line._replace(cells=row) for line, row in zip(lines, rows, strict=True)],
        first_line=lines[-1].last + 1,
        shifted=shifted,
        may_recur=all(x in column_of(body, d) for d, x in enumerate(top.rows[start]) if x),
    )


def _locate(top: Top, dialect: Dialect, hints: Hints) -> _Place:
    """Go by the user's options first, then by the `hints` of a fitted model, then by the cells."""
    count = dialect.header_rows
    if dialect.header is False or count == 0:
        return _Place(0, 0)
    start = _row_with_names(top.rows[: 20 if dialect.skip is None else 1], hints)
    has_header = start is not None or bool(dialect.header or count)
    if start is None:
        if not has_header and hints.dialect.header is False and not _is_plainly_header(top):
            return _Place(0, 0)
        start = title_length(top) if dialect.skip is None else 0
    if top.lacks_row_names(start):
        return _Place(start, count or 1, shifted=True)
    if count:
        # If so many rows would reach into the data, the "title" was the header's sparse top row.
        while start and top.has_data_cell(min(start + count, len(top.rows)) - 1):
            start -= 1
        return _Place(start, count)
    count = _header_length(top, start, hints)
    if has_header or _is_header(top, start, start + count):
        return _Place(start, count)
    return _Place(_start_without_header(top, start), 0)


def _row_with_names(rows: list[list[str]], hints: Hints) -> int | None:
    """Return the row that has most of a model's column names, if one has at least half."""
    names = {fold(name) for name in hints.names if not NUMBER.fullmatch(name)}
    found = [len(names.intersection(row)) for row in rows]
    return int(np.argmax(found)) if names and 2 * max(found) >= len(names) else None


def _is_plainly_header(top: Top) -> bool:
    """Whether the first row is a header beyond doubt, such as words above numbers."""
    cells = top.judge(0).values()
    return len(top.rows) > 5 and Cell.FAMILIAR not in cells and max(cells) >= Cell.FOREIGN


def _header_length(top: Top, start: int, hints: Hints) -> int:
    """The header ends with the last top row that is convincingly unlike those below it."""
    if hints.dialect.header_rows == 1:
        return 1
    count, doubtful = 1, None
    for at in range(start + 1, min(start + _MOST_HEADER_ROWS, len(top.rows))):
        texts, points = set(top.rows[at]) - {""}, top.header_points(start, at)
        was_fitted = any(
            len(texts & x) >= 0.8 * len(texts | x) for x in map(set, hints.subheadings)
        )
        if points >= CONVINCING or was_fitted:
            count, doubtful = at - start + 1, None
        elif not top.could_be_header(at, Cell.SILENT if points == PLAUSIBLE else Cell.FOREIGN):
            break
        elif doubtful is None:
            doubtful = at
    if doubtful is not None:
        notice(
            f"Read {quoted(top.records[doubtful])} as data, though it is unlike the rest; "
            f"{option('header_rows', doubtful - start + 1)} makes it part of the header."
        )
    return count


def _is_header(top: Top, at: int, first_data: int) -> bool:
    """A row is a header if it has two cells unlike their columns for each that is like its own."""
    row = top.rows[at]
    body = [x for x in top.rows[first_data:] if x != row]  # files that were joined repeat it
    cells = top.judge(at, body)
    columns = {d: column_of(body, d) for d in cells}
    headings = [row[d] for d in cells]
    recurring = sum(row[d] in column for d, column in columns.items())
    if len(headings) > 1 and headings == [str(d) for d in range(len(headings))]:
        return recurring < len(headings)  # `0,1,2`, as pandas heads an array's columns
    if all(map(top.is_value, headings)):  # `2019,2020` may be a header, and `3,17` is not
        return min(cells.values()) >= Cell.FOREIGN
    like = list(cells.values()).count(Cell.FAMILIAR)
    has_repeat_or_gap = len(set(headings)) < len(headings) or not all(row[1 : extent(top.rows[-1])])
    if first_data == at + 1 and has_repeat_or_gap:
        like = max(like, recurring)  # `x,,x` holds ticks, not headings
    unlike = sum(
        cells[d] > Cell.SILENT
        or (not top.is_value(row[d]) and row[d] not in column and _has_repeats(column))
        for d, column in columns.items()
    )
    is_doubtful = like > 0 or (unlike == 0 and (at > 0 or not all(row)))
    if unlike >= 2 * like and is_doubtful:
        notice(f"Took {some(headings, 4)} as the header; {option('header', False)} says data.")
    return unlike >= 2 * like


def _start_without_header(top: Top, start: int) -> int:
    """Return the first row of data. What seemed a title may have been thin rows of it."""
    if start and len(top.rows[start - 1]) != top.width and not top.is_apart(start):
        raise ValueError(  # such as "dose" above 1,5 and 2,5
            f"Cannot tell whether {quoted(top.records[start - 1])} is a title or a header "
            f"that does not fit. See {option('skip')} and {option('delimiter')}."
        )
    notice(
        f"Read {quoted(top.records[start])} as data, and found no header; "
        f"{option('header', True)} says that it is one."
    )
    body = top.rows[start:]
    while start and len(top.rows[start - 1]) == top.width and not top.is_apart(start):
        if look_of(top, start - 1, body, top.width) is Row.NOTE:  # as it would be in a footer
            break
        start -= 1
    return start


def _has_repeats(column: list[str]) -> bool:
    return any(text and count > 1 for text, count in Counter(column).items())
