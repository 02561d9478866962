"""`e2m impute`."""

import datetime as dt
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from e2m.cli.answers import Answers
from e2m.cli.inputs import weighted_if_possible
from e2m.tables import batches, formulas
from e2m.tables.amounts import NumberStyle
from e2m.tables.cells import FileCells, RawColumn, distinct, is_numeric
from e2m.tables.clocks import as_time
from e2m.tables.columns import NUMBER, Column
from e2m.tables.table import Chunk, FileTable, Formatted
from e2m.tables.writer import as_array
from e2m.tabular.rows import MISSING
from e2m.utils.notices import counted, notice, some

_REFITTED_CELLS = 2**22  # a larger table's draws are refitted on a sample of it


def run(arguments: Namespace) -> None:
    query, count, draw = Answers(arguments), 0, 0
    preparation, model, rng = query.preparation, query.model, np.random.default_rng(arguments.seed)
    chosen = [x for name in arguments.columns or () for x in preparation.columns_of(name)]
    chosen = chosen or preparation.columns

    def draws(table: FileTable) -> Iterator[int]:
        nonlocal model, draw
        most = _REFITTED_CELLS // len(preparation.columns)
        rows, weights = batches.subsample(table, weighted_if_possible(preparation, table), most)
        for draw in range(1, arguments.draws + 1):
            model = query.model.resampled(rows, weights, rng)
            yield draw

    def edit(table: FileTable, chunk: Chunk, rows: pd.DataFrame) -> Chunk:
        nonlocal count
        imputed = model.impute(rows, [x.name for x in chosen], "draw" if draw else "best", rng)
        positions, columns = preparation.locate(table), list(chunk.columns)
        for ds in preparation.sources:
            column, position = preparation.columns[ds[0]], positions[ds[0]]
            assert position is not None
            if column not in chosen:
                continue
            cells = table.cells(chunk, position, column.style.unit)
            levels = column.codes(cells, preparation.markers(column))
            # An unknown label that is read as missing is still the user's, and stays.
            blank = (levels == MISSING)[cells.ids]
            count += int(blank.sum())
            if not blank.any() and (column.ticks or column.numeric):
                continue
            if column.ticks:
                ticked = imputed.iloc[blank, ds].to_numpy(bool) if draw else None
                fillers = _ticks(query, rows[blank], [preparation.columns[d] for d in ds], ticked)
                codes = np.arange(len(fillers))
            else:
                if column.numeric:
                    column, codes = column.holding(imputed.iloc[blank, ds[0]], like=cells)
                else:
                    codes = imputed.iloc[:, ds[0]].cat.codes.to_numpy()[blank]
                fillers = _fillers(table, columns[position], position, column, cells, levels)
            stored = formulas.escape(pa.array(fillers, pa.string())) if table.is_text else fillers
            columns[position] = _fill(columns[position], blank, codes, stored)
        return replace(chunk, columns=columns)

    if arguments.draws:
        query.answer(
            ["draw"],
            lambda rows: [pa.array(np.full(len(rows), draw))],
            edit,
            copies=draws,
            count=arguments.draws,
        )
        notice(f"Filled {counted(count // draw, 'cell')} in each of {counted(draw, 'draw')}.")
    else:
        query.answer(edit=edit)
        notice(f"Filled {counted(count, 'cell')}.")


def _ticks(
    query: Answers, rows: pd.DataFrame, options: list[Column], drawn: np.ndarray | None
) -> list[Any]:
    """Where every answer ticks something, a draw of nothing gives way to the best guess."""
    best, ticks = query.likeliest_ticks(rows, options)[0].to_pylist(), options[0].ticks
    if drawn is None or ticks is None:
        return best
    pairs = zip(ticks.spell(drawn), best, strict=True)
    return [own if own or options[0].blank else other for own, other in pairs]


def _fillers(
    table: FileTable,
    raw: RawColumn,
    position: int,
    column: Column,
    cells: FileCells,
    levels: np.ndarray,
) -> list[Any]:
    """Return what is stored for each level, in the manner of the `cells`, which have `levels`."""
    firsts = np.unique(cells.ids, return_index=True)[1]
    commonest_last = np.argsort(np.bincount(cells.ids), kind="stable")
    values = np.isfinite(cells.numbers) & (levels != MISSING) | (levels == NUMBER)
    if table.variables:
        variable = table.variables[position]
        as_text = variable.storage == "string" and not variable.codes
    elif isinstance(raw, list):
        as_text = 2 * sum(isinstance(raw[row], str) for row in firsts[values]) > values.sum()
    else:
        as_text = "string" in str(getattr(raw.type, "value_type", raw.type))
    if as_text:
        fillers: list[Any] = _spelt(column, cells, levels, table.decimal(position))
    elif table.variables:
        fillers = variable.encode(column.values())
    else:
        fillers = column.values()
        examples = (raw[firsts[at]] for at in commonest_last[::-1] if levels[at] != MISSING)
        example = next((x for x in examples if not isinstance(x, str)), None)
        fillers = [_like(x, example) for x in fillers]
    # A level that the column has already is copied from there.
    bins = len(column.edges) + 1 if column.edges else 0
    for at in commonest_last[levels[commonest_last] >= bins]:
        if isinstance(raw, list):
            fillers[levels[at]] = raw[firsts[at]]
        elif as_text:
            text = cells.texts[at].as_py()
            fillers[levels[at]] = text if column.exact else text.strip()
    return fillers


def _spelt(column: Column, cells: FileCells, levels: np.ndarray, mark: str | None) -> list[str]:
    """Return the levels as text, with numbers in the style of those among the `cells`."""
    numerals = np.flatnonzero(np.isfinite(cells.numbers) & (levels != MISSING))
    if not len(numerals) or column.exact:
        return list(column.written(mark))
    style = NumberStyle.of(cells, numerals)
    small = abs(cells.numbers[numerals]).max() < 1000  # and so showing no thousands
    if small and not style.group and style.mark == column.style.mark:
        style = replace(style, group=column.style.group)
    if style.decimals == 0:  # whole numbers do not show the mark
        style = replace(style, mark=mark or style.mark)
    pairs = zip(column.written(mark), column.numbers, strict=True)
    return [text if x is None else style.spell(x, rounded=False) for text, x in pairs]


def _like(value: Any, example: Any) -> Any:
    """Return a value with the type of a cell of its column, and in a worksheet with its format."""
    if isinstance(example, pa.Scalar):
        example = example.as_py()
    shown = example.shown if type(example) is Formatted else example
    kinds = [x for x in (dt.datetime, dt.date, dt.time, dt.timedelta) if isinstance(shown, x)]
    value = as_time(value, kinds[0]) if kinds else value
    if type(example) is not Formatted or isinstance(example.stored, str):
        return value
    if kinds and type(value) in (kinds[0], dt.timedelta):
        from openpyxl.utils.datetime import to_excel

        return Formatted(value, to_excel(value), example.style)
    return (
        Formatted(value, value, example.style)
        if type(value) in (int, float) and not kinds
        else value
    )


def _fill(raw: RawColumn, blank: np.ndarray, codes: np.ndarray, fillers: RawColumn) -> RawColumn:
    if isinstance(raw, list):
        filled = iter(codes)
        return [
            fillers[next(filled)] if gap else cell for cell, gap in zip(raw, blank, strict=True)
        ]
    if pa.types.is_string_view(raw.type):  # which Arrow cannot `take` from
        return as_array(_fill(raw.cast(pa.string()), blank, codes, fillers)).cast(raw.type)
    if pa.types.is_dictionary(raw.type):  # whose labels keep their order, even those not in use
        plain = as_array(_fill(raw.dictionary_decode(), blank, codes, fillers))
        labels = pa.concat_arrays([raw.dictionary.cast(plain.type), plain.drop_null()]).unique()
        ids = pc.index_in(plain, labels).cast(raw.type.index_type)
        return pa.DictionaryArray.from_arrays(ids, labels, ordered=raw.type.ordered)
    fillers, picks = as_array(fillers), np.arange(len(raw))
    picks[blank] = len(raw) + codes.astype(int)
    # The column keeps its type if that can hold every level, so that all chunks agree.
    widens = pa.types.is_null(raw.type) or (is_numeric(raw.type) and is_numeric(fillers.type))
    for kind in [raw.type, fillers.type][: 1 + widens]:
        with suppress(pa.ArrowException):
            return pa.concat_arrays([raw.cast(kind), fillers.cast(kind)]).take(picks)
    notice(f"Wrote a column of {raw.type} as text, since it cannot hold {some(fillers.tolist())}.")
    texts = [texts.take(ids) for ids, texts in map(distinct, (raw, fillers))]
    return pa.concat_arrays(texts).take(picks)
