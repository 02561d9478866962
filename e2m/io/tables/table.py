"""A table in a file of any format, which can be read in chunks any number of times."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from e2m.data.notices import notice, some
from e2m.io.tables import formulas
from e2m.io.tables.cells import (
    Cells,
    RawColumn,
    distinct,
    evident_mark,
    is_numeric,
    parse_numbers,
    tidy,
)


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


@dataclass(frozen=True)
class Hints:
    """What a model remembers of its own table. It settles only what a file leaves open."""

    dialect: Dialect = field(default_factory=Dialect)
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Chunk:
    columns: list[RawColumn]
    lines: np.ndarray  # where each row is in the file, from 1


class FileTable:
    """`header` has the file's own headings; `names` has a distinct name for every column."""

    def __init__(
        self,
        header: list[str],
        chunks: Callable[[], Iterator[Chunk]],
        dialect: Dialect,
        hints: Hints,
    ) -> None:
        self._chunks, self.dialect, self._hints = chunks, dialect, hints
        self.is_text = dialect.delimiter is not None
        self.header: list[str] = self._unescaped(pa.array(header, pa.string())).to_pylist()
        self.names = _names(self.header)
        self._marks: dict[int, str] = {}

    def __iter__(self) -> Iterator[Chunk]:
        empty = True
        for chunk in self._chunks():
            if len(chunk.lines):
                empty = False
                yield chunk
        if empty:
            raise ValueError("The table has no rows. If its only row is data, pass --no-header.")

    def place(self, chunk: Chunk, row: int) -> str:
        return f"{'line' if self.is_text else 'row'} {chunk.lines[row]}"

    def decimal(self, position: int | None = None) -> str | None:
        """Return the decimal mark seen so far in this column or, failing that, in the table."""
        if position in self._marks:
            return self._marks[position]
        seen = set(self._marks.values())
        return self.dialect.decimal or (seen.pop() if len(seen) == 1 else None)

    def texts(self, chunk: Chunk, position: int) -> tuple[np.ndarray, pa.Array]:
        ids, texts = distinct(chunk.columns[position])
        return ids, self._unescaped(texts)

    def cells(self, chunk: Chunk, position: int) -> Cells:
        ids, texts = self.texts(chunk, position)
        column = chunk.columns[position]
        # Cells that the file stores as numbers are spelt with a point, whatever the others use.
        stored = np.zeros(len(texts), bool)
        if isinstance(column, list):
            stored[ids[[type(cell) in (int, float) for cell in column]]] = True
        else:
            stored[:] = is_numeric(getattr(column.type, "value_type", column.type))
        mark = self._mark(chunk, position, texts.filter(~stored))
        numbers = parse_numbers(texts, mark)
        if mark != ".":
            numbers[stored] = parse_numbers(texts.filter(stored), ".")
        return Cells(ids, texts, numbers)

    def _unescaped(self, texts: pa.Array) -> pa.Array:
        return formulas.unescape(texts) if self.is_text else texts

    def _mark(self, chunk: Chunk, position: int, texts: pa.Array) -> str:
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
            mark = self._settle_mark(chunk, position, unclear)
        if mark == ",":
            notice("Read numbers with a decimal comma; --decimal . says otherwise.")
        self._marks[position] = mark
        return mark

    def _settle_mark(self, chunk: Chunk, position: int, unclear: list[str]) -> str:
        """Choose between 1.234 and 1234 by the other columns, or else ask."""
        only_points = not any("," in text for text in unclear)
        if only_points and self.dialect.delimiter in (",", None):
            return "."
        others = {evident_mark(distinct(column)[1]) for column in chunk.columns} - {None}
        if mark := (others.pop() if len(others) == 1 else self._hints.dialect.decimal):
            return mark
        if only_points and self.dialect.delimiter != ";":
            return "."
        raise ValueError(
            f"In column {self.names[position]!r}, {unclear[0]!r} may have decimals or thousands. "
            "Give the decimal mark: --decimal . or --decimal ,"
        )


def _names(header: list[str]) -> list[str]:
    headings = [tidy(text) for text in header]
    names: dict[str, None] = {}
    taken, repeats = set(headings), []
    for position, heading in enumerate(headings, 1):
        name, copy = heading or f"column {position}", 1
        while name in names or (name != heading and name in taken):
            copy += 1
            name = f"{heading or f'column {position}'} ({copy})"
        names[name] = None
        if heading and name != heading:
            repeats.append(name)
    if repeats:
        notice(f"Some columns share a heading, so the later ones are called {some(repeats)}.")
    return list(names)
