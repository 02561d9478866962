"""Reading one sheet of a workbook.

calamine reads xls, xlsb and ods. openpyxl reads xlsx, because calamine shows neither number formats
nor error cells, and takes a formula that was never computed for a blank.
"""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import openpyxl
import python_calamine as calamine
from openpyxl.utils import range_boundaries

from e2m.data.limits import check_size
from e2m.data.notices import notice, some
from e2m.io.tables.cells import fold, narrow
from e2m.io.tables.header import HEAD_ROWS, find_heading
from e2m.io.tables.records import gather, is_empty, refuse_footer
from e2m.io.tables.table import Dialect, FileTable, Hints, Record, Surround

MAX_UNPACKED_BYTES = 2**31  # a sheet is held in memory
_UNCOMPUTED = rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*?(/>|>[^<]*</f>)(<v ?/>|<v></v>)?</c>'


class _Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterable[list[Any]]]
    merged: Callable[[], list[Any]]  # the (row, column) of each range's corners, from 0


def read_workbook(path: Path, dialect: Dialect, hints: Hints) -> FileTable:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            sheet = _choose_sheet(_sheets(file), dialect.sheet, hints.dialect.sheet)
            merged, rows = sheet.merged(), list(sheet.rows())
        except (
            zipfile.BadZipFile,
            KeyError,
            SyntaxError,
            OSError,
            TypeError,
            calamine.CalamineError,
        ) as error:
            raise ValueError(
                f"The file is no workbook, or is damaged, too old or encrypted: {error}"
            ) from error
    for (top, d), (bottom, right) in merged:
        for row in rows[top : bottom + 1] if d == right else ():
            row.extend([None] * (d + 1 - len(row)))
            row[d] = rows[top][d]
    used = {d for row in rows for d, cell in enumerate(row) if not is_empty([cell])} or {0}
    left, right = min(used), max(used) + 1
    rows = [(row + [None] * right)[left:right] for row in rows]
    filled = [line for line, row in enumerate(rows, 1) if not is_empty(row)]
    end = max(filled[: max(len(filled) - (dialect.skip_footer or 0), 0)], default=0)
    records = [Record(line, line, row) for line, row in enumerate(rows[:end], 1)][dialect.skip :]
    heading = find_heading(records[:HEAD_ROWS], dialect, hints)
    chunk = gather((x for x in records if x.line >= heading.first_line), heading, True)
    first = heading.rows[0].line if heading.rows else heading.first_line
    surround = Surround(rows[: first - 1], rows[end : filled[-1]], left)
    found = replace(dialect, sheet=sheet.title, header=bool(heading.rows), delimiter=None)
    return FileTable(
        heading, lambda: refuse_footer([chunk], dialect), found, hints, surround=surround
    )


def _sheets(file: IO[bytes]) -> list[_Sheet]:
    if file.read(2) == b"PK":
        archive = zipfile.ZipFile(file)
        size = sum(member.file_size for member in archive.infolist())
        check_size(size, MAX_UNPACKED_BYTES, "The workbook", "bytes unpacked", "Save it as CSV.")
        if not {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
            return [
                _Sheet(
                    x.title,
                    x.sheet_state == "visible",
                    partial(_rows, x),
                    partial(_merged, archive, x),
                )
                for x in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            ]
    file.seek(0)
    book = calamine.load_workbook(file)
    return [
        _calamine_sheet(
            book.get_sheet_by_name(x.name), x.visible == calamine.SheetVisibleEnum.Visible
        )
        for x in book.sheets_metadata
        if x.typ == calamine.SheetTypeEnum.WorkSheet
    ]


def _calamine_sheet(sheet: Any, visible: bool) -> _Sheet:
    def rows() -> Iterator[list[Any]]:
        for row in sheet.to_python(skip_empty_area=False):
            yield [narrow(x) if type(x) is float else None if x == "" else x for x in row]

    return _Sheet(sheet.name, visible, rows, lambda: sheet.merged_cell_ranges or [])


def _merged(archive: zipfile.ZipFile, sheet: Any) -> list[Any]:
    """openpyxl's fast reader reports neither merged cells nor formulas that were never computed."""
    source = archive.read(sheet._worksheet_path)
    if found := re.search(_UNCOMPUTED, source):
        raise ValueError(
            f"The formula in cell {found[1].decode()} has no stored result. "
            "Open the workbook in a spreadsheet program and save it."
        )
    ranges = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source)
    corners = (range_boundaries(text.decode()) for text in ranges)
    return [((top - 1, left - 1), (bottom - 1, right - 1)) for left, top, right, bottom in corners]


def _choose_sheet(sheets: list[_Sheet], wanted: str | None, usual: str | None) -> _Sheet:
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
        raise ValueError(f"The workbook has the sheets {some(titles)}. Choose one with --sheet.")
    if len(filled) > 1:
        notice(f"Read the sheet {chosen.title!r}; --sheet chooses another.")
    return chosen


def _width(sheet: _Sheet) -> int:
    rows = islice(sheet.rows(), HEAD_ROWS)
    return max((sum(not is_empty([cell]) for cell in row) for row in rows), default=0)


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    for row in sheet.iter_rows():
        yield [_value(cell) for cell in row]


def _value(cell: Any) -> Any:
    """A code such as 007 is often stored as 7, with a format that shows the zeros."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
