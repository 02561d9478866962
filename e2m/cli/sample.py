"""`e2m sample`."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from e2m.cli.inputs import model_of
from e2m.io.tables.amounts import without_unit
from e2m.io.tables.cells import Cells, RawColumn, parse_numbers
from e2m.io.tables.columns import Column
from e2m.io.tables.plan import find_names
from e2m.io.tables.preparation import Preparation
from e2m.io.tables.variables import Variable
from e2m.io.tables.writer import PACKAGES, as_array, format_of, write_table

_CELLS = 2**22  # drawn at once
_REDRAWS = 20


def run(arguments: Namespace) -> None:
    model, preparation = model_of(arguments)
    columns, kind = list(preparation.columns), format_of(arguments.output)
    given = {}
    for text in arguments.given:
        for column, code, number in _conditions(text, preparation):
            if column.name in given:
                raise ValueError(f"--given names the column {column.source!r} twice.")
            given[column.name] = column.levels[code]
            if column.edges and np.isfinite(number):  # the user's number, and not its bin's median
                spellings, numbers = list(column.spellings), list(column.numbers)
                spellings[code], numbers[code] = (
                    replace(column.style, padding=0).spell(number, False),
                    number,
                )
                columns[columns.index(column)] = replace(
                    column, spellings=spellings, numbers=numbers
                )
    mark = preparation.dialect.decimal if preparation.dialect.delimiter else "."
    firsts = [columns[ds[0]] for ds in preparation.sources]
    variables = [Variable(column.value_labels) for column in firsts]
    arrays = [as_array(_written(*pair, kind, mark)) for pair in zip(firsts, variables, strict=True)]
    rng, step = np.random.default_rng(arguments.seed), max(_CELLS // len(columns), 1)

    def chunks() -> Iterator[list[RawColumn]]:
        for start in range(0, arguments.n, step):
            codes = _draw(model, preparation, min(step, arguments.n - start), given, rng)
            yield [
                pa.array(x.ticks.spell(codes[:, ds] == 1))
                if x.ticks
                else array.take(codes[:, ds[0]])
                for x, ds, array in zip(firsts, preparation.sources, arrays, strict=True)
            ]

    header, escape = list(preparation.hints.names), not arguments.no_escape
    write_table(arguments.output, header, chunks(), preparation.dialect, escape, variables)


def _written(column: Column, variable: Variable, kind: str, mark: str | None) -> list[Any]:
    if kind in PACKAGES:
        return variable.encode(column.values())
    return column.written(mark) if kind == "text" or column.style.unit else column.values()


def _draw(
    model: Any, preparation: Preparation, n: int, given: dict[Any, Any], rng: np.random.Generator
) -> np.ndarray:
    """Return codes. A row is drawn again if it ticks nothing where every answer ticks something."""
    columns, codes = preparation.columns, np.empty((n, len(preparation.columns)), np.int32)
    required = [
        ds for ds in preparation.sources if columns[ds[0]].ticks and not columns[ds[0]].blank
    ]
    again = np.ones(n, bool)
    for _ in range(_REDRAWS):
        if again.any():
            codes[again] = model._encode(model.sample(int(again.sum()), given, rng))[1]
            again = np.any(
                [np.zeros(n, bool), *(~codes[:, ds].any(axis=1) for ds in required)], axis=0
            )
    return codes


def _conditions(text: str, preparation: Preparation) -> Iterator[tuple[Column, int, float]]:
    """Yield the columns, levels and any number in COLUMN=LEVEL; both may hold a = too."""
    splits = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
    if not splits:
        raise ValueError(f"--given takes COLUMN=LEVEL, got {text!r}.")
    found = find_names([name for name, _ in splits], preparation.hints.names)
    known = [pair for pair, position in zip(splits, found, strict=True) if position is not None]
    name, label = known[-1] if known else splits[0]
    for column in preparation.columns_of(name):
        texts = pa.array([label])
        bare = without_unit(texts, column.style.unit)
        marks = ",." if column.style.mark == "," and not bare.equals(texts) else ".,"
        numbers = parse_numbers(bare, marks[0])
        if np.isnan(numbers[0]):
            numbers = parse_numbers(bare, marks[1])
        code = int(column.codes(Cells(np.zeros(1, int), texts, numbers), [])[0])
        if code < 0:
            raise ValueError(f"In --given, {column.describe(code, label)}")
        yield column, code, float(numbers[0])
