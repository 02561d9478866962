"""What `score`, `predict` and `impute` share: the user's table goes out again, with answers."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.cli.inputs import model_of, table_of
from e2m.io.tables.cells import RawColumn, narrow, parse_numbers, spell
from e2m.io.tables.columns import Column
from e2m.io.tables.table import Chunk, FileTable
from e2m.io.tables.writer import as_array, format_of, write_table

_ANSWER_CELLS = 2**22  # worked out at once


class Query:
    def __init__(self, arguments: Namespace) -> None:
        self.arguments, self.format = arguments, format_of(arguments.output)
        self.model, self.preparation = model_of(arguments)

    def answer(
        self,
        added: Sequence[str] = (),
        compute: Callable[[pd.DataFrame], list[pa.Array]] = lambda rows: [],
        edit: Callable[[FileTable, Chunk, pd.DataFrame], Chunk] | None = None,
        ignore: Column | None = None,
    ) -> None:
        """Write the table with the columns `added`, which `compute` gives for some of its rows."""
        arguments, preparation = self.arguments, self.preparation
        lenient = (arguments.unknown or self.model.handle_unknown) == "missing"
        step = max(_ANSWER_CELLS // max(len(added), 1), 1)

        def chunks() -> Iterator[list[RawColumn]]:
            positions = preparation.locate(table, ignore)
            for chunk in table:
                codes = preparation.encode(table, chunk, positions, lenient)
                rows = preparation.frame(codes).set_axis(chunk.lines)  # errors name the line
                kept = self._kept(table, edit(table, chunk, rows) if edit else chunk)
                for start in range(0, len(rows), step):
                    part = slice(start, start + step)
                    yield [*(column[part] for column in kept), *compute(rows.iloc[part])]

        with table_of(arguments, preparation.hints) as table:
            answers = chunks()
            first = next(answers)  # which shows the decimal mark
            like = replace(table.dialect, decimal=table.decimal())
            header = self._header(table, added)
            write_table(
                arguments.output, header, chain([first], answers), like, not arguments.no_escape
            )

    def _header(self, table: FileTable, added: Sequence[str]) -> list[str]:
        needs_names = self.format == "parquet"
        if not (table.dialect.header or added or needs_names):
            return []
        header = list(table.header if table.dialect.header and not needs_names else table.names)
        taken = set(header)
        for name in added:
            while name in taken:
                name += "_new"
            header.append(name)
            taken.add(name)
        return header

    def _kept(self, table: FileTable, chunk: Chunk) -> list[RawColumn]:
        """Return the user's own columns, as the output's format should have them."""
        if table.is_text:
            return [self._from_text(table, chunk, at) for at in range(len(chunk.columns))]
        if self.format == "parquet":
            return [as_array(column) for column in chunk.columns]
        return chunk.columns

    def _from_text(self, table: FileTable, chunk: Chunk, position: int) -> RawColumn:
        ids, texts = table.texts(chunk, position)
        if self.format != "xlsx":
            return texts.take(ids)
        # A cell becomes a number only if that would be spelt the same, so not 007 or 1.50.
        mark = table.decimal(position) or "."
        pairs = zip(texts.to_pylist(), parse_numbers(texts, mark).tolist(), strict=True)
        cells = [
            narrow(number) if text and spell(number).replace(".", mark) == text else text
            for text, number in pairs
        ]
        return np.array(cells, object)[ids].tolist()
