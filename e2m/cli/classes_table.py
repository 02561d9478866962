"""Reading a file for `e2m classes`: its items, covariates, outcomes and weights."""

from argparse import Namespace
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from e2m.cli.inputs import choices_of
from e2m.lca import LatentClassAnalysis
from e2m.tables import batches
from e2m.tables.choices import find_names, own_names
from e2m.tables.columns import Column
from e2m.tables.preparation import Preparation
from e2m.tables.table import FileTable
from e2m.utils.notices import notice, some


@dataclass(frozen=True)
class Responses:
    """Each frame has every row of the file, indexed by its line."""

    preparation: Preparation  # of the items
    items: pd.DataFrame
    covariates: pd.DataFrame | None
    outcomes: pd.DataFrame | None
    weights: pd.Series | None


def read(table: FileTable, arguments: Namespace) -> Responses:
    choices = choices_of(arguments).for_table(table)
    items, covariates, outcomes = (
        own_names(table, x) for x in (arguments.items, arguments.covariates, arguments.outcomes)
    )
    regressors = list(dict.fromkeys(covariates + outcomes))
    others = [*regressors, *choices.left_out]
    if twice := [name for name, count in Counter(items + others).items() if count > 1]:
        raise ValueError(f"The options ask for two different things for {some(twice)}.")
    items = items or [name for name in table.names if name not in others]
    whole = Preparation.learn(
        table, replace(choices, only=items + regressors, regressors=regressors)
    )
    for name, *labels in arguments.order:
        whole = _in_order(whole, whole.column(own_names(table, [name])[0]), labels)
    frame, weights = batches.every_row(table, whole)

    def columns(names: list[str]) -> pd.DataFrame | None:
        found = [x.name for name in names for x in whole.of_sources([name]).columns]
        return frame[found] if found else None

    if lost := [name for name in regressors if name in whole.set_aside]:
        raise ValueError(f"{some(lost)} cannot be a covariate or an outcome once it is set aside.")
    if not (preparation := whole.of_sources(items)).columns:
        raise ValueError("No column is left to be an item.")
    answers = frame[[column.name for column in preparation.columns]]
    if not arguments.items:
        notice(f"The items are {some(answers.columns, 20)}; --items or --ignore changes that.")
    weighted = None if choices.weights is None else pd.Series(weights, frame.index)
    return Responses(preparation, answers, columns(covariates), columns(outcomes), weighted)


def _with_levels(column: Column, kept: list[int]) -> Column:
    """Return the column with these of its levels, in this order."""
    return replace(
        column,
        levels=column.levels[kept],
        spellings=[column.spellings[at] for at in kept],
        numbers=[column.numbers[at] for at in kept],
        blank=column.blank and len(column.levels) - 1 in kept,
    )


def _in_order(preparation: Preparation, column: Column, labels: list[str]) -> Preparation:
    """Put these labels of the column first. A blank that is an answer stays last."""
    if column.numeric or column.edges or column.ticks:
        raise ValueError(f"--order needs a column of labels, and {column.name!r} is not one.")
    known = column.spellings[: len(column.spellings) - column.blank]
    found = find_names(labels, known)
    if None in found:
        label = labels[found.index(None)]
        raise ValueError(f"{column.name!r} has no label {label!r}; it has {some(known, 12)}.")
    order = dict.fromkeys(at for at in (*found, *range(len(column.levels))) if at is not None)
    ordered = _with_levels(column, list(order))
    return replace(
        preparation, columns=[ordered if x is column else x for x in preparation.columns]
    )


def fitted_preparation(preparation: Preparation, model: LatentClassAnalysis) -> Preparation:
    """Drop the levels that occur only in rows that the fit left out."""

    def narrowed(column: Column, levels: np.ndarray) -> Column:
        kept = column.levels.isin(levels)
        lost = np.flatnonzero(~kept)
        if len(lost) and (column.ticks or (column.edges and lost[0] <= len(column.edges))):
            raise ValueError(
                f"Only rows that were left out have {some(column.levels[lost])} in "
                f"{column.name!r}. Remove those rows from the table to use -o or --save."
            )
        return _with_levels(column, np.flatnonzero(kept).tolist())

    return replace(preparation, columns=list(map(narrowed, preparation.columns, model.categories_)))
