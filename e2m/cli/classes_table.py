"""Reading a file for `e2m classes`: its items, covariates, outcomes and weights."""

from argparse import Namespace
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from e2m.data.notices import notice, some
from e2m.io.tables.columns import Column, is_missing
from e2m.io.tables.preparation import Choices, Preparation, find_names, read_weights
from e2m.io.tables.table import FileTable


@dataclass(frozen=True)
class Responses:
    """Each frame has every row of the file, indexed by its line."""

    preparation: Preparation  # of the items
    items: pd.DataFrame
    covariates: pd.DataFrame | None
    outcomes: pd.DataFrame | None
    weights: pd.Series | None


def read(table: FileTable, arguments: Namespace) -> Responses:
    items, covariates, outcomes, ignore, categorical, continuous, weights = (
        _names(table, wanted)
        for wanted in (
            arguments.items,
            arguments.covariates,
            arguments.outcomes,
            arguments.ignore,
            arguments.categorical,
            arguments.continuous,
            [] if arguments.weights is None else [arguments.weights],
        )
    )
    others = [*dict.fromkeys(covariates + outcomes), *ignore]
    if twice := [name for name, count in Counter(items + others + weights).items() if count > 1]:
        raise ValueError(f"The options ask for two different things for {some(twice)}.")
    if not (items := items or [name for name in table.names if name not in others + weights]):
        raise ValueError("No column is left to be an item.")
    choices = Choices(
        missing=arguments.missing or (),
        categorical=categorical,
        continuous=continuous,
        bins=arguments.bins,
        exact_labels=arguments.exact_labels,
        weights=weights[0] if weights else None,
    )
    preparation, frame = _labels(table, items, choices)
    if not arguments.items:
        notice(f"The items are {some(frame.columns, 20)}; --items or --ignore changes that.")

    def columns(names: list[str]) -> pd.DataFrame | None:
        return _numbers_or_labels(table, names, choices).set_axis(frame.index) if names else None

    values = None
    if weights:
        parts = [read_weights(table, chunk, choices.weights) for chunk in table]
        values = pd.Series(np.concatenate(parts), frame.index)
    return Responses(preparation, frame, columns(covariates), columns(outcomes), values)


def _names(table: FileTable, wanted: list[str]) -> list[str]:
    """Return the columns' own names, each once."""
    positions = find_names(wanted, table.names)
    if None in positions:
        name = wanted[positions.index(None)]
        raise ValueError(f"The table has no column {name!r}; it has {some(table.names, 12)}.")
    return list(dict.fromkeys(table.names[at] for at in positions if at is not None))


def _labels(
    table: FileTable, names: list[str], choices: Choices
) -> tuple[Preparation, pd.DataFrame]:
    """Read these columns as `e2m fit` would."""
    ignore = [name for name in table.names if name not in (*names, choices.weights)]
    categorical = [name for name in choices.categorical if name in names]
    preparation = Preparation.learn(table, replace(choices, ignore=ignore, categorical=categorical))
    positions = preparation.locate(table)
    # Only rows of weight 0 can hold a label that was not learned.
    parts = [
        preparation.frame(preparation.encode(table, chunk, positions, True)).set_axis(chunk.lines)
        for chunk in table
    ]
    return preparation, pd.concat(parts)


def _numbers_or_labels(table: FileTable, names: list[str], choices: Choices) -> pd.DataFrame:
    numbers = {x: _numbers(table, x, choices) for x in names if x not in choices.categorical}
    columns: dict[str, Any] = {name: x for name, x in numbers.items() if x is not None}
    if rest := [name for name in names if name not in columns]:
        frame = _labels(table, rest, replace(choices, categorical=rest, continuous=()))[1]
        columns |= {name: column.array for name, column in frame.items()}
    return pd.DataFrame({name: columns[name] for name in names})


def _numbers(table: FileTable, name: str, choices: Choices) -> np.ndarray | None:
    """Return the column's numbers, or None if it holds labels."""
    parts, words = [], Counter[str]()
    for chunk in table:
        cells = table.cells(chunk, table.names.index(name))
        missing = is_missing(cells, choices.missing)
        parts.append(np.where(missing, np.nan, cells.numbers)[cells.ids])
        is_word = ~(missing | np.isfinite(cells.numbers))
        words.update(cells.texts.take(cells.ids[is_word[cells.ids]]).to_pylist())
    values = np.concatenate(parts)
    if not (words or np.isfinite(values).any()):
        raise ValueError(f"The column {name!r} is empty.")
    if words and np.isfinite(values).any():
        raise ValueError(
            f"{name!r} holds both numbers and the text {some(words, 3)}. "
            "--missing TEXT reads text as missing, and --categorical reads the numbers as labels."
        )
    return None if words else values


def fitted_preparation(preparation: Preparation, model: Any) -> Preparation:
    """Drop the levels that occur only in rows that the fit left out."""

    def narrowed(column: Column, levels: np.ndarray) -> Column:
        kept = np.flatnonzero(column.levels.isin(levels))
        if column.edges and np.count_nonzero(kept <= len(column.edges)) <= len(column.edges):
            raise ValueError(f"A bin of {column.name!r} is empty in the rows used. Lower --bins.")
        spellings, numbers = (
            [column.spellings[at] for at in kept],
            [column.numbers[at] for at in kept],
        )
        return replace(column, levels=column.levels[kept], spellings=spellings, numbers=numbers)

    return replace(preparation, columns=list(map(narrowed, preparation.columns, model.categories_)))
