"""Opening the table and the model that the arguments name."""

from argparse import Namespace
from contextlib import AbstractContextManager
from dataclasses import fields, replace
from typing import Any

from e2m.estimators.loading import load
from e2m.io.tables.preparation import Preparation
from e2m.io.tables.reader import open_table
from e2m.io.tables.table import Dialect, FileTable, Hints


def table_of(arguments: Namespace, hints: Hints | None = None) -> AbstractContextManager[FileTable]:
    dialect = Dialect(**{field.name: getattr(arguments, field.name) for field in fields(Dialect)})
    return open_table(arguments.table, dialect, hints)


def model_of(arguments: Namespace) -> tuple[Any, Preparation]:
    """Return the model and how to prepare a table for it, with any further missing markers."""
    model = load(arguments.model)
    preparation = Preparation.of_model(model)
    markers = [*preparation.missing, *(getattr(arguments, "missing", None) or [])]
    return model, replace(preparation, missing=markers)
