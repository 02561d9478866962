"""Copying a text file with some cells changed and some columns added, and all else as it was."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from e2m.tables import formulas
from e2m.tables.cells import RawColumn
from e2m.tables.table import Chunk, FileTable
from e2m.tables.text import open_text
from e2m.tables.writer import escaped, open_text_output, texts_of

_EXAMPLES = 300  # rows that show how each column is quoted


class Part(NamedTuple):
    """Some rows as they were read, their columns as they are to be, and the new columns."""

    chunk: Chunk
    edited: list[RawColumn]
    added: list[pa.Array]


class _Wrapping(NamedTuple):
    """What stands around a cell's text: in `x, "a"`, a space before and quotes."""

    before: str = ""
    quoted: bool = False
    after: str = ""


def write_copy(
    name: str, table: FileTable, added: Sequence[str], parts: Iterable[Part], escape: bool
) -> None:
    assert table.path and table.dialect.encoding
    with (
        open_text(table.path, table.dialect.encoding, newline="") as source,
        open_text_output(name, table.dialect) as write,
    ):
        copier = _Copier(source, table, added, escape)
        for part in parts:
            write("".join(copier.copy(part)))
        while rest := "".join(islice(copier.others(None), 10_000)):
            write(rest)


class _Copier:
    def __init__(
        self, source: Iterator[str], table: FileTable, added: Sequence[str], escape: bool
    ) -> None:
        self.source, self.table, self.added, self.escape = source, table, list(added), escape
        self.line, self.width, self.delimiter = 1, len(table.names), table.dialect.delimiter or ","
        mark, pad = re.escape(self.delimiter), "" if self.delimiter == " " else " *"
        self.cell = re.compile(rf'({pad}"[^"]*(?:""[^"]*)*"{pad}(?={mark})|[^{mark}]*){mark}')
        self.needs_quotes = re.compile(rf'["\r\n{mark}]').search
        self.header = {record.line: record for record in table.heading.rows}
        self.wrappings: list[_Wrapping] = []

    def _take(self, last: int) -> str:
        count, self.line = last + 1 - self.line, last + 1
        return "".join(islice(self.source, count))

    def _split(self, record: str) -> tuple[list[str], str]:
        """Return the cells with their quotes and spaces, and the line's end."""
        text = record.rstrip("\r\n\x1a")
        cells = (
            self.cell.findall(text + self.delimiter) if '"' in text else text.split(self.delimiter)
        )
        return cells, record[len(text) :]

    def _wrap(self, text: str, like: _Wrapping) -> str:
        if like.quoted or self.needs_quotes(text):
            text = '"' + text.replace('"', '""') + '"'
        return like.before + text + like.after

    def _wrapping(self, cells: Iterable[str]) -> _Wrapping:
        """Return the commonest wrapping. A cell such as "a,b" needs quotes, and has no say."""
        found = [
            _Wrapping(cell[: cell.index(text)], text[0] == '"', cell[len(cell.rstrip()) :])
            for cell in sorted(set(cells))
            if (text := cell.strip()) and not self.needs_quotes(text[1:-1])
        ]
        return max(sorted(set(found), reverse=True), key=found.count, default=_Wrapping())

    def _escaped(self, cells: list[str]) -> list[str]:
        if not self.escape or not re.search("[-+=@]", "".join(cells)):
            return cells
        starts = [found.end() if (found := re.match(' *"', cell)) else 0 for cell in cells]
        texts = pa.array(
            [cell[at:].rstrip('" ') if at else cell for cell, at in zip(cells, starts, strict=True)]
        )
        risky = pc.not_equal(escaped(formulas.unescape(texts)), texts).to_pylist()
        return [
            cell[:at] + "'" * mark + cell[at:]
            for cell, at, mark in zip(cells, starts, risky, strict=True)
        ]

    def _extended(self, cells: list[str], width: int, more: Sequence[str]) -> list[str]:
        return (
            [*cells[:width], *[""] * (width - len(cells)), *more, *cells[width:]] if more else cells
        )

    def others(self, stop: int | None) -> Iterator[str]:
        """Copy the lines before `stop` that are no data: title, header, empty rows and footer."""
        while self.line != stop:
            first, heading = self.line, self.header.get(self.line)
            if not (record := self._take(heading.last if heading else first)):
                return
            cells, end = self._split(record)
            if heading:
                names = self.added if first == min(self.header) else [""] * len(self.added)
                like = self._wrapping(cells[1:] or cells)
                more = [self._wrap(name, like) for name in names]
                cells = self._extended(cells, self.width - self.table.heading.shifted, more)
            elif len(cells) > 1 and not "".join(cells).strip('" '):
                cells = cells + [""] * len(self.added)
            yield self.delimiter.join(self._escaped(cells)) + end

    def copy(self, part: Part) -> Iterator[str]:
        chunk, records, between = part.chunk, [], {}
        for row, (first, last) in enumerate(
            zip(chunk.lines.tolist(), chunk.last_lines.tolist(), strict=True)
        ):
            if first > self.line:
                between[row] = "".join(self.others(first))
            records.append(self._take(last))
        if not self.wrappings:
            self._learn_wrappings(records)
            if self.added and not self.header:
                names = [self._wrap(name, _Wrapping()) for name in [*self.table.names, *self.added]]
                end = self._split(records[0])[1] or "\n"
                between[0] = between.get(0, "") + self.delimiter.join(self._escaped(names)) + end
        changes, like = self._changes(part), _Wrapping(quoted=all(x.quoted for x in self.wrappings))
        mark = (self.table.decimal() or ".") if self.delimiter != "," else "."
        added = [
            [self._wrap(x, like) for x in texts_of(column, mark, self.escape)]
            for column in part.added
        ]
        for row, (record, *more) in enumerate(zip(records, *added, strict=True)):
            if more or row in changes:
                cells, end = self._split(record)
                for d, text in changes.get(row, ()):
                    cells += [""] * (d + 1 - len(cells))
                    cells[d] = (
                        self._escaped([cells[d]])[0]
                        if text is None
                        else self._wrap(text, self.wrappings[d])
                    )
                record = self.delimiter.join(self._extended(cells, self.width, more)) + end
            yield between.get(row, "") + record

    def _learn_wrappings(self, records: list[str]) -> None:
        rows = [self._split(record)[0] for record in records[:: len(records) // _EXAMPLES + 1]]
        columns = [
            [row[d] for row in rows if d < len(row) and row[d].strip('" ')]
            for d in range(self.width)
        ]
        everywhere = [cell for column in columns[1:] for cell in column] or columns[0]
        otherwise = self._wrapping(everywhere) if not all(columns) else _Wrapping()
        self.wrappings = [self._wrapping(column) if column else otherwise for column in columns]

    def _changes(self, part: Part) -> dict[int, list[tuple[int, str | None]]]:
        """Return each row's changed positions and texts; None if a cell only gains a '."""
        changes: dict[int, list[tuple[int, str | None]]] = {}
        for d, (old, new) in enumerate(zip(part.chunk.columns, part.edited, strict=True)):
            assert isinstance(old, pa.Array) and isinstance(new, pa.Array)
            new = new.fill_null("").dictionary_encode()
            texts = formulas.unescape(new.dictionary)
            new = (escaped(texts) if self.escape else texts).take(new.indices)
            rows = np.flatnonzero(pc.not_equal(old.fill_null(""), new))
            both = (column.take(rows).to_pylist() for column in (old, new))
            for row, was, text in zip(rows.tolist(), *both, strict=True):
                changes.setdefault(row, []).append((d, None if was and text == f"'{was}" else text))
        return changes
