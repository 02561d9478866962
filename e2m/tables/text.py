"""Reading CSV and TSV files, and those whose cells are parted by blanks.

Python's csv module defines what a file means. A block of plain, regular lines goes to Arrow's
parser instead, which is much faster but would let a stray quote swallow the rows after it.
"""

import csv
import gzip
import io
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from e2m.tables import blanks
from e2m.tables.footer import NO_FOOTER, TAIL_CELLS, TAIL_ROWS, find_footer
from e2m.tables.header import HEAD_ROWS, find_heading
from e2m.tables.records import gather
from e2m.tables.table import Chunk, Dialect, FileTable, Heading, Hints, Record
from e2m.utils.notices import notice, option

BLOCK = 2**23  # characters in a chunk
_DELIMITERS = "\t;,|"  # a tie goes to the earlier, which is less likely to be part of a cell


def open_bytes(path: Path) -> Any:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


@contextmanager
def open_text(path: Path, encoding: str, newline: str | None = None) -> Iterator[IO[str]]:
    try:
        with io.TextIOWrapper(open_bytes(path), encoding, newline=newline) as file:
            yield file
    except UnicodeError as error:
        raise ValueError(
            f"The file is not valid {encoding} ({error}); see {option('encoding')}."
        ) from error
    except gzip.BadGzipFile as error:
        raise EOFError(error) from error


def read_text(
    path: Path, encoding: str, dialect: Dialect, hints: Hints, scratch: Callable[[], Path]
) -> FileTable:
    """`scratch` gives a path that can be written, and lasts as long as the table is open."""
    csv.field_size_limit(2**26)
    skip, delimiter = dialect.skip or 0, dialect.delimiter
    end = _footer_line(path, encoding, dialect.skip_footer)

    def first_lines(file: IO[str]) -> list[str]:
        return list(islice(file, skip, min(skip + HEAD_ROWS, end - 1)))

    with open_text(path, encoding) as file:
        lines = first_lines(file)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\1*\n', lines[0], re.I)):
        skip, lines, delimiter = skip + 1, lines[1:], delimiter or declared[1]
    delimiter = delimiter or _find_delimiter(lines, hints)
    if delimiter == " " and dialect.skip is None and (count := blanks.comments(lines)):
        notice(f"Skipped the comments above line {skip + count + 1}; see {option('skip')}.")
        skip += count
    if delimiter == " " and blanks.are_aligned(lines):
        with open_text(path, encoding) as file, (path := scratch()).open("w", -1, encoding) as copy:
            copy.writelines(blanks.single_spaced(file))
    with open_text(path, encoding) as file:
        head = list(_records(first_lines(file), file, delimiter, skip + 1))
    heading = find_heading(head, dialect, hints)
    found = replace(dialect, encoding=encoding, delimiter=delimiter, header=bool(heading.rows))
    if dialect.skip_footer is None:
        end = find_footer(_tail(path, encoding, delimiter, heading), heading, found, hints)

    def chunks() -> Iterator[Chunk]:
        with open_text(path, encoding) as file:
            yield from _chunks(file, heading, found, end)

    return FileTable(heading, chunks, found, hints, path=path)


def _footer_line(path: Path, encoding: str, count: int | None) -> int:
    """Return the line on which the last `count` rows that are not empty begin."""
    if not count:
        return NO_FOOTER
    with open_text(path, encoding) as file:
        filled = (line for line, text in enumerate(file, 1) if text.strip(_DELIMITERS + " \n"))
        return min(deque(filled, count), default=1)


def _tail(path: Path, encoding: str, delimiter: str, heading: Heading) -> list[Record]:
    """Return the last records of the data; none if they are malformed, which is told later."""
    count = min(max(TAIL_CELLS // len(heading.header), 30), TAIL_ROWS)
    with open_text(path, encoding) as file:
        last = deque(islice(enumerate(file, 1), heading.first_line - 1, None), count)
    lines = [text.removesuffix("\x1a") for _, text in last]
    # Where an odd number of quotes is still to come, a line lies within a quoted cell.
    quotes = np.cumsum([text.count('"') for text in reversed(lines)])[::-1]
    start = int(np.argmin(quotes[: len(lines) // 2] % 2)) if len(lines) == count else 0
    with suppress(ValueError, IndexError):
        return list(_records(lines[start:], (), delimiter, last[start][0]))
    return []


def _find_delimiter(lines: list[str], hints: Hints) -> str:
    """Return the delimiter that splits the most lines, and the most into equally many cells."""
    unquoted = re.sub(r'"[^"]*"', "q", "".join(lines[:100])).split("\n")
    filled = [line for line in unquoted if line.strip()]
    scores = {}
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in filled if delimiter in line)
        if 2 * counts.total() >= len(filled) > 0:
            scores[delimiter] = counts.total() + max(counts.values())
    rival = max(scores, key=scores.__getitem__, default=None)
    if len(hints.names) != 1 and blanks.are_parted_by_blanks(lines[:100], rival):
        notice(f"Split the lines at blanks; {option('delimiter', ',')} reads them as CSV.")
        return " "
    if not scores:
        otherwise = hints.dialect.delimiter or ","
        if (
            len(filled) > 1
            and re.fullmatch("q( q)*", filled[0])
            and all(" " in x for x in filled[1:])
        ):
            return " "  # quoted headings with spaces between them, as R writes by default
        if otherwise != " " and filled and all(" " in line.strip() for line in filled):
            notice(f"Found one column; if spaces divide cells, pass {option('delimiter', ' ')}.")
        return otherwise
    best, *ties = (d for d, score in scores.items() if score == max(scores.values()))
    if ties:
        notice(f"Split the lines at {best!r} and not at {ties[0]!r}; see {option('delimiter')}.")
    return best


def _records(lines: list[str], rest: Iterable[str], delimiter: str, first: int) -> Iterator[Record]:
    """Parse `lines`, and as much of `rest` as a quoted cell in the last record needs."""
    mark = re.escape(delimiter)
    spaced = re.compile(rf'(^|{mark}) *("(?:[^"]|"")*") *(?={mark}|$)')
    trimmed = (
        spaced.sub(r"\1\2", line) if delimiter != " " and (' "' in line or '" ' in line) else line
        for line in lines
    )
    reader = csv.reader(chain(trimmed, rest), delimiter=delimiter, strict=True)
    while (done := reader.line_num) < len(lines):
        try:
            cells = next(reader)
        except csv.Error as error:
            raise ValueError(
                f"Line {first + done} has a quote that is not closed at the end of its cell "
                f'({error}). Write a quote inside a quoted cell as "".'
            ) from error
        yield Record(first + done, first + reader.line_num - 1, cells)


def _chunks(file: IO[str], heading: Heading, dialect: Dialect, end: int) -> Iterator[Chunk]:
    """Yield the rows from the heading's first line up to, but without, the line `end`."""
    delimiter = dialect.delimiter or ","
    line = 1 + sum(1 for _ in islice(file, heading.first_line - 1))

    def overrun() -> Iterator[str]:
        nonlocal line
        while text := file.readline():
            line += 1
            yield text

    while line < end and (block := file.read(BLOCK) + file.readline()):
        block = block.removesuffix("\x1a")  # the end-of-file mark of DOS
        if "\0" in block:
            line += block.count("\n", 0, block.index("\0"))
            raise ValueError(
                f"Line {line} has a NUL byte: the file is damaged, or see {option('encoding')}."
            )
        first, count = line, block.count("\n") + (not block.endswith("\n"))
        if first + count > end:
            count = end - first
            block = "".join(islice(io.StringIO(block), count))
        line += count
        columns = _parse_regular(block, count, len(heading.header), delimiter)
        if columns is None:
            records = _records(io.StringIO(block).readlines(), overrun(), delimiter, first)
            chunk = gather(records, heading, dialect.pad_rows, by_blanks=delimiter == " ")
            chunk = replace(chunk, columns=[pa.array(x, pa.string()) for x in chunk.columns])
        else:
            chunk = Chunk(columns, np.arange(first, first + count))
        if heading.rows and not heading.may_recur and len(chunk.lines):
            _refuse_second_header(chunk, heading.rows[0].cells)
        yield chunk


def _parse_regular(block: str, count: int, width: int, delimiter: str) -> list[pa.Array] | None:
    """Return the columns of a block whose every line is a full row with well-placed quotes."""
    if not delimiter.isascii():
        return None
    mark = rf"\x{ord(delimiter):02x}"
    cell = rf'("([^"\n]|"")*"|[^"\n{mark}]*)'
    well_quoted = rf"^{cell}([\n{mark}]{cell})*$"
    if '"' in block and not pc.match_substring_regex(pa.scalar(block), well_quoted).as_py():
        return None
    names, data = [str(d) for d in range(width)], block.encode()
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        columns = [column.combine_chunks() for column in table.columns]
        if len(table) == count and _first_row_of(columns, [""] * width) is None:
            return columns
    return None


def _first_row_of(columns: list[pa.Array], texts: list[str]) -> int | None:
    """Return the first row that holds just these texts, spaces aside."""
    rows = np.arange(len(columns[0]))
    for column, text in zip(columns, texts, strict=True):
        cells = pc.utf8_trim(column.take(rows).fill_null(""), " \t\u00a0\ufeff")
        rows = rows[pc.equal(cells, text.strip()).to_numpy(zero_copy_only=False)]
        if len(rows) == 0:
            return None
    return int(rows[0])


def _refuse_second_header(chunk: Chunk, header: list[str]) -> None:
    words = len(header) > 1 and not all(text.strip().isdigit() for text in header)
    if words and (row := _first_row_of(chunk.columns, header)) is not None:
        raise ValueError(
            f"Line {chunk.lines[row]} repeats the header. Remove it, or pass "
            f"{option('header', False)} if both are data."
        )
