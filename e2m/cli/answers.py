"""What `score`, `predict` and `impute` share: the user's table goes out again, with answers."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.cli.inputs import markers_in, model_of, table_of
from e2m.io.tables.cells import RawColumn, narrow, parse_numbers, spell
from e2m.io.tables.columns import Column
from e2m.io.tables.markers import Unmatched
from e2m.io.tables.table import Chunk, FileTable, Surround
from e2m.io.tables.verbatim import Part, write_copy
from e2m.io.tables.writer import (
    PACKAGES,
    as_array,
    delimiter_of,
    format_of,
    is_terminal,
    write_table,
)

_ANSWER_CELLS = 2**22  # worked out at once


class Answers:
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
    ) -> None:
        """Write the table with the columns `added`, which `compute` gives for some of its rows.

        With `copies`, its rows are written once for each item that this yields.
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
                        unmatched.see(
                            column.source, table.cells(chunk, position, column.style.unit)
                        )
                codes = preparation.encode(table, chunk, positions, lenient)
                rows = preparation.frame(codes).set_axis(chunk.lines)  # errors name the line
                edited = edit(table, chunk, rows) if edit else chunk
                for start in range(0, len(rows), step):
                    old, new = (x.part(start, start + step) for x in (chunk, edited))
                    yield Part(old, new.columns, compute(rows.iloc[start : start + step]))

        with table_of(arguments, preparation.hints) as table:
            answers = (part for _ in (copies(table) if copies else [0]) for part in parts())
            first = next(answers)  # which shows the decimal mark
            self._write(
                table,
                _unused(added, [*table.header, *table.names]),
                chain([first], answers),
                not copies,
            )
        unmatched.report()

    def likeliest_ticks(
        self, rows: pd.DataFrame, options: list[Column]
    ) -> tuple[pa.Array, np.ndarray]:
        """Return each row's likeliest answer to a multi-select question, and p of each option."""
        ticks, model = options[0].ticks, self.model
        assert ticks
        chances = np.column_stack(
            [model.conditional(rows, x.name).to_numpy()[:, 1] for x in options]
        )
        ticked = chances > 0.5
        if not options[0].blank:  # an answer has at least one tick
            ticked[np.arange(len(rows)), chances.argmax(axis=1)] = True
        return pa.array(ticks.spell(ticked), pa.string()), chances

    def _write(self, table: FileTable, added: list[str], parts: Iterator[Part], once: bool) -> None:
        name, escape = self.arguments.output, not self.arguments.no_escape
        same = (
            self.format == "text" and delimiter_of(name, table.dialect) == table.dialect.delimiter
        )
        if same and once and not is_terminal(name):
            return write_copy(name, table, added, parts, escape)
        like = replace(table.dialect, decimal=table.decimal())
        chunks: Iterator[list[RawColumn]] = (self._columns(table, part) for part in parts)
        if self.format not in ("text", "xlsx"):
            return write_table(name, [*table.names, *added], chunks, like, escape, table.variables)
        header = [table.as_read(row.cells) for row in table.heading.rows]
        header = header or ([table.header] if table.dialect.header else [table.names] * bool(added))
        header = [[*row, *(added if at == 0 else [])] for at, row in enumerate(header)]
        around = table.surround if self.format == "xlsx" else Surround()
        width = len(table.names) + len(added)
        chunks = chain(
            _as_chunks([*around.above, *header], width),
            [next(chunks)],
            chunks,
            _as_chunks(around.below, width),
        )
        chunks = ([*[[None] * len(columns[0])] * around.left, *columns] for columns in chunks)
        write_table(name, [], chunks, like, escape)

    def _columns(self, table: FileTable, part: Part) -> list[RawColumn]:
        """Return the columns as the output's format should have them, with the empty rows."""
        chunk = replace(part.chunk, columns=part.edited)
        columns = [self._kept(table, chunk, at) for at in range(len(chunk.columns))] + part.added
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
        column = (
            chunk.columns[position] if self.format in PACKAGES else table.shown(chunk, position)
        )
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


def _unused(names: Sequence[str], header: list[str]) -> list[str]:
    taken, found = set(header), []
    for name in names:
        while name in taken:
            name += "_new"
        found.append(name)
        taken.add(name)
    return found


def _as_chunks(rows: list[list[Any]], width: int) -> list[list[RawColumn]]:
    padded = [(row + [None] * width)[:width] for row in rows]
    return [[list(column) for column in zip(*padded, strict=True)]] if rows else []
