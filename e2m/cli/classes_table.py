"""Reading a file for `e2m classes`: its items, covariates, outcomes and weights."""

import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from e2m.cli.inputs import choices_of
from e2m.data.notices import Notice, notice, some
from e2m.io.tables.choices import Choices, find_columns, read_weights
from e2m.io.tables.columns import Column
from e2m.io.tables.markers import Unmatched, is_missing
from e2m.io.tables.preparation import Preparation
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
    choices = _with_own_names(table, choices_of(arguments))
    items, covariates, outcomes = (
        _names(table, x) for x in (arguments.items, arguments.covariates, arguments.outcomes)
    )
    ignore, weights = choices.ignore, [] if choices.weights is None else [choices.weights]
    others = [*dict.fromkeys(covariates + outcomes), *ignore]
    if twice := [name for name, count in Counter(items + others + weights).items() if count > 1]:
        raise ValueError(f"The options ask for two different things for {some(twice)}.")
    if not (items := items or [name for name in table.names if name not in others + weights]):
        raise ValueError("No column is left to be an item.")
    _check_markers(table, items + covariates + outcomes, choices)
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


def _with_own_names(table: FileTable, choices: Choices) -> Choices:
    return replace(
        choices,
        ignore=_names(table, choices.ignore),
        categorical=_names(table, choices.categorical),
        blank_is_level=_names(table, choices.blank_is_level),
        weights=choices.weights and _names(table, [choices.weights])[0],
        missing_in=[(_names(table, [name])[0], text) for name, text in choices.missing_in],
    )


def _own_markers(name: str, choices: Choices) -> list[str]:
    return [text for where, text in choices.missing_in if where == name]


def _check_markers(table: FileTable, names: list[str], choices: Choices) -> None:
    """Point out missing markers that none of these columns holds."""
    unmatched = Unmatched(choices.missing, {name: _own_markers(name, choices) for name in names})
    for chunk in table if unmatched else ():
        for name in names:
            unmatched.see(name, table.cells(chunk, table.names.index(name)))
    unmatched.report()


def _names(table: FileTable, wanted: Sequence[str]) -> list[str]:
    """Return the columns' own names, each once."""
    positions = find_columns(wanted, table)
    if None in positions:
        name = wanted[positions.index(None)]
        raise ValueError(f"The table has no column {name!r}; it has {some(table.names, 12)}.")
    return list(dict.fromkeys(table.names[at] for at in positions if at is not None))


def _labels(
    table: FileTable, names: list[str], choices: Choices
) -> tuple[Preparation, pd.DataFrame]:
    """Read these columns as `e2m fit` would."""
    ignore = [name for name in table.names if name not in (*names, choices.weights)]
    own = replace(
        choices,
        ignore=ignore,
        categorical=[name for name in choices.categorical if name in names],
        blank_is_level=[name for name in choices.blank_is_level if name in names],
    )
    with warnings.catch_warnings():  # a marker may be meant for the other columns
        warnings.filterwarnings("ignore", "The missing marker", Notice)
        preparation = Preparation.learn(table, own)
    positions = preparation.locate(table)
    # Only rows of weight 0 can hold a label that was not learned.
    parts = [
        preparation.frame(preparation.encode(table, chunk, positions, True)).set_axis(chunk.lines)
        for chunk in table
    ]
    return preparation, pd.concat(parts)


def _numbers_or_labels(table: FileTable, names: list[str], choices: Choices) -> pd.DataFrame:
    labelled = (*choices.categorical, *choices.blank_is_level)
    columns: dict[Any, Any] = {}
    for name in names:
        if name not in labelled and (numbers := _numbers(table, name, choices)) is not None:
            columns[name] = numbers
        else:
            own = replace(choices, categorical=labelled, continuous=())
            frame = _labels(table, [name], own)[1]
            columns |= {label: column.array for label, column in frame.items()}
    return pd.DataFrame(columns)


def _numbers(table: FileTable, name: str, choices: Choices) -> np.ndarray | None:
    """Return the column's numbers, or None if it holds labels."""
    parts, words = [], Counter[str]()
    for chunk in table:
        cells = table.cells(chunk, table.names.index(name))
        missing = is_missing(cells, [*choices.missing, *_own_markers(name, choices)])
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
        lost = np.setdiff1d(np.arange(len(column.levels)), kept)
        if len(lost) and (column.ticks or (column.edges and lost[0] <= len(column.edges))):
            raise ValueError(
                f"Only rows that were left out have {some(column.levels[lost])} in "
                f"{column.name!r}. Remove those rows from the table to use -o or --save."
            )
        return replace(
            column,
            levels=column.levels[kept],
            spellings=[column.spellings[at] for at in kept],
            numbers=[column.numbers[at] for at in kept],
            blank=column.blank and len(column.levels) - 1 not in lost,
        )

    return replace(preparation, columns=list(map(narrowed, preparation.columns, model.categories_)))
