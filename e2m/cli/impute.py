"""`e2m impute`."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from e2m.cli.answers import Query
from e2m.data.notices import counted, notice
from e2m.io.tables import formulas
from e2m.io.tables.cells import RawColumn, distinct
from e2m.io.tables.columns import Column, is_missing
from e2m.io.tables.table import Chunk, FileTable
from e2m.io.tables.writer import as_array


def run(arguments: Namespace) -> None:
    query, count = Query(arguments), 0
    preparation = query.preparation

    def edit(table: FileTable, chunk: Chunk, rows: pd.DataFrame) -> Chunk:
        nonlocal count
        imputed, columns = query.model.impute(rows), list(chunk.columns)
        for d, position in enumerate(preparation.locate(table)):
            assert position is not None
            # An unknown label that is read as missing is still the user's, and stays.
            cells = table.cells(chunk, position)
            blank = is_missing(cells, preparation.missing)[cells.ids]
            count += int(blank.sum())
            codes = imputed.iloc[:, d].cat.codes.to_numpy()[blank]
            columns[position] = _fill(
                columns[position], blank, codes, _fillers(table, position, preparation.columns[d])
            )
        return replace(chunk, columns=columns)

    query.answer(edit=edit)
    notice(f"Filled {counted(count, 'cell')}.")


def _fillers(table: FileTable, position: int, column: Column) -> RawColumn:
    """Return what stands for each level, as this table would hold it."""
    if not table.is_text:
        return column.values()
    return formulas.escape(pa.array(column.written(table.decimal(position)), pa.string()))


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
