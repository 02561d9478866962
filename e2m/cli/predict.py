"""`e2m predict`."""

from argparse import Namespace

import pandas as pd
import pyarrow as pa

from e2m.cli.answers import Query
from e2m.io.tables.cells import spell
from e2m.io.tables.columns import as_list
from e2m.io.tables.writer import as_array


def run(arguments: Namespace) -> None:
    query = Query(arguments)
    column = query.preparation.column(arguments.column)
    labels = as_array(column.labels if query.format == "text" else as_list(column.levels))

    def compute(rows: pd.DataFrame) -> list[pa.Array]:
        probabilities = query.model.conditional(rows, column.name).to_numpy()
        return [labels.take(probabilities.argmax(axis=1)), *map(pa.array, probabilities.T)]

    name = spell(column.name)
    added = [f"predicted_{name}", *(f"p({name}={label})" for label in column.labels)]
    query.answer(added, compute, ignore=column)
