"""Opening a table, whose format is told by its contents and, for `.tns` alone, by its name."""

import gzip
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from e2m.io.atomic import naming
from e2m.tables.arff_file import is_arff, read_arff
from e2m.tables.charsets import find_encoding
from e2m.tables.foreign import refuse_foreign_bytes, refuse_libsvm
from e2m.tables.table import Chunk, Dialect, FileTable, Heading, Hints
from e2m.tables.text import open_bytes, open_text, read_text
from e2m.tables.tns_file import read_tns
from e2m.utils.limits import MAX_COLUMNS, check_size

_PARQUET_CELLS = 2**22  # in a chunk
_PACKAGES = {
    "sav": rb"\$FL[23]@",
    "por": rb".{40}ASCII SPSS PORT FILE",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}


@contextmanager
def open_table(
    name: str, dialect: Dialect | None = None, hints: Hints | None = None
) -> Iterator[FileTable]:
    """Open a file of any known format; "-" is standard input."""
    with ExitStack() as stack:

        def scratch() -> Path:
            return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="e2m-"))) / "input"

        path = Path(name)
        if name == "-" or not path.is_file():  # a pipe can be read only once, so it is copied
            source = sys.stdin.buffer if name == "-" else stack.enter_context(path.open("rb"))
            with naming(path := scratch()), path.open("wb") as copy:
                shutil.copyfileobj(source, copy)
        try:
            yield _read(path, dialect or Dialect(), hints or Hints(), scratch)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{name} is truncated or damaged: {error}") from error


def _read(path: Path, dialect: Dialect, hints: Hints, scratch: Callable[[], Path]) -> FileTable:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    with open_bytes(path) as unpacked:
        refuse_foreign_bytes(unpacked.read(256), suffix)
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"PAR1\x15"):
        return _read_parquet(path, dialect, hints)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        if b"model.json" in start:
            raise ValueError("Expected a table, but this file is a model.")
        from e2m.tables.workbook import read_workbook

        return read_workbook(path, dialect, hints)
    for package, signature in _PACKAGES.items():
        if re.match(signature, start, re.DOTALL):
            from e2m.tables.packages import read_package

            return read_package(path, package, dialect, hints)
    if re.match(rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)[\s>]", start, re.I):
        raise ValueError(
            "This is a web page or XML. Open it in a spreadsheet, and save it as xlsx."
        )
    with open_bytes(path) as unpacked:
        encoding = find_encoding(unpacked, dialect.encoding, hints.dialect.encoding)
    with open_text(path, encoding) as text:
        declares_itself = is_arff(text)
        text.seek(0)
        if declares_itself or suffix == ".tns":
            return (read_arff if declares_itself else read_tns)(text, dialect, hints)
        refuse_libsvm(list(islice(text, 100)))
    return read_text(path, encoding, dialect, hints, scratch)


def _read_parquet(path: Path, dialect: Dialect, hints: Hints) -> FileTable:
    import pyarrow.parquet as pq

    schema = pq.read_schema(path)
    # The index that pandas stores without a name is no column of the user's.
    index = [name for name in schema.names if name.startswith("__index_level_")]
    if not (names := [name for name in schema.names if name not in index]):
        raise ValueError("The table is empty.")
    check_size(len(names), MAX_COLUMNS, "The table", "columns")

    def chunks() -> Iterator[Chunk]:
        row = 1
        with pq.ParquetFile(path, buffer_size=2**16, pre_buffer=False) as file:
            for batch in file.iter_batches(max(_PARQUET_CELLS // len(names), 1), use_threads=False):
                columns, lines = batch.drop_columns(index).columns, np.arange(row, row + len(batch))
                yield Chunk(columns, lines, index={name: batch[name] for name in index})
                row += len(batch)

    found = replace(dialect, header=True, delimiter=None)
    return FileTable(Heading(names), chunks, found, hints, schema=schema)
