"""`e2m predict`."""

from argparse import Namespace

import pandas as pd
import pyarrow as pa

from e2m.cli.answers import Query
from e2m.io.tables.columns import as_list
from e2m.io.tables.writer import as_array


def run(arguments: Namespace) -> None:
    query = Query(arguments)
    options = query.preparation.columns_of(arguments.column)
    column = options[0]
    names = column.ticks.options if column.ticks else column.labels
    labels = as_array(column.labels if query.format == "text" else as_list(column.levels))

    def compute(rows: pd.DataFrame) -> list[pa.Array]:
        if column.ticks:
            best, probabilities = query.likeliest_ticks(rows, options)
        else:
            probabilities = query.model.conditional(rows, column.name).to_numpy()
            best = labels.take(probabilities.argmax(axis=1))
        return [best, *map(pa.array, probabilities.T)]

    added = [f"predicted_{column.source}", *(f"p({column.source}={name})" for name in names)]
    query.answer(added, compute, ignore=column)
