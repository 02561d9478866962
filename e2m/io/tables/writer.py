"""Writing a table chunk by chunk, in the format that the file's name asks for."""

import csv
import datetime as dt
import gzip
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from decimal import Decimal
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from e2m.data.limits import check_size
from e2m.data.notices import notice, printable
from e2m.io.atomic import atomic_path
from e2m.io.tables import formulas
from e2m.io.tables.cells import RawColumn, distinct, is_numeric, spell
from e2m.io.tables.table import Dialect

Chunks = Iterable[list[RawColumn]]
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 2**20, 2**14, 2**15 - 1  # Excel's limits


def format_of(name: str) -> str:
    """Return "xlsx", "parquet" or "text", by the name of an output."""
    suffix = Path(name).suffix.lower()
    if suffix in (".xls", ".xlsm", ".ods", ".json", ".e2m"):
        raise ValueError(f"Cannot write a table as {suffix}; use .csv, .tsv, .xlsx or .parquet.")
    return suffix[1:] if suffix in (".xlsx", ".parquet") else "text"


@contextmanager
def open_output(name: str) -> Iterator[IO[bytes]]:
    """Open a file that is written whole or not at all; "-" is standard output."""
    path = Path(name)
    if name == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("wb") as file:
            yield file
    else:
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            yield file


def write_table(
    name: str, header: list[str], chunks: Chunks, like: Dialect, escape: bool = True
) -> None:
    """Write the chunks. A text file follows the dialect `like`, so it opens as its source did."""
    rest = iter(chunks)
    chunks = chain([next(rest)], rest)  # most mistakes show here, before anything is written
    suffixes = [suffix.lower() for suffix in ["", *Path(name).suffixes]]
    with open_output(name) as file, ExitStack() as stack:
        if format_of(name) == "xlsx":
            return _write_workbook(file, header, chunks)
        if format_of(name) == "parquet":
            return _write_parquet(file, header, chunks)
        sink: Any = file
        if suffixes[-1] == ".gz":
            sink = stack.enter_context(gzip.GzipFile("", "wb", fileobj=file, mtime=0))
        delimiter = like.delimiter or ","
        if ".tsv" in suffixes[-2:]:
            delimiter = "\t"
        elif ".csv" in suffixes[-2:] and delimiter == "\t":
            delimiter = ","
        if name != "-" and like.encoding not in (None, "utf-8"):
            sink.write("\ufeff".encode())  # without it, Excel would assume a legacy code page
        mark = (like.decimal or ".") if delimiter != "," else "."
        for columns in chain([[[text] for text in header]] if header else [], chunks):
            cells = [_texts(column, mark, escape, file.isatty()) for column in columns]
            sink.write(_lines(zip(*cells, strict=True), delimiter).encode())


def _lines(rows: Iterable[Iterable[str]], delimiter: str) -> str:
    """The csv module quotes a carriage return only if it ends its lines with one itself."""
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), delimiter=delimiter).writerows(rows)
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)


def _texts(column: RawColumn, mark: str, escape: bool, terminal: bool) -> np.ndarray:
    ids, texts = distinct(column)
    if isinstance(column, pa.Array) and is_numeric(column.type):
        texts = pc.replace_substring(texts, ".", mark)
    elif escape and not (escaped := formulas.escape(texts)).equals(texts):
        notice("Put ' before cells that a spreadsheet would run as formulas; see --no-escape.")
        texts = escaped
    cells = texts.to_pylist()
    return np.array(list(map(printable, cells)) if terminal else cells, object)[ids]


def as_array(column: RawColumn) -> pa.Array:
    """Return a column with one type, which is text if its cells have several."""
    if isinstance(column, pa.Array):
        return column
    kinds = set(map(type, column)) - {type(None)}
    if len(kinds) == 1 or kinds == {int, float}:
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(column)
    return pa.array([None if cell is None else spell(cell) for cell in column], pa.string())


def _write_parquet(file: IO[bytes], header: list[str], chunks: Chunks) -> None:
    import pyarrow.parquet as pq

    with ExitStack() as stack:
        writer = None
        for columns in chunks:
            table = pa.table([as_array(column) for column in columns], header)
            writer = writer or stack.enter_context(pq.ParquetWriter(file, table.schema))
            writer.write_table(table)


def _write_workbook(file: IO[bytes], header: list[str], chunks: Chunks) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet, advice = book.create_sheet(), "Write CSV or Parquet instead."

    def cell(value: Any) -> Any:
        if _is_native(value):
            return value
        text = spell(value)
        if ILLEGAL_CHARACTERS_RE.search(text) or len(text) > _CELL_LENGTH:
            raise ValueError(f"A worksheet cannot hold the text {printable(text, 40)}. {advice}")
        written = WriteOnlyCell(sheet, text)
        written.data_type = "s"  # or =1+1 would be a formula, and #N/A an error
        return written if text else None

    rows = 0
    try:
        for columns in chain([[[text] for text in header]] if header else [], chunks):
            rows += len(columns[0])
            check_size(rows, _SHEET_ROWS, "The worksheet", "rows", advice)
            check_size(len(columns), _SHEET_COLUMNS, "The worksheet", "columns", advice)
            values = [c if isinstance(c, list) else c.to_pylist() for c in columns]
            for row in zip(*values, strict=True):
                sheet.append([cell(value) for value in row])
    except BaseException:
        sheet.close()
        raise
    book.save(file)


def _is_native(value: Any) -> bool:
    """Whether a worksheet holds this value exactly, as something other than text."""
    if isinstance(value, int):
        return abs(value) < 10**15
    if isinstance(value, float | Decimal):
        return math.isfinite(value)
    return isinstance(value, dt.date | dt.time) and getattr(value, "tzinfo", None) is None
