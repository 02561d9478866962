"""The command line's reading of a file, as a DataFrame."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from e2m.tables.cells import FileCells, spell
from e2m.tables.choices import Choices, read_weights
from e2m.tables.columns import NUMBER, Column
from e2m.tables.conversion import as_columns, as_numeric
from e2m.tables.markers import is_missing
from e2m.tables.reader import open_table
from e2m.tables.scan import scan
from e2m.tables.table import Dialect, FileTable
from e2m.tables.times import DATE, MOMENT
from e2m.tabular.kinds import Kind
from e2m.utils.notices import notice


def read_table(
    path: str | os.PathLike[str],
    *,
    missing: object = (),
    missing_in: Mapping[str, object] | None = None,
    blank_is_level: str | Iterable[str] = (),
    ignore: str | Iterable[str] = (),
    categorical: str | Iterable[str] = (),
    continuous: str | Iterable[str] = (),
    exact_labels: bool = False,
    date_order: str | None = None,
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
    """Read a text, spreadsheet, Parquet, ARFF, .tns, SPSS, Stata or SAS file as `e2m fit` does.

    What is assumed is told in a warning, with the argument that changes it.

    Parameters
    ----------
    path : str or path
    missing : value or list
        What means missing, besides a blank.
    missing_in : dict
        From a column to what means missing in it alone.
    blank_is_level, ignore, categorical, continuous : str or list of str
        Columns whose blanks are an answer, that are left out, that hold labels, and that hold
        numbers or times.
    exact_labels : bool
        Whether labels that differ only in case or spacing stay apart.
    date_order : "dmy", "mdy" or "ymd", optional
        How to read dates such as 04/05/1999, if their column does not show it.
    encoding, delimiter, decimal, header, header_rows, skip, skip_footer, sheet, pad_rows : optional
        The file's layout, as the command line's options of those names. It is detected by default.

    Returns
    -------
    DataFrame
        Columns that `e2m fit` would set aside are kept, and `attrs["set_aside"]` gives the reason
        for each. Row names become the index. If the file gives its rows weights, as a .tns file's
        counts are, `attrs["weights"]` names their column.

    Examples
    --------
    >>> import pathlib, tempfile, e2m
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pets.csv")
    ...     _ = path.write_text("pet;food\\ncat;$12\\ndog;$30\\ncat;?\\n")
    ...     e2m.read_table(path, missing="?").to_dict("list")
    {'pet': ['cat', 'dog', 'cat'], 'food': [12.0, 30.0, nan]}
    """
    choices, dialect = settings_of(locals())
    with open_table(os.fspath(path), dialect) as table:
        return _frame(table, choices.for_table(table))


def settings_of(arguments: Mapping[str, Any]) -> tuple[Choices, Dialect]:
    """Sort arguments of `read_table`, or further fields of `Choices`, by what they are about."""
    choices, dialect = (
        {x.name: arguments[x.name] for x in fields(kind) if arguments.get(x.name) is not None}
        for kind in (Choices, Dialect)
    )
    for name in ("missing", "blank_is_level", "ignore", "categorical", "continuous"):
        choices[name] = _texts(choices.get(name, ()))
    if not isinstance(markers := choices.get("missing_in") or {}, Mapping):
        raise ValueError(
            f"missing_in must give each column's markers by its name, got {markers!r}."
        )
    choices["missing_in"] = [(spell(name), x) for name in markers for x in _texts(markers[name])]
    return Choices(**choices), Dialect(**dialect)


def _texts(values: Any) -> list[str]:
    single = isinstance(values, str) or not isinstance(values, Iterable)
    return [spell(value) for value in ([values] if single else values)]


def _frame(table: FileTable, choices: Choices) -> pd.DataFrame:
    # Rows of weight 0 are returned too, so their labels must be counted.
    unweighted = replace(choices, weights=None, ignore=list(choices.left_out))
    tallies, chunks = scan(table, unweighted)[0], list(table)
    data: dict[Any, pd.Series] = {}
    for tally in tallies:
        parts = [table.cells(chunk, tally.position) for chunk in chunks]
        markers = choices.markers(tally.name)
        if tally.kind.is_set_aside:
            notice(f"Leave {tally.name!r} out of a model, as {tally.kind.value}.")
            if tally.profile.words == {} and tally.profile.filled:
                data[tally.name] = _numbers(as_numeric(tally), parts, markers)
            else:
                data[tally.name] = _texts_of(parts, markers)
            continue
        for column in as_columns(tally, table):
            if column.numeric:
                data[column.name] = _numbers(column, parts, markers)
                continue
            codes = np.concatenate([column.codes(cells, markers)[cells.ids] for cells in parts])
            labels = pd.Categorical.from_codes(codes, column.levels)
            if column.value_labels:
                is_ordered = table.variables[tally.position].measure != "nominal"
                data[column.name] = pd.Series(labels.set_ordered(is_ordered))
            elif tally.declared:
                data[column.name] = pd.Series(labels)
            else:
                plain = pd.Series(np.asarray(labels), dtype="boolean" if column.ticks else None)
                data[column.name] = plain.infer_objects()
    frame = pd.DataFrame(data)
    if tallies and tallies[0].kind is Kind.ROW_NAMES:
        frame = frame.set_index(tallies.pop(0).name).rename_axis(None)
    frame.attrs["set_aside"] = {x.name: x.kind.value for x in tallies if x.kind.is_set_aside}
    if name := choices.weights:
        weights = np.concatenate([read_weights(table, chunk, name) for chunk in chunks])
        frame[name], frame.attrs["weights"] = weights, name
        notice(
            f"{name!r} holds the rows' weights: fit the other columns, with it as sample_weight."
        )
    return frame


def _numbers(column: Column, parts: list[FileCells], markers: list[str]) -> pd.Series:
    """Return numbers or times, with any labels among them."""
    if column.origin is DATE:  # pandas has no dtype for dates alone
        column = replace(column, origin=MOMENT)
    codes = np.concatenate([column.codes(cells, markers)[cells.ids] for cells in parts])
    numbers = np.concatenate([column.read(cells)[cells.ids] for cells in parts])
    values = pd.Series(column.for_model(codes, np.where(codes == NUMBER, numbers, np.nan)))
    is_whole = values.dtype == float and ((values % 1 == 0) & (values.abs() < 2**53)).all()
    return values.astype(np.int64) if is_whole else values


def _texts_of(parts: list[FileCells], markers: list[str]) -> pd.Series:
    """Return the cells as they are spelt, with no two merged into one label."""
    columns = []
    for cells in parts:
        texts = np.array([text.strip() for text in cells.texts.to_pylist()], object)
        texts[is_missing(cells, markers)] = np.nan
        columns.append(texts[cells.ids])
    return pd.Series(np.concatenate(columns)).infer_objects()
