"""Writing rows as an xlsx file."""

import datetime as dt
import math
import tempfile
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.worksheet.cell_range import CellRange, MultiCellRange
from openpyxl.writer.excel import ExcelWriter

from e2m.tables.cells import spell
from e2m.tables.table import Formatted, Surround
from e2m.utils.notices import printable

_CELL_LENGTH = 2**15 - 1
# openpyxl keeps the rows in a temporary file, which lxml writes if it is installed.
_XML_ERRORS = (import_module("lxml.etree").LxmlError,) if openpyxl.LXML else ()


def write_sheet(file: IO[bytes], rows: Iterable[Sequence[Any]], surround: Surround) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    with suppress(ValueError):  # an ods file's title may have signs that xlsx forbids
        sheet.title = (surround.title or sheet.title)[:31]
    sheet.merged_cells = MultiCellRange(
        {CellRange(None, x.left + 1, x.top + 1, x.right, x.bottom) for x in surround.merged}
    )
    covered = {cell for x in sheet.merged_cells for cell in list(x.cells)[1:]}
    try:
        for line, row in enumerate(rows, 1):
            cells = enumerate([*[None] * surround.left, *row], 1)
            sheet.append([None if (line, d) in covered else _cell(sheet, x) for d, x in cells])
    except _XML_ERRORS as error:
        raise OSError(
            f"The rows could not be stored in {tempfile.gettempdir()}: {error}"
        ) from error
    finally:
        with suppress(*_XML_ERRORS):
            sheet.close()
    with Path(sheet._writer.out).open("rb") as waiting:  # lxml may fail without an error
        waiting.seek(max(waiting.seek(0, 2) - 20, 0))
        if b"</worksheet>" not in waiting.read():
            raise OSError(f"The rows were not stored whole in {tempfile.gettempdir()}.")
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:  # closed even if it fails
        ExcelWriter(book, archive).write_data()


def _cell(sheet: Any, value: Any) -> Any:
    """Return a cell that holds the value exactly: as text, if nothing else can."""
    if type(value) is Formatted:
        number = not isinstance(value.stored, str)
        return _typed(sheet, str(value.stored), "n" if number else "e", value.style)
    if isinstance(value, float | Decimal) and math.isfinite(value):
        return _typed(sheet, str(value), "n")  # openpyxl would round it to 16 digits
    if value is None or (isinstance(value, int) and abs(value) < 10**15):
        return value
    is_time = isinstance(value, dt.date | dt.time | dt.timedelta)
    if is_time and not getattr(value, "tzinfo", None) and getattr(value, "year", 1900) >= 1900:
        return value
    if ILLEGAL_CHARACTERS_RE.search(text := spell(value)) or len(text) > _CELL_LENGTH:
        raise ValueError(
            f"A worksheet cannot hold the text {printable(text, 40)}. Write CSV or Parquet instead."
        )
    return _typed(sheet, text, "s") if text else None  # or =1+1 would be a formula


def _typed(sheet: Any, text: str, kind: str, style: str = "General") -> Any:
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = kind
    if style != "General":
        cell.number_format = style
    return cell
