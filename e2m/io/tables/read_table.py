"""The command line's reading of a file, as a DataFrame."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from e2m.data.notices import notice
from e2m.io.tables.cells import narrow, spell
from e2m.io.tables.choices import Choices, Plan
from e2m.io.tables.columns import NUMBER
from e2m.io.tables.markers import is_missing
from e2m.io.tables.reader import open_table
from e2m.io.tables.table import Dialect, FileTable
from e2m.io.tables.tally import ROW_NAMES, Survey


def read_table(
    path: str | os.PathLike[str],
    *,
    missing: Any = (),
    missing_in: Mapping[str, Any] | None = None,
    blank_is_level: str | Iterable[str] = (),
    ignore: str | Iterable[str] = (),
    categorical: str | Iterable[str] = (),
    exact_labels: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    header_rows: int | None = None,
    skip: int | None = None,
    skip_footer: int | None = None,
    sheet: str | None = None,
    pad_rows: bool = False,
) -> pd.DataFrame:
    """Read a text, spreadsheet, Parquet, SPSS, Stata or SAS file as `e2m fit` does.

    Each argument is the command line's option of that name, and what is assumed is told in a
    warning. Columns that `e2m fit` would set aside are kept, and
    `attrs["set_aside"]` gives the reason for each; row names become the index.

    Examples
    --------
    >>> import pathlib, tempfile, e2m
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pets.csv")
    ...     _ = path.write_text("pet;food\\ncat;$12\\ndog;$30\\ncat;?\\n")
    ...     e2m.read_table(path, missing="?").to_dict("list")
    {'pet': ['cat', 'dog', 'cat'], 'food': [12.0, 30.0, nan]}
    """
    choices = Choices(
        missing=_texts(missing),
        missing_in=[(name, x) for name, texts in (missing_in or {}).items() for x in _texts(texts)],
        blank_is_level=_texts(blank_is_level),
        ignore=_texts(ignore),
        categorical=_texts(categorical),
        exact_labels=exact_labels,
    )
    try:
        dialect = Dialect(
            encoding, delimiter, decimal, header, skip, skip_footer, sheet, pad_rows, header_rows
        )
        with open_table(os.fspath(path), dialect) as table:
            return _frame(table, Plan(table, choices))
    except ValueError as error:
        message = str(error).replace("--no-header", "header=False")
        message = re.sub(r"(?<= )--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), message)
        raise ValueError(message) from error.__cause__


def _texts(values: Any) -> list[str]:
    single = isinstance(values, str) or not isinstance(values, Iterable)
    return [spell(value) for value in ([values] if single else values)]


def _frame(table: FileTable, plan: Plan) -> pd.DataFrame:
    chunks, set_aside = list(table), {}
    data: dict[Any, pd.Series] = {}
    for position, survey in plan.surveys.items():
        parts, markers = (
            [table.cells(chunk, position) for chunk in chunks],
            plan.markers(survey.name),
        )
        if times := survey.as_times():
            codes = np.concatenate([times.codes(cells, markers)[cells.ids] for cells in parts])
            seconds = np.concatenate([times.read(cells)[cells.ids] for cells in parts])
            times = replace(times, origin=pd.Timestamp("1970-01-01"))
            data[survey.name] = pd.Series(
                times.for_model(codes, np.where(codes == NUMBER, seconds, np.nan))
            )
            continue
        if reason := survey.reason_to_set_aside():
            set_aside[survey.name] = reason
            notice(f"Leave {survey.name!r} out of a model, as {reason}.")
        if reason or survey.is_measurement():
            survey.doubt_numbers()
            data[survey.name] = _as_they_are(survey, parts, markers)
            continue
        for column in survey.as_columns(table.names):
            codes = np.concatenate([column.codes(cells, markers)[cells.ids] for cells in parts])
            labels = pd.Categorical.from_codes(codes, column.levels)
            if column.value_labels:
                data[column.name] = pd.Series(
                    labels.set_ordered(table.variables[position].measure != "nominal")
                )
            else:
                plain = pd.Series(np.asarray(labels), dtype="boolean" if column.ticks else None)
                data[column.name] = plain.infer_objects()
    frame = pd.DataFrame(data)
    if set_aside.get(first := table.names[0]) == ROW_NAMES:
        frame = frame.set_index(first).rename_axis(None)
        del set_aside[first]
    frame.attrs["set_aside"] = set_aside
    return frame


def _as_they_are(survey: Survey, parts: list[Any], markers: list[str]) -> pd.Series:
    """Return numbers as numbers and words as they are spelt, with no cell made a level."""
    columns, numeric = [], survey.words == {} or survey.is_measurement()
    for cells in parts:
        pairs = zip(cells.texts.to_pylist(), cells.numbers.tolist(), strict=True)
        values = np.array(
            [narrow(x) if numeric and x == x else text.strip() for text, x in pairs], object
        )
        values[is_missing(cells, markers)] = np.nan
        columns.append(values[cells.ids])
    return pd.Series(np.concatenate(columns)).infer_objects()
