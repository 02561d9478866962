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
from e2m.data.notices import counted, notice
from e2m.data.rows import MISSING
from e2m.io.tables import batches, formulas
from e2m.io.tables.amounts import NumberStyle
from e2m.io.tables.cells import FileCells, RawColumn, distinct
from e2m.io.tables.columns import Column
from e2m.io.tables.table import Chunk, FileTable
from e2m.io.tables.writer import as_array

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
            ["draw"], lambda rows: [pa.array(np.full(len(rows), draw))], edit, copies=draws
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
    """Return what stands for each level, spelt like the `cells`, whose levels are `levels`."""
    numerals = np.flatnonzero(np.isfinite(cells.numbers) & (levels != MISSING))
    firsts = np.unique(cells.ids, return_index=True)[1]
    if isinstance(raw, list):
        as_text = 2 * sum(isinstance(raw[row], str) for row in firsts[numerals]) > len(numerals)
    else:
        as_text = str(getattr(raw.type, "value_type", raw.type)).endswith("string")
    fillers = list(column.written(table.decimal(position))) if as_text else column.values()
    if isinstance(raw, list) and any(isinstance(raw[row], dt.datetime) for row in firsts):
        fillers = [dt.datetime.combine(x, dt.time()) if type(x) is dt.date else x for x in fillers]
    if table.variables and not as_text:
        fillers = table.variables[position].encode(fillers)
    if as_text and len(numerals) and not column.exact:
        style = NumberStyle.of(cells, numerals)
        if (
            not style.group
            and abs(cells.numbers[numerals]).max() < 1000
            and style.mark == column.style.mark
        ):
            style = replace(style, group=column.style.group)
        if style.decimals == 0:  # whole numbers do not show the mark
            style = replace(style, mark=table.decimal(position) or style.mark)
        pairs = zip(fillers, column.numbers, strict=True)
        fillers = [text if x is None else style.spell(x, rounded=False) for text, x in pairs]
    if isinstance(raw, list) or as_text:
        bins = len(column.edges) + 1 if column.edges else 0
        for at in np.argsort(
            np.bincount(cells.ids), kind="stable"
        ):  # the commonest has the last word
            if levels[at] >= bins:
                text = cells.texts[at].as_py()
                fillers[levels[at]] = (
                    raw[firsts[at]]
                    if isinstance(raw, list)
                    else text
                    if column.exact
                    else text.strip()
                )
    return fillers


def _fill(raw: RawColumn, blank: np.ndarray, codes: np.ndarray, fillers: RawColumn) -> RawColumn:
    if isinstance(raw, list):
        filled = iter(codes)
        return [
            fillers[next(filled)] if gap else cell for cell, gap in zip(raw, blank, strict=True)
        ]
    if pa.types.is_dictionary(raw.type):
        return as_array(_fill(raw.dictionary_decode(), blank, codes, fillers)).dictionary_encode()
    fillers = as_array(fillers)
    # The column keeps its type if that can hold every level, so that all chunks agree.
    with suppress(pa.ArrowException):
        return pc.replace_with_mask(raw, blank, fillers.cast(raw.type).take(codes))
    if pa.types.is_null(raw.type):
        return pc.replace_with_mask(raw.cast(fillers.type), blank, fillers.take(codes))
    (ids, texts), (filler_ids, filler_texts) = distinct(raw), distinct(fillers)
    return pc.replace_with_mask(texts.take(ids), blank, filler_texts.take(filler_ids[codes]))
