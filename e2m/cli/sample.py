"""`e2m sample`."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from e2m.cli.inputs import model_of
from e2m.io.tables.cells import Cells, RawColumn, parse_numbers, spell
from e2m.io.tables.columns import Column
from e2m.io.tables.preparation import Preparation, find_names
from e2m.io.tables.writer import as_array, format_of, write_table

_CELLS = 2**22  # drawn at once


def run(arguments: Namespace) -> None:
    model, preparation = model_of(arguments)
    columns, typed = preparation.columns, format_of(arguments.output) != "text"
    mark = preparation.dialect.decimal if preparation.dialect.delimiter else "."
    written: dict[Column, list[Any]] = {
        c: c.values() if typed else list(c.written(mark)) for c in columns
    }
    given = {}
    for text in arguments.given:
        column, code, number = _condition(text, preparation)
        if column.name in given:
            raise ValueError(f"--given names the column {column.name!r} twice.")
        given[column.name] = column.levels[code]
        if column.edges and np.isfinite(number):  # the user's number, and not its bin's median
            written[column][code] = number if typed else spell(number).replace(".", mark or ".")
    arrays = [as_array(written[column]) for column in columns]
    rng, step = np.random.default_rng(arguments.seed), max(_CELLS // len(columns), 1)

    def chunks() -> Iterator[list[RawColumn]]:
        for start in range(0, arguments.n, step):
            codes = model._encode(model.sample(min(step, arguments.n - start), given, rng))[1]
            yield [array.take(codes[:, d]) for d, array in enumerate(arrays)]

    header = list(preparation.hints.names)
    write_table(arguments.output, header, chunks(), preparation.dialect, not arguments.no_escape)


def _condition(text: str, preparation: Preparation) -> tuple[Column, int, float]:
    """Return the column, the level and any number in COLUMN=LEVEL; both may hold a = too."""
    splits = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
    if not splits:
        raise ValueError(f"--given takes COLUMN=LEVEL, got {text!r}.")
    found = find_names([name for name, _ in splits], preparation.hints.names)
    known = [pair for pair, position in zip(splits, found, strict=True) if position is not None]
    name, label = known[-1] if known else splits[0]
    column, texts = preparation.column(name), pa.array([label])
    numbers = parse_numbers(texts, ".")
    if np.isnan(numbers[0]):
        numbers = parse_numbers(texts, ",")
    code = int(column.codes(Cells(np.zeros(1, int), texts, numbers), [])[0])
    if code < 0:
        raise ValueError(f"In --given, {column.describe(code, label)}")
    return column, code, float(numbers[0])
