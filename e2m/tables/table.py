"""A table in a file of any format, which can be read in chunks any number of times."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from e2m.tables import formulas
from e2m.tables.amounts import find_unit, without_unit
from e2m.tables.cells import (
    FileCells,
    RawColumn,
    distinct,
    evident_mark,
    is_numeric,
    parse_numbers,
    spell,
    tidy,
)
from e2m.tables.variables import Dictionary
from e2m.utils.notices import notice, option, some
from e2m.utils.validation import check_integer


@dataclass(frozen=True)
class Dialect:
    """How a file is laid out; None is for what is not known."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int | None = None
    skip_footer: int | None = None
    sheet: str | None = None
    pad_rows: bool = False
    header_rows: int | None = None

    def __post_init__(self) -> None:
        for name in ("skip", "skip_footer", "header_rows"):
            if getattr(self, name) is not None:
                check_integer(getattr(self, name), name, 0)
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', got {self.decimal!r}.")
        if self.delimiter is not None and len(self.delimiter) != 1:
            raise ValueError(f"delimiter must be one character, got {self.delimiter!r}.")
        if self.header not in (None, True, False) or type(self.header) is int:
            raise ValueError(
                f"header must be True, False or None, got {self.header!r}; see header_rows."
            )
        if None not in (self.header, self.header_rows) and self.header != bool(self.header_rows):
            given = option("header_rows", self.header_rows), option("header", self.header)
            raise ValueError(" contradicts ".join(given) + ".")


@dataclass(frozen=True)
class Hints:
    """What a model remembers of its own table. It settles only what a file leaves open."""

    dialect: Dialect = field(default_factory=Dialect)
    names: Sequence[str] = ()
    subheadings: Sequence[Sequence[str]] = ()  # the folded texts of the header's lower rows
    numbers: Sequence[str] = ()  # the columns that it reads as numbers, even if shown as dates
    is_label: Callable[[str], bool] = lambda text: False  # of any column, given a folded text


class Record(NamedTuple):
    """A row of a text file or a worksheet, from its first line to its last, counted from 1."""

    line: int
    last: int
    cells: list[Any]


@dataclass(frozen=True)
class Heading:
    header: list[str]  # a heading for each column; all blank if the file has none
    aliases: list[str] = field(default_factory=list)  # what else each column may be called
    rows: list[Record] = field(default_factory=list)  # as the file has them, a cell for each column
    first_line: int = 1  # of the data
    shifted: bool = False  # whether the file lacks the first cell of the header, as R writes it
    may_recur: bool = False  # whether data can equal the header, as Apple,Pecan under Apple,Pecan


@dataclass(frozen=True, slots=True)
class Formatted:
    """A worksheet's cell that is more than its value: 45292 is shown as a date, and 7 as 007."""

    shown: Any
    stored: Any  # a number, or the text of an error such as #DIV/0!
    style: str = "General"  # the number format

    def __str__(self) -> str:
        return spell(self.shown)


class Range(NamedTuple):
    """Cells of a worksheet, counted from 0 and without the `bottom` and `right` ones."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(frozen=True)
class Surround:
    """What a worksheet has around its data."""

    title: str | None = None
    above: list[list[Any]] = field(default_factory=list)  # the header too
    below: list[list[Any]] = field(default_factory=list)
    left: int = 0  # empty columns
    merged: list[Range] = field(default_factory=list)


@dataclass(frozen=True)
class Chunk:
    columns: list[RawColumn]  # as they are stored; see `FileTable.shown`
    lines: np.ndarray  # where each row is in the file, from 1
    ends: np.ndarray | None = None  # each row's last line, if some take several
    gaps: list[int] = field(default_factory=list)  # the lines of empty rows, which are left out
    index: dict[str, pa.Array] = field(default_factory=dict)  # of a Parquet file from pandas

    @property
    def last_lines(self) -> np.ndarray:
        return self.lines if self.ends is None else self.ends

    def part(self, start: int, stop: int) -> "Chunk":
        """Return some rows, with the gaps before each; the last part has the final gaps too."""
        rows, places = slice(start, stop), np.searchsorted(self.lines, self.gaps)
        mine = np.minimum(places, len(self.lines) - 1)
        gaps = [gap for gap, at in zip(self.gaps, mine, strict=True) if start <= at < stop]
        columns = [column[rows] for column in self.columns]
        index = {name: column[rows] for name, column in self.index.items()}
        return Chunk(columns, self.lines[rows], self.last_lines[rows], gaps, index)


class FileTable:
    """`header` has the file's own headings; `names` has a distinct name for every column."""

    def __init__(
        self,
        heading: Heading,
        chunks: Callable[[], Iterator[Chunk]],
        dialect: Dialect,
        hints: Hints,
        *,
        path: Path | None = None,  # of a text file
        surround: Surround | None = None,
        dictionary: Dictionary | None = None,  # of a statistics package's file
        schema: pa.Schema | None = None,  # of a Parquet file
        levels: Sequence[list[str] | None] = (),  # of each column that is declared to hold labels
        weights: str | None = None,  # the column that is declared to hold the rows' weights
    ) -> None:
        self.heading, self._chunks, self.dialect, self._hints = heading, chunks, dialect, hints
        self.path, self.surround, self.schema = path, surround, schema
        self.dictionary = dictionary or Dictionary()
        self.variables = self.dictionary.variables
        self.is_text = dialect.delimiter is not None
        self.header = self.as_read(heading.header)
        self.names = _names(self.header)
        if repeats := [
            x for x, text in zip(self.names, self.header, strict=True) if tidy(text) not in ("", x)
        ]:
            notice(f"Some columns share a heading, so the later ones are called {some(repeats)}.")
        self.levels = {
            x: own for x, own in zip(self.names, levels, strict=False) if own is not None
        }
        self.weights = weights
        self.aliases = _names(self.as_read(heading.aliases))
        self._marks: dict[int, str] = {}
        self._units: dict[int, str] = {}

    def __iter__(self) -> Iterator[Chunk]:
        empty, gaps = True, []
        for chunk in self._chunks():
            gaps += chunk.gaps
            if len(chunk.lines):
                yield replace(chunk, gaps=gaps)
                empty, gaps = False, []
        if empty:
            raise ValueError(
                f"The table has no rows. If its only row is data, pass {option('header', False)}."
            )

    def as_read(self, row: list[Any]) -> list[Any]:
        return self._unescaped(pa.array(row, pa.string())).to_pylist() if self.is_text else row

    def place(self, chunk: Chunk, row: int) -> str:
        return f"{'line' if self.is_text else 'row'} {chunk.lines[row]}"

    def decimal(self, position: int | None = None) -> str | None:
        """Return the decimal mark seen so far in this column or, failing that, in the table."""
        if position in self._marks:
            return self._marks[position]
        seen = set(self._marks.values())
        return self.dialect.decimal or (seen.pop() if len(seen) == 1 else None)

    def shown(self, chunk: Chunk, position: int) -> RawColumn:
        """Return a column as people see it: with labels for codes, and times for their numbers."""
        column = chunk.columns[position]
        if self.surround:
            return [cell.shown if type(cell) is Formatted else cell for cell in column]
        return self.variables[position].decode(list(column)) if self.variables else column

    def texts(self, chunk: Chunk, position: int) -> tuple[np.ndarray, pa.Array]:
        try:
            ids, texts = distinct(chunk.columns[position])
        except OverflowError as error:  # Parquet has dates beyond the year 9999
            name = self.names[position]
            raise ValueError(f"{name!r} holds a time that no calendar reaches.") from error
        return ids, self._unescaped(texts)

    def cells(self, chunk: Chunk, position: int, unit: str | None = None) -> FileCells:
        """Read a column. Its numbers may have this unit; by default, the one that it shows."""
        (ids, texts), codes = self.texts(chunk, position), None
        column = self.shown(chunk, position)
        if self.variables:
            firsts = np.unique(ids, return_index=True)[1]
            texts, codes = pa.array([spell(column[row]) for row in firsts], pa.string()), texts
        # Cells that the file stores as numbers are spelt with a point, whatever the others use.
        stored = np.zeros(len(texts), bool)
        if isinstance(column, list):
            stored[ids[[type(cell) in (int, float) for cell in column]]] = True
        else:
            stored[:] = is_numeric(getattr(column.type, "value_type", column.type))
        unit = self._unit(position, texts) if unit is None else unit
        bare = without_unit(texts, unit)
        mark = self._mark(chunk, position, bare.filter(~stored), unit)
        numbers = parse_numbers(bare, mark)
        if mark != ".":
            numbers[stored] = parse_numbers(bare.filter(stored), ".")
        return FileCells(ids, texts, numbers, mark, unit, codes)

    def _unit(self, position: int, texts: pa.Array) -> str:
        """Return the column's unit, which the first chunk with digits settles."""
        if position not in self._units and not (self.variables and self.variables[position].codes):
            texts = texts.filter(pc.match_substring_regex(texts, r"\d"))
            if len(texts):
                self._units[position] = find_unit(texts)
        return self._units.get(position, "")

    def _unescaped(self, texts: pa.Array) -> pa.Array:
        return formulas.unescape(texts) if self.is_text else texts

    def _mark(self, chunk: Chunk, position: int, texts: pa.Array, unit: str) -> str:
        """Return the column's decimal mark, which the first chunk that shows one settles."""
        if known := self.dialect.decimal or self._marks.get(position):
            return known
        marked = texts.filter(pc.match_substring_regex(texts, r"^[^a-df-zA-DF-Z]*[.,]\d"))
        if len(marked) == 0:
            return "."
        mark = evident_mark(marked)
        if mark is None:
            unclear = marked.filter(np.isfinite(parse_numbers(marked, "."))).to_pylist()
            if not unclear or 2 * np.isfinite(parse_numbers(texts, ".")).sum() < len(texts):
                return "."  # a column of labels, in which the value of 1,234 does not matter
            mark = self._settle_mark(chunk, position, unclear, unit)
        if mark == ",":
            notice(f"Read numbers with a decimal comma; {option('decimal', '.')} says otherwise.")
        self._marks[position] = mark
        return mark

    def _settle_mark(self, chunk: Chunk, position: int, unclear: list[str], unit: str) -> str:
        """Choose between 1.234 and 1234 by the other columns, or else ask."""
        only_points = not any("," in text for text in unclear)
        if unit in list("$£¥₹") or (only_points and self.dialect.delimiter in (",", None)):
            return "."
        others = {evident_mark(distinct(column)[1]) for column in chunk.columns} - {None}
        if mark := (others.pop() if len(others) == 1 else self._hints.dialect.decimal):
            return mark
        if only_points and self.dialect.delimiter != ";":
            return "."
        if unit:  # an amount is written back as it came, so a wrong guess only changes its scale
            mark = "," if self.dialect.delimiter == ";" else "."
            notice(
                f"Read {self.names[position]!r} with the decimal mark {mark!r}; "
                f"{option('decimal', '.' if mark == ',' else ',')} takes the other."
            )
            return mark
        raise ValueError(
            f"In column {self.names[position]!r}, {unclear[0]!r} may have decimals or thousands. "
            f"Give the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}"
        )


def _names(header: list[str]) -> list[str]:
    headings = [tidy(text) for text in header]
    names: dict[str, None] = {}
    taken = set(headings)
    for position, heading in enumerate(headings, 1):
        name, copy = heading or f"column {position}", 1
        while name in names or (name != heading and name in taken):
            copy += 1
            name = f"{heading or f'column {position}'} ({copy})"
        names[name] = None
    return list(names)
