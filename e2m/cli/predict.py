"""`e2m predict`."""

from argparse import Namespace

import numpy as np
import pandas as pd
import pyarrow as pa

from e2m.cli.answers import Answers
from e2m.tables.columns import Column, as_list
from e2m.tables.writer import as_array

_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def run(arguments: Namespace) -> None:
    query = Answers(arguments)
    options = query.preparation.columns_of(arguments.column)
    column = options[0]
    names = column.ticks.options if column.ticks else column.labels
    labels = as_array(column.labels if query.format == "text" else as_list(column.levels))

    def compute(rows: pd.DataFrame) -> list[pa.Array]:
        if column.numeric:
            return _numbers(query, column, rows)
        if column.ticks:
            best, probabilities = query.likeliest_ticks(rows, options)
        else:
            probabilities = query.model.conditional(rows, column.name).to_numpy()
            best = labels.take(probabilities.argmax(axis=1))
        return [best, *map(pa.array, probabilities.T)]

    added = [f"predicted_{column.source}"]
    added += [f"{name}({column.source})" for name in _QUANTILES if column.numeric]
    added += [f"p({column.source}={name})" for name in names]
    query.answer(added, compute, ignore=column)


def _numbers(query: Answers, column: Column, rows: pd.DataFrame) -> list[pa.Array]:
    """Return the mean, the quantiles, and the probability of each word."""
    found = query.model.conditional(rows, column.name)
    answers = [found.mean(), *map(found.quantile, _QUANTILES.values())]
    probabilities = found.probabilities.to_numpy()
    words = probabilities[:, probabilities.shape[1] - len(column.levels) :]
    if column.origin is None:
        return [pa.array(np.asarray(x, float)) for x in (*answers, *words.T)]
    held = map(column.holding, answers)
    return [*(pa.array(x.spellings).take(codes) for x, codes in held), *map(pa.array, words.T)]
