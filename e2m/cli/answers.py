"""What `score`, `predict` and `impute` share: the user's table goes out again, with answers."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.cli.inputs import markers_in, model_of, table_of
from e2m.cli.paths import check_extent, has_limits
from e2m.tables.cells import RawColumn, narrow, parse_numbers, spell, unused
from e2m.tables.columns import Column
from e2m.tables.markers import Unmatched
from e2m.tables.table import Chunk, FileTable, Surround
from e2m.tables.verbatim import Part, write_copy
from e2m.tables.writer import (
    PACKAGES,
    as_array,
    delimiter_of,
    format_of,
    is_terminal,
    write_table,
)

_ANSWER_CELLS = 2**22  # worked out at once


class Answers:
    """A model, and the output to which it writes a table again."""

    def __init__(self, arguments: Namespace) -> None:
        self.arguments, self.format = arguments, format_of(arguments.output)
        self.model, self.preparation = model_of(arguments)

    def answer(
        self,
        added: Sequence[str] = (),
        compute: Callable[[pd.DataFrame], list[pa.Array]] = lambda rows: [],
        edit: Callable[[FileTable, Chunk, pd.DataFrame], Chunk] | None = None,
        ignore: Column | None = None,
        copies: Callable[[FileTable], Iterator[Any]] | None = None,
        count: int = 1,
    ) -> None:
        """Write the table with the columns `added`, which `compute` gives for some of its rows.

        With `copies`, its rows are written once for each of the `count` items that this yields.
        """
        arguments, preparation = self.arguments, self.preparation
        lenient = (arguments.unknown or self.model.handle_unknown) == "missing"
        step = max(_ANSWER_CELLS // max(len(added), 1), 1)

        unmatched = Unmatched(arguments.missing or (), markers_in(arguments, preparation))

        def parts() -> Iterator[Part]:
            positions = preparation.locate(table, ignore)
            for chunk in table:
                for column, position in zip(preparation.columns, positions, strict=True):
                    if unmatched and position is not None:
                        cells = table.cells(chunk, position, column.style.unit)
                        unmatched.see(column.source, cells)
                codes = preparation.encode(table, chunk, positions, lenient)
                rows = preparation.frame(codes).set_axis(chunk.lines)  # errors name the line
                edited = edit(table, chunk, rows) if edit else chunk
                for start in range(0, len(rows), step):
                    old, new = (x.part(start, start + step) for x in (chunk, edited))
                    yield Part(old, new.columns, compute(rows.iloc[start : start + step]))

        with table_of(arguments, preparation.hints) as table:
            if copies or has_limits(self.format):
                self._check_extent(table, len(added), count)
            answers = (part for _ in (copies(table) if copies else [0]) for part in parts())
            first = next(answers)  # which shows the decimal mark
            taken, names = {*table.header, *table.names}, []
            for name in added:
                names.append(unused(name, taken, "_new"))
                taken.add(names[-1])
            self._write(table, names, chain([first], answers), once=not copies)
        unmatched.report()

    def likeliest_ticks(
        self, rows: pd.DataFrame, options: list[Column]
    ) -> tuple[pa.Array, np.ndarray]:
        """Return each row's likeliest answer to a multi-select question, and p of each option."""
        ticks, model = options[0].ticks, self.model
        assert ticks
        probabilities = np.column_stack(
            [model.conditional(rows, x.name).to_numpy()[:, 1] for x in options]
        )
        ticked = probabilities > 0.5
        if not options[0].blank:  # an answer has at least one tick
            ticked[np.arange(len(rows)), probabilities.argmax(axis=1)] = True
        return pa.array(ticks.spell(ticked), pa.string()), probabilities

    def _check_extent(self, table: FileTable, added: int, copies: int) -> None:
        rows = copies * sum(len(chunk.lines) + len(chunk.gaps) for chunk in table)
        columns = len(table.names) + added
        if self.format == "xlsx":
            around = self._surround(table, ["new"] * added, once=False)
            rows, columns = rows + len(around.above) + len(around.below), columns + around.left
        check_extent(self.arguments.output, self.format, rows, columns)

    def _write(self, table: FileTable, added: list[str], parts: Iterator[Part], once: bool) -> None:
        name, escape = self.arguments.output, not self.arguments.no_escape
        same_delimiter = delimiter_of(name, table.dialect) == table.dialect.delimiter
        if self.format == "text" and same_delimiter and once and not is_terminal(name):
            return write_copy(name, table, added, parts, escape)
        like = replace(table.dialect, decimal=table.decimal())
        chunks: Iterator[list[RawColumn]] = (self._columns(table, part) for part in parts)
        if self.format in PACKAGES:
            header = [*table.names, *added]
            return write_table(name, header, chunks, like, dictionary=table.dictionary)
        if self.format == "parquet":
            index = [x for x in table.schema.names if x not in table.header] if table.schema else []
            header = [*(table.header if table.schema else table.names), *added, *index]
            return write_table(name, header, chunks, like, schema=table.schema)
        around = self._surround(table, added, once)
        chunks = chain(_as_chunks(around.above), [next(chunks)], chunks, _as_chunks(around.below))
        write_table(name, [], chunks, like, escape, surround=around)

    def _surround(self, table: FileTable, added: list[str], once: bool) -> Surround:
        """Return the header with the `added` names and, between worksheets, all around the data."""
        rows, width = table.heading.rows, len(table.names)
        if self.format == "xlsx" and table.surround:
            around, top = table.surround, rows[0].line - 1 if rows else len(table.surround.above)
        else:
            typed = [table.header] if table.dialect.header else []
            around, top = Surround(above=[table.as_read(x.cells) for x in rows] or typed), 0
        above = list(around.above)
        if added:
            names = above[top] if table.dialect.header else table.names
            above[top : top + 1] = [[*names[:width], *added, *names[width:]]]
        in_place = once and len(above) == len(around.above)
        return replace(around, above=above, merged=around.merged if in_place else [])

    def _columns(self, table: FileTable, part: Part) -> list[RawColumn]:
        """Return the columns as the output's format should have them, with the empty rows."""
        chunk = replace(part.chunk, columns=part.edited)
        columns = [self._kept(table, chunk, at) for at in range(len(chunk.columns))] + part.added
        if self.format == "parquet":
            columns += chunk.index.values()
        if not chunk.gaps:
            return columns
        places = np.searchsorted(chunk.lines, chunk.gaps)
        rows = np.insert(np.arange(len(chunk.lines)), places, -1)
        return [
            [None if row < 0 else x[row] for row in rows]
            if isinstance(x, list)
            else x.take(pa.array(rows, mask=rows < 0))
            for x in columns
        ]

    def _kept(self, table: FileTable, chunk: Chunk, position: int) -> RawColumn:
        if table.is_text:
            return self._from_text(table, chunk, position)
        # A stored value means the same only in a format of its own family.
        as_stored = self.format == "xlsx" if table.surround else self.format in PACKAGES
        column = chunk.columns[position] if as_stored else table.shown(chunk, position)
        is_time = isinstance(column, pa.Array) and pa.types.is_temporal(column.type)
        if is_time and self.format != "parquet":
            table.texts(chunk, position)  # which refuses, by name, what only Parquet can hold
        return as_array(column) if self.format == "parquet" else column

    def _from_text(self, table: FileTable, chunk: Chunk, position: int) -> RawColumn:
        ids, texts = table.texts(chunk, position)
        if self.format in ("text", "parquet"):
            return texts.take(ids)
        # In a worksheet, a cell becomes a number only if that would be spelt the same, so not 1.50.
        mark = table.decimal(position) or "."
        pairs = list(zip(texts.to_pylist(), parse_numbers(texts, mark).tolist(), strict=True))
        all_numbers = self.format in PACKAGES and all(
            x == x or not text.strip() for text, x in pairs
        )
        cells = [
            (narrow(x) if x == x else None)
            if all_numbers or (text and spell(x).replace(".", mark) == text)
            else text
            for text, x in pairs
        ]
        return np.array(cells, object)[ids].tolist()


def _as_chunks(rows: list[list[Any]]) -> list[list[RawColumn]]:
    return [[list(column) for column in zip_longest(*rows)]] if rows else []
