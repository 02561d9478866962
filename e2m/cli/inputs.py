"""Opening the table and the model that the arguments name."""

from argparse import Namespace
from contextlib import AbstractContextManager
from dataclasses import fields, replace
from typing import Any

from e2m.estimators.loading import load
from e2m.tables.choices import Choices
from e2m.tables.preparation import Preparation
from e2m.tables.reader import open_table
from e2m.tables.table import Dialect, FileTable, Hints


def table_of(arguments: Namespace, hints: Hints | None = None) -> AbstractContextManager[FileTable]:
    dialect = Dialect(**{field.name: getattr(arguments, field.name) for field in fields(Dialect)})
    return open_table(arguments.table, dialect, hints)


def choices_of(arguments: Namespace) -> Choices:
    """Return what the options say about the columns; a command need not have them all."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Choices)}
    return Choices(**{name: value for name, value in given.items() if value is not None})


def markers_in(arguments: Namespace, preparation: Preparation) -> dict[str, list[str]]:
    """Return the texts of --missing-in, for each of a model's columns that it names."""
    markers: dict[str, list[str]] = {}
    for name, text in getattr(arguments, "missing_in", None) or []:
        if name not in preparation.set_aside:
            markers.setdefault(preparation.columns_of(name)[0].source, []).append(text)
    return markers


def model_of(arguments: Namespace) -> tuple[Any, Preparation]:
    """Return the model and how to prepare a table for it, with what further options say."""
    model = load(arguments.model)
    preparation = Preparation.of_model(model)
    markers = [*preparation.missing, *(getattr(arguments, "missing", None) or [])]
    own = dict(preparation.missing_in)
    for name, texts in markers_in(arguments, preparation).items():
        own[name] = [*own.get(name, ()), *texts]
    columns = preparation.columns
    if order := getattr(arguments, "date_order", None):
        columns = [column.in_date_order(order) for column in columns]
    return model, replace(preparation, columns=columns, missing=markers, missing_in=own)


def weighted_if_possible(preparation: Preparation, table: FileTable) -> Preparation:
    """A later table need not have the fitted one's column of weights."""
    return preparation if preparation.weights in table.names else replace(preparation, weights=None)
