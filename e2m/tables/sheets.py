"""The cells that each sheet of a workbook stores.

calamine reads every format, but takes an error cell or a formula that was never computed for a
blank, shows no number formats, and sets aside memory for all that lies before a stray cell. So it
gets only xlsb, and the xls files that xlrd refuses.
"""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import python_calamine as calamine
import xlrd
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import MAC_EPOCH, from_excel
from openpyxl.worksheet._reader import WorkSheetParser

from e2m.tables.cells import narrow
from e2m.tables.clocks import as_time
from e2m.tables.table import Formatted, Range
from e2m.utils.limits import check_size
from e2m.utils.notices import notice

MAX_UNPACKED_BYTES = 2**31  # a sheet is held in memory
MAX_SHEET_CELLS = 2**25  # that a small file may spell out, by repeats or by empty space
ERRORS = (zipfile.BadZipFile, LookupError, SyntaxError, OSError, TypeError, calamine.CalamineError)
_UNCOMPUTED = rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*?(/>|>[^<]*</f>)(<v ?/>|<v></v>)?</c>'
_NO_RESULT = object()  # the value of a formula in ods that was never computed
_Cells = Iterator[tuple[int, int, Any]]  # the row and the column, from 0, and the cell


class Worksheet(NamedTuple):
    title: str
    visible: bool
    read: Callable[[list[Range]], _Cells]  # row by row; it adds the merged ranges to the list
    check: Callable[[], None] = lambda: None  # for what would be misread


def sheets_of(file: IO[bytes]) -> list[Worksheet]:
    if file.read(2) == b"PK":
        archive = zipfile.ZipFile(file)
        size = sum(member.file_size for member in archive.infolist())
        check_size(size, MAX_UNPACKED_BYTES, "The workbook", "bytes unpacked", "Save it as CSV.")
        if "content.xml" in archive.namelist():
            return _ods_sheets(archive)
        if "xl/workbook.bin" not in archive.namelist():
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            return [
                Worksheet(
                    x.title, x.sheet_state == "visible", partial(_xlsx, x), partial(_check_xlsx, x)
                )
                for x in sheets
            ]
    else:
        with suppress(Exception):  # xlrd has no class for all its errors
            file.seek(0)
            settings = {"formatting_info": True, "ragged_rows": True, "logfile": io.StringIO()}
            sheets = xlrd.open_workbook(file_contents=file.read(), **settings).sheets()
            return [Worksheet(x.name, not x.visibility, partial(_xls, x)) for x in sheets]
    file.seek(0)
    book = calamine.load_workbook(file)
    notice("In this format, error cells and merged cells may be read as blanks; xlsx has them.")
    return [
        Worksheet(
            x.name, x.visible == calamine.SheetVisibleEnum.Visible, partial(_other, book, x.name)
        )
        for x in book.sheets_metadata
        if x.typ == calamine.SheetTypeEnum.WorkSheet
    ]


@lru_cache(2**12, typed=True)
def _number(value: float, style: str, from_1904: bool) -> Any:
    """Return a number with what its format makes of it: a time, or a code such as 007."""
    if style.lower() == "general" and abs(value) < 10**15:  # a longer one would be written as text
        return value
    shown: Any = value
    if is_date_format(style):
        lasts = is_timedelta_format(style)
        value += 1462 * (from_1904 and value >= 1 and not lasts)  # we write days from 1900
        with suppress(OverflowError, ValueError):  # beyond the calendar, it stays a number
            shown = from_excel(value, timedelta=lasts)
    elif type(value) is int and re.fullmatch("00+", style):
        shown = str(value).zfill(len(style))
    return Formatted(shown, value, style)


def _xlsx(sheet: Any, merged: list[Range]) -> _Cells:
    """openpyxl's rows are padded, and lack both merged cells and the numbers behind dates."""
    parser, book = WorkSheetParser(sheet._get_source(), sheet._shared_strings, True), sheet.parent
    for _, cells in parser.parse():
        for fields in cells:
            cell = openpyxl.cell.read_only.ReadOnlyCell(sheet, **fields)
            if (value := cell.value) is None:
                continue
            if cell.data_type == "n":
                value = _number(value, cell.number_format or "General", book.epoch == MAC_EPOCH)
            elif cell.data_type == "e":
                value = Formatted(value, value)
            yield cell.row - 1, cell.column - 1, value
    for x in parser.merged_cells.mergeCell if parser.merged_cells else ():
        merged.append(Range(x.min_row - 1, x.max_row, x.min_col - 1, x.max_col))


def _check_xlsx(sheet: Any) -> None:
    if found := re.search(_UNCOMPUTED, sheet._get_source().read()):
        raise _uncomputed(found[1].decode())


def _uncomputed(cell: str) -> ValueError:
    return ValueError(
        f"The formula in cell {cell} has no stored result. "
        "Open the workbook in a spreadsheet program and save it."
    )


def _xls(sheet: Any, merged: list[Range]) -> _Cells:
    merged += [Range(*corners) for corners in sheet.merged_cells]
    book = sheet.book
    for row, cells in enumerate(sheet.get_rows()):
        for d, cell in enumerate(cells):
            value = cell.value
            if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                known = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                usual = "yyyy-mm-dd" if cell.ctype == xlrd.XL_CELL_DATE else "General"
                style = (known and known.format_str) or usual  # some depend on the country
                value = _number(narrow(value), style, bool(book.datemode))
            elif cell.ctype == xlrd.XL_CELL_ERROR:
                text = xlrd.error_text_from_code.get(value, "#N/A")
                value = Formatted(text, text)
            yield row, d, bool(value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else value


def _other(book: Any, name: str, merged: list[Range]) -> _Cells:
    sheet = book.get_sheet_by_name(name)
    merged += [Range(a, c + 1, b, d + 1) for (a, b), (c, d) in sheet.merged_cell_ranges or ()]
    for row, cells in enumerate(sheet.to_python(skip_empty_area=False)):
        yield from ((row, d, narrow(x) if type(x) is float else x) for d, x in enumerate(cells))


def _local(name: str) -> str:
    """Return a name in XML without its namespace."""
    return name.rpartition("}")[2]


def _ods_sheets(archive: zipfile.ZipFile) -> list[Worksheet]:
    sheets, hidden, rows = [], set(), list[Any]()
    for _, node in ElementTree.iterparse(archive.open("content.xml")):
        if (tag := _local(node.tag)) not in ("style", "table-row", "table"):
            continue
        own = _attributes(node)
        if tag == "table-row":
            cells = [(x := _attributes(cell), _ods_value(cell, x)) for cell in node]
            rows.append((int(own.get("number-rows-repeated", 1)), cells))
        elif tag == "table":
            visible = own.get("style-name") not in hidden
            read, check = partial(_ods, rows), partial(_check_ods, rows)
            sheets.append(Worksheet(own.get("name", ""), visible, read, check))
            rows = []
        elif any(_attributes(x).get("display") == "false" for x in node):
            hidden.add(own["name"])
        node.clear()
    return sheets


def _attributes(node: ElementTree.Element) -> dict[str, str]:
    return {_local(name): text for name, text in node.items()}


def _ods(rows: list[Any], merged: list[Range]) -> _Cells:
    top = total = 0
    for height, cells in rows:
        left, filled = 0, list[Any]()
        for own, value in cells:
            width = int(own.get("number-columns-repeated", 1))
            down, across = (int(own.get(f"number-{x}-spanned", 1)) for x in ("rows", "columns"))
            if value is not None:
                total += height * width
                check_size(total, MAX_SHEET_CELLS, "The sheet", "cells", "Save it as CSV.")
                filled += [(d, value) for d in range(left, left + width)]
                merged += [Range(top, top + down, left, left + across)] * (down * across > 1)
            left += width
        for row in range(top, top + height) if filled else ():
            yield from ((row, d, value) for d, value in filled)
        top += height


def _check_ods(rows: list[Any]) -> None:
    for row, d, value in _ods(rows, []):
        if value is _NO_RESULT:
            raise _uncomputed(f"{get_column_letter(d + 1)}{row + 1}")


def _ods_value(cell: ElementTree.Element, own: dict[str, str]) -> Any:
    text = "\n".join(_ods_text(x) for x in cell if _local(x.tag) == "p")
    if own.get("value-type") == "error" or ("formula" in own and re.match(r"#[A-Z]|Err:", text)):
        return Formatted(text, text) if text.startswith("#") else text
    if "value" in own:
        style = "0%" if own.get("value-type") == "percentage" else "General"
        style = "0" * len(text) if re.fullmatch(r"0\d+", text) else style
        return _number(narrow(float(own["value"])), style, False)
    if "boolean-value" in own:
        return own["boolean-value"].lower() == "true"
    if day := own.get("date-value"):
        return as_time(day, dt.datetime if "T" in day else dt.date)
    if span := own.get("time-value"):  # such as PT25H00M00S
        return as_time(pd.Timedelta(span).to_pytimedelta(), dt.time)
    # A formula whose result is the empty text still has a paragraph, or a `string-value`.
    if "formula" in own and not (len(cell) or "string-value" in own):
        return _NO_RESULT
    return own.get("string-value") or text or None


def _ods_text(node: ElementTree.Element) -> str:
    spaces = " " * min(int(_attributes(node).get("c", 1)), 2**15)
    own = {"s": spaces, "tab": "\t", "line-break": "\n"}.get(_local(node.tag), node.text or "")
    return own + "".join(_ods_text(x) + (x.tail or "") for x in node)
