"""Writing a table chunk by chunk, in the format that the file's name asks for."""

import csv
import datetime as dt
import gzip
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from e2m.io.atomic import atomic_path, naming
from e2m.tables import formulas
from e2m.tables.cells import RawColumn, distinct, is_numeric, spell
from e2m.tables.clocks import as_time
from e2m.tables.table import Dialect, Surround
from e2m.tables.variables import Dictionary
from e2m.utils.notices import notice, printable

Chunks = Iterable[list[RawColumn]]
PACKAGES = ("sav", "dta")
_ONLY_READ = ("xls", "xlsm", "xlsb", "ods", "zsav", "por", "sas7bdat", "xpt", "arff", "tns")


def format_of(name: str) -> str:
    """Return "xlsx", "parquet", "sav", "dta" or "text", by the name of an output."""
    suffix = Path(name).suffix.lower()[1:]
    if suffix in _ONLY_READ or suffix in ("json", "e2m"):
        raise ValueError(
            f"Cannot write a table as .{suffix}; use .csv, .tsv, .xlsx, .parquet, .sav or .dta."
        )
    return suffix if suffix in ("xlsx", "parquet", *PACKAGES) else "text"


def delimiter_of(name: str, like: Dialect) -> str:
    suffixes = [suffix.lower() for suffix in Path(name).suffixes[-2:]]
    if ".tsv" in suffixes:
        return "\t"
    return (
        ","
        if like.delimiter is None or (like.delimiter == "\t" and ".csv" in suffixes)
        else like.delimiter
    )


def is_stream(name: str) -> bool:
    """Whether an output is standard output, a pipe or a device, which must not be replaced."""
    return name == "-" or (Path(name).exists() and not Path(name).is_file())


@contextmanager
def open_output(name: str) -> Iterator[IO[bytes]]:
    """Open a file that is written whole or not at all; "-" is standard output."""
    path = Path(name)
    if name == "-":
        with naming("Standard output"):
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
    elif is_stream(name):
        with naming(name), path.open("wb") as file:
            yield file
    else:
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            yield file


@contextmanager
def open_text_output(name: str, like: Dialect) -> Iterator[Callable[[str], Any]]:
    """Yield a function that writes text to this output, as UTF-8."""
    with open_output(name) as file, ExitStack() as stack:
        sink: Any = file
        if name.lower().endswith(".gz"):
            sink = stack.enter_context(gzip.GzipFile("", "wb", fileobj=file, mtime=0))
        if name != "-" and like.encoding not in (None, "utf-8"):
            sink.write("\ufeff".encode())  # without it, Excel would assume a legacy code page
        yield lambda text: sink.write(text.encode())


def is_terminal(name: str) -> bool:
    """Whether the output may be a screen, which must not be sent a cell's control characters."""
    return sys.stdout.isatty() if name == "-" else Path(name).is_char_device()


def write_table(
    name: str,
    header: list[str],
    chunks: Chunks,
    like: Dialect,
    escape: bool = True,
    *,
    dictionary: Dictionary | None = None,
    surround: Surround | None = None,
    schema: pa.Schema | None = None,
) -> None:
    """Write the chunks. A text file follows the dialect `like`, so it opens as its source did.

    Likewise, sav and dta follow the source's `dictionary`, xlsx its `surround` and Parquet its
    `schema`.
    """
    rest, kind = iter(chunks), format_of(name)
    chunks = chain([next(rest)], rest)  # most mistakes show here, before anything is written
    if kind == "text":
        delimiter, terminal = delimiter_of(name, like), is_terminal(name)
        mark = (like.decimal or ".") if delimiter != "," else "."
        with open_text_output(name, like) as write:
            for columns in chain([[[text] for text in header]] if header else [], chunks):
                cells = [texts_of(column, mark, escape, terminal) for column in columns]
                write(_lines(zip(*cells, strict=True), delimiter))
        return
    with open_output(name) as file:
        if kind == "parquet":
            _write_parquet(file, header, chunks, schema or pa.schema([]))
        elif kind == "xlsx":
            from e2m.tables.sheet_writer import write_sheet

            rows = (row for columns in chunks for row in zip(*map(_as_list, columns), strict=True))
            write_sheet(file, chain([header] if header else [], rows), surround or Surround())
        else:
            from e2m.tables.package_writer import write_package

            whole = [list(chain(*map(_as_list, parts))) for parts in zip(*chunks, strict=True)]
            write_package(file, kind, header, whole, dictionary or Dictionary())


def _as_list(column: RawColumn) -> list[Any]:
    return column if isinstance(column, list) else column.to_pylist()


def _lines(rows: Iterable[Iterable[str]], delimiter: str) -> str:
    """The csv module quotes a carriage return only if it ends its lines with one itself."""
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), delimiter=delimiter).writerows(rows)
    return "".join(line.removesuffix("\r\n") + "\n" for line in lines)


def escaped(texts: pa.Array) -> pa.Array:
    if not (safe := formulas.escape(texts)).equals(texts):
        notice("Put ' before cells that a spreadsheet would run as formulas; see --no-escape.")
    return safe


def texts_of(column: RawColumn, mark: str, escape: bool, terminal: bool = False) -> np.ndarray:
    ids, texts = distinct(column)
    if isinstance(column, pa.Array) and is_numeric(column.type):
        texts = pc.replace_substring(texts, ".", mark)
    elif escape:
        texts = escaped(texts)
    cells = texts.to_pylist()
    return np.array(list(map(printable, cells)) if terminal else cells, object)[ids]


def as_array(column: RawColumn) -> pa.Array:
    """Return a column with one type, which is text if its cells have several."""
    if isinstance(column, pa.Array):
        return column
    kinds = set(map(type, column)) - {type(None)}
    if kinds == {dt.time, dt.timedelta}:
        return pa.array([as_time(cell, dt.timedelta) for cell in column])
    if len(kinds) == 1 or kinds == {int, float}:
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(column)
    return pa.array([None if cell is None else spell(cell) for cell in column], pa.string())


def _write_parquet(file: IO[bytes], header: list[str], chunks: Chunks, source: pa.Schema) -> None:
    import pyarrow.parquet as pq

    with ExitStack() as stack:
        writer = None
        for columns in chunks:
            table = pa.table([as_array(column) for column in columns], header)
            writer = writer or stack.enter_context(
                pq.ParquetWriter(file, _like(table.schema, source))
            )
            writer.write_table(pa.table(table.columns, schema=writer.schema))


def _like(schema: pa.Schema, source: pa.Schema) -> pa.Schema:
    """Take over the source's metadata, such as pandas' dtypes, if it is still true."""
    own = {(field.name, field.type): field for field in source}
    fields = [own.pop((field.name, field.type), field) for field in schema]
    metadata = dict(source.metadata or {})
    if b"pandas" in metadata and len(schema) > len(source):  # we added columns
        # If the old headings were all numbers, pandas would try to read the new ones so too.
        metadata[b"pandas"] = json.dumps(json.loads(metadata[b"pandas"]) | {"column_indexes": []})
    return pa.schema(fields, None if own else metadata)
