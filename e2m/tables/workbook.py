"""Reading the table in one sheet of a workbook."""

import warnings
from collections import Counter
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from openpyxl.utils import get_column_letter

from e2m.tables.cells import fold
from e2m.tables.footer import TAIL_ROWS, find_footer
from e2m.tables.header import HEAD_ROWS, find_heading
from e2m.tables.records import gather, is_empty
from e2m.tables.sheets import ERRORS, MAX_SHEET_CELLS, Worksheet, sheets_of
from e2m.tables.table import Dialect, FileTable, Hints, Range, Record, Surround
from e2m.utils.notices import notice, option, some

_MOST_EMPTY_COLUMNS = 10_000  # between a table and a stray cell; each takes its time


def read_workbook(path: Path, dialect: Dialect, hints: Hints) -> FileTable:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            sheet = _choose_sheet(sheets_of(file), dialect.sheet, hints.dialect.sheet)
            sheet.check()
            rows, left, merged = _grid(sheet)
        except ERRORS as error:
            raise ValueError(
                f"The file is no workbook, or is damaged, too old or encrypted: {error}"
            ) from error
    _spread(rows, left, [x for x in merged if x.right == x.left + 1])
    records = [Record(line, line, row) for line, row in enumerate(rows, 1)][dialect.skip :]
    filled = [x for x in records if not is_empty(x.cells)]
    filled = filled[: max(len(filled) - (dialect.skip_footer or 0), 0)]
    heading = find_heading(filled[:HEAD_ROWS], dialect, hints)
    footer = find_footer(filled[-TAIL_ROWS:], heading, dialect, hints)
    first, last = heading.first_line, max(x.line for x in filled if x.line < footer)
    # A title or a heading that is merged across columns stays one cell.
    _spread(rows, left, [x for x in merged if first <= x.top + 1 <= last])
    chunk = gather((x for x in records if first <= x.line <= last), heading, True)
    right = left + len(heading.header)  # where new columns go
    merged = [
        x._replace(right=min(x.right, right), bottom=min(x.bottom, len(rows)))
        for x in merged
        if x.left < right
    ]
    surround = Surround(sheet.title, rows[: first - 1], rows[last:], left, merged)
    found = replace(dialect, sheet=sheet.title, header=bool(heading.rows), delimiter=None)
    return FileTable(heading, lambda: iter([chunk]), found, hints, surround=surround)


def _grid(sheet: Worksheet) -> tuple[list[list[Any]], int, list[Range]]:
    """Return the rows, the number of empty columns cut from their left, and the merges."""
    merged: list[Range] = []
    cells = [cell for cell in sheet.read(merged) if not is_empty(cell[2:])]
    if not cells:
        raise ValueError("The table is empty.")
    lowest, farthest = (max(cells, key=lambda x: x[axis]) for axis in (0, 1))
    height, left, right = lowest[0] + 1, min(x[1] for x in cells), farthest[1] + 1
    empty_columns = right - left - len({d for _, d, _ in cells})
    is_sparse = height * (right - left) > max(MAX_SHEET_CELLS, 20 * len(cells))
    if is_sparse or empty_columns > _MOST_EMPTY_COLUMNS:
        ends = {f"{get_column_letter(d + 1)}{row + 1}": None for row, d, _ in (lowest, farthest)}
        raise ValueError(
            f"The sheet reaches to {' and '.join(ends)}, over {height:,} rows and {right - left:,} "
            "columns that are nearly all empty. Delete what lies outside the table."
        )
    rows: list[list[Any]] = [[None] * (right - left) for _ in range(height)]
    for row, d, value in cells:
        rows[row][d - left] = value
    inside = [x for x in merged if x.top < height and left <= x.left < right]
    return rows, left, [x for x in inside if rows[x.top][x.left - left] is not None]


def _spread(rows: list[list[Any]], left: int, merged: list[Range]) -> None:
    """Give every cell of a merged range its value, which the file stores only in the first."""
    for top, bottom, start, stop in merged:
        for row in rows[top:bottom]:
            for d in range(start - left, min(stop - left, len(row))):
                row[d] = rows[top][start - left]


def _choose_sheet(sheets: list[Worksheet], wanted: str | None, usual: str | None) -> Worksheet:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for sheet in sheets:
            if fold(sheet.title) == fold(wanted):
                return sheet
        raise ValueError(f"The workbook has no sheet {wanted!r}; it has {some(titles)}.")
    widths = {sheet: _width(sheet) for sheet in sheets if sheet.visible}
    filled = [sheet for sheet, width in widths.items() if width]
    if not filled:
        raise ValueError("The workbook is empty.")
    # A sheet with a single column, beside a table, holds notes.
    tables = [sheet for sheet in filled if widths[sheet] > 1] or filled
    chosen, *others = [sheet for sheet in filled if sheet.title == usual] or tables
    if others:
        titles = [sheet.title for sheet in filled]
        raise ValueError(
            f"The workbook has the sheets {some(titles)}. Choose one with {option('sheet')}."
        )
    if len(filled) > 1:
        notice(f"Read the sheet {chosen.title!r}; {option('sheet')} chooses another.")
    return chosen


def _width(sheet: Worksheet) -> int:
    head = takewhile(lambda cell: cell[0] < HEAD_ROWS, sheet.read([]))
    return max(Counter(row for row, _, x in head if not is_empty([x])).values(), default=0)
