"""`e2m sample`."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.cli.inputs import model_of
from e2m.cli.paths import check_extent
from e2m.tables.amounts import without_unit
from e2m.tables.cells import FileCells, RawColumn, parse_numbers
from e2m.tables.choices import find_names
from e2m.tables.columns import NUMBER, Column
from e2m.tables.preparation import Preparation
from e2m.tables.variables import Dictionary, Variable
from e2m.tables.writer import PACKAGES, as_array, format_of, write_table
from e2m.tabular.frames import as_table

_CELLS = 2**22  # drawn at once
_REDRAWS = 20


def run(arguments: Namespace) -> None:
    model, preparation = model_of(arguments)
    columns, kind = list(preparation.columns), format_of(arguments.output)
    given = {}
    for text in arguments.given:
        for column, label in _conditions(text, preparation):
            if column.name in given:
                raise ValueError(f"--given names the column {column.source!r} twice.")
            if column.numeric and ".." in label and label not in column.labels:
                ends = label.split("..", 1)
                given[column.name] = tuple(
                    _level(column, x)[0] if x.strip() else None for x in ends
                )
                continue
            given[column.name], code, number = _level(column, label)
            if column.edges and np.isfinite(number):  # the user's number, and not its bin's median
                spellings, numbers = list(column.spellings), list(column.numbers)
                spellings[code] = replace(column.style, padding=0).spell(number, False)
                numbers[code] = number
                columns[columns.index(column)] = replace(
                    column, spellings=spellings, numbers=numbers
                )
    mark = preparation.dialect.decimal if preparation.dialect.delimiter else "."
    firsts = [columns[ds[0]] for ds in preparation.sources]
    check_extent(arguments.output, kind, arguments.n + (kind == "xlsx"), len(firsts))
    dictionary = Dictionary.from_note(preparation.dictionary)
    declared = dict(zip(preparation.names, dictionary.variables, strict=False))
    variables = [declared.get(x.source) or Variable(x.value_labels) for x in firsts]
    rng, step = np.random.default_rng(arguments.seed), max(_CELLS // len(columns), 1)
    draw = partial(model.sample, given=given, random_state=rng, tilt=not arguments.no_tilt)

    def cells(rows: pd.DataFrame, codes: np.ndarray, at: int) -> RawColumn:
        column, ds = firsts[at], preparation.sources[at]
        if column.ticks:
            return pa.array(column.ticks.spell(codes[:, ds] == 1))
        picks = codes[:, ds[0]]
        if column.numeric:
            column, picks = column.holding(rows.iloc[:, ds[0]], rounded=False)
        written = _written(column, variables[at], kind, mark)
        return (
            [written[x] for x in picks]
            if kind in PACKAGES or (kind == "xlsx" and firsts[at].numeric)
            else as_array(written).take(picks)
        )

    def chunks() -> Iterator[list[RawColumn]]:
        for start in range(0, arguments.n, step):
            rows = _draw(draw, preparation, min(step, arguments.n - start))
            codes = model._encode(rows)[1]
            yield [cells(rows, codes, at) for at in range(len(firsts))]

    header, escape = list(preparation.hints.names), not arguments.no_escape
    dictionary = replace(dictionary, variables=variables)
    write_table(
        arguments.output, header, chunks(), preparation.dialect, escape, dictionary=dictionary
    )


def _written(column: Column, variable: Variable, kind: str, mark: str | None) -> list[Any]:
    if kind in PACKAGES:
        spelt = variable.storage == "string" and not variable.codes
        return column.written(mark) if spelt else variable.encode(column.values())
    return column.written(mark) if kind == "text" or column.style.unit else column.values()


def _draw(draw: Callable[[int], Any], preparation: Preparation, n: int) -> pd.DataFrame:
    """A row is drawn again if it ticks nothing where every answer ticks something."""
    columns, parts = preparation.columns, []
    required = [
        ds for ds in preparation.sources if columns[ds[0]].ticks and not columns[ds[0]].blank
    ]
    for left in reversed(range(_REDRAWS)):
        rows, kept = pd.DataFrame(as_table(draw(n))), np.ones(n, bool)
        for ds in required if left else ():
            kept &= rows.iloc[:, ds].to_numpy(bool).any(axis=1)
        parts.append(rows[kept])
        if not (n := n - int(kept.sum())):
            break
    return pd.concat(parts)


def _conditions(text: str, preparation: Preparation) -> list[tuple[Column, str]]:
    """Return the model's columns and the level in COLUMN=LEVEL; both may hold a = too."""
    splits = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
    if not splits:
        raise ValueError(f"--given takes COLUMN=LEVEL, got {text!r}.")
    found = find_names([name for name, _ in splits], preparation.hints.names)
    known = [pair for pair, position in zip(splits, found, strict=True) if position is not None]
    name, label = known[-1] if known else splits[0]
    return [(column, label) for column in preparation.columns_of(name)]


def _level(column: Column, label: str) -> tuple[Any, int, float]:
    """Return what the model takes for this text, its code, and any number that it spells."""
    texts = pa.array([label])
    bare = without_unit(texts, column.style.unit)
    marks = ",." if column.style.mark == "," and not bare.equals(texts) else ".,"
    numbers = parse_numbers(bare, marks[0])
    if np.isnan(numbers[0]):
        numbers = parse_numbers(bare, marks[1])
    codes = column.codes(cells := FileCells(np.zeros(1, int), texts, numbers), [])
    if (code := int(codes[0])) == NUMBER:
        return column.for_model(codes, column.read(cells)).tolist()[0], code, float(numbers[0])
    if code < 0:
        raise ValueError(f"In --given, {column.describe(code, label)}")
    return column.levels[code], code, float(numbers[0])
