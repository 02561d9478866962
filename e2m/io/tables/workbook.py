"""Reading one sheet of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

import openpyxl
from openpyxl.utils import column_index_from_string

from e2m.data.limits import check_size
from e2m.data.notices import notice, some
from e2m.io.tables.cells import fold
from e2m.io.tables.header import HEAD_ROWS, Record, find_heading, gather, is_blank, refuse_footer
from e2m.io.tables.table import Dialect, FileTable, Hints

MAX_UNPACKED_BYTES = 2**31  # a sheet is held in memory
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')


def read_workbook(path: Path, dialect: Dialect, hints: Hints) -> FileTable:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            title, rows = _read_sheet(file, dialect.sheet, hints.dialect.sheet)
        except (zipfile.BadZipFile, KeyError, SyntaxError, OSError, TypeError) as error:
            raise ValueError(f"The file is not an xlsx workbook, or is damaged: {error}") from error
    used = {d for row in rows for d, cell in enumerate(row) if not is_blank(cell)} or {0}
    left, right = min(used), max(used) + 1
    records = [
        Record(line, (row + [None] * right)[left:right]) for line, row in enumerate(rows, 1)
    ][dialect.skip :]
    filled = [at for at, record in enumerate(records) if not all(map(is_blank, record.cells))]
    kept = filled[: max(len(filled) - (dialect.skip_footer or 0), 0)]
    records = records[: max(kept, default=-1) + 1]
    heading = find_heading(records[:HEAD_ROWS], dialect, hints)
    chunk = gather(
        (record for record in records if record.line >= heading.first_line), heading, True
    )
    found = replace(dialect, sheet=title, header=heading.has_header, delimiter=None)
    return FileTable(heading.header, lambda: refuse_footer([chunk], dialect), found, hints)


def _read_sheet(file: IO[bytes], wanted: str | None, usual: str | None) -> tuple[str, list[Any]]:
    archive = zipfile.ZipFile(file)
    size = sum(member.file_size for member in archive.infolist())
    check_size(size, MAX_UNPACKED_BYTES, "The workbook", "bytes unpacked", "Save it as CSV.")
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    sheet = _choose_sheet(book.worksheets, wanted, usual)
    # openpyxl's fast reader reports neither merged cells nor formulas that were never computed.
    source = archive.read(sheet._worksheet_path)
    if found := re.search(
        rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*?(/>|>[^<]*</f>)(<v ?/>|<v></v>)?</c>', source
    ):
        raise ValueError(
            f"The formula in cell {found[1].decode()} has no stored result. "
            "Open the workbook in a spreadsheet program and save it."
        )
    rows = list(_rows(sheet))
    for letters, top, bottom in _MERGED_DOWN.findall(source):
        d, span = column_index_from_string(letters.decode()) - 1, rows[int(top) - 1 : int(bottom)]
        for row in span:
            row.extend([None] * (d + 1 - len(row)))
            row[d] = span[0][d]
    return sheet.title, rows


def _choose_sheet(sheets: list[Any], wanted: str | None, usual: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for sheet in sheets:
            if fold(sheet.title) == fold(wanted):
                return sheet
        raise ValueError(f"The workbook has no sheet {wanted!r}; it has {some(titles)}.")
    widths = {sheet: _width(sheet) for sheet in sheets if sheet.sheet_state == "visible"}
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


def _width(sheet: Any) -> int:
    rows = islice(_rows(sheet), HEAD_ROWS)
    return max((len(row) - sum(map(is_blank, row)) for row in rows), default=0)


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    for row in sheet.iter_rows():
        yield [_value(cell) for cell in row]


def _value(cell: Any) -> Any:
    """A code such as 007 is often stored as 7, with a format that shows the zeros."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
