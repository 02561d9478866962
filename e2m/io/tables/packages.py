"""Reading SPSS, Stata and SAS files, and writing the first two."""

import re
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyreadstat

from e2m.data.limits import MAX_COLUMNS, check_size
from e2m.data.notices import notice, some
from e2m.io.tables.cells import narrow, spell
from e2m.io.tables.table import Chunk, Dialect, FileTable, Heading, Hints
from e2m.io.tables.variables import Variable

_ERRORS = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError)
_RESERVED = {
    "sav": "all and by eq ge gt le lt ne not or to with",
    "dta": "byte double float if in int long strl using with",
}


def read_package(path: Path, package: str, dialect: Dialect, hints: Hints) -> FileTable:
    """Read a file whole; `package` is the end of the name of pyreadstat's reader."""
    options: dict[str, Any] = {} if package == "por" else {"encoding": dialect.encoding}
    if package not in ("por", "xport"):
        options["user_missing"] = True
    try:
        data, meta = getattr(pyreadstat, f"read_{package}")(path, output_format="dict", **options)
        labels = meta.variable_value_labels or _catalogued(path, package, meta, dialect.encoding)
    except (*_ERRORS, UnicodeError, OverflowError) as error:
        raise ValueError(f"The {package} file is damaged, or needs --encoding: {error}") from error
    if not data:
        raise ValueError("The table is empty.")
    check_size(len(data), MAX_COLUMNS, "The table", "columns")
    variables, columns = [], []
    for name, values in data.items():
        letters = [{"lo": x, "hi": x} for x in meta.missing_user_values.get(name, [])]
        variables.append(
            Variable(
                labels.get(name, {}),
                meta.missing_ranges.get(name, letters),
                package,
                meta.column_names_to_labels.get(name),
                meta.original_variable_types.get(name),
                meta.variable_measure.get(name),
            )
        )
        single = meta.readstat_variable_types[name] == "float"  # whose 0.1 is 0.10000000149
        columns.append(
            [float(str(np.float32(x))) if single and type(x) is float else x for x in values]
        )
    chunk = Chunk(list(columns), np.arange(1, len(columns[0]) + 1))
    heading = Heading(list(data), aliases=[variable.description or "" for variable in variables])
    found = replace(dialect, header=True, delimiter=None)
    return FileTable(heading, lambda: iter([chunk]), found, hints, variables=variables)


def _catalogued(path: Path, package: str, meta: Any, encoding: str | None) -> dict[str, Any]:
    """SAS keeps value labels in a file of their own."""
    for catalogue in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if package in ("sas7bdat", "xport") and catalogue.is_file():
            notice(f"Took value labels from {catalogue}.")
            formats = pyreadstat.read_sas7bcat(catalogue, encoding)[1].value_labels
            return {
                name: formats.get((display or "").rstrip("0123456789."), {})
                for name, display in meta.original_variable_types.items()
            }
    return {}


def write_package(
    file: IO[bytes],
    package: str,
    header: list[str],
    columns: list[list[Any]],
    variables: Sequence[Variable],
) -> None:
    """Write "sav" or "dta". The first columns hold the codes of these `variables`."""
    names = _legal_names(header, package)
    data, declared = {}, {}
    for d, (name, column) in enumerate(zip(names, columns, strict=True)):
        variable = variables[d] if d < len(variables) else Variable()
        if name != header[d] and not variable.description:
            variable = replace(variable, description=header[d])
        data[name], declared[name] = _storable(column, variable, package)

    def each(field: str) -> dict[str, Any]:
        return {name: getattr(x, field) for name, x in declared.items() if getattr(x, field)}

    options = {"variable_value_labels": each("labels"), "variable_format": each("display")}
    if package == "sav":
        options |= {"missing_ranges": each("missing"), "variable_measure": each("measure")}
    else:
        options["missing_user_values"] = {
            x: [span["lo"] for span in spans] for x, spans in each("missing").items()
        }
    with tempfile.TemporaryDirectory(prefix="e2m-") as folder:
        write, path = getattr(pyreadstat, f"write_{package}"), Path(folder, "table")
        try:
            write(pd.DataFrame(data), path, column_labels=each("description"), **options)
        except _ERRORS as error:
            raise OSError(f"Cannot write the table as .{package}: {error}") from error
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _storable(column: list[Any], variable: Variable, package: str) -> tuple[pd.Series, Variable]:
    """Return a column of one type, and as much of its variable as this package can declare."""
    column = [None if cell != cell else cell for cell in column]  # NaN
    if variable.package != package:
        column = [None if variable.is_missing(cell) else cell for cell in column]
        labels = {x: label for x, label in variable.labels.items() if not variable.is_missing(x)}
        variable = replace(variable, labels=labels, missing=[], display=None)
    held = [x for x in {*column, *variable.labels} if x != "" and not variable.is_missing(x)]
    if all(isinstance(x, int | float) and float(x) == x for x in held):
        column = [None if cell == "" else cell for cell in column]
        if package == "sav" or not held or not all(x % 1 == 0 and abs(x) < 2e9 for x in held):
            if package == "dta" and any(x % 1 for x in variable.labels if x in held):
                return _storable(variable.decode(column), replace(variable, labels={}), package)
            kind: Any = float
        else:
            kind = int
        cells = [x if x is None or isinstance(x, str) else kind(x) for x in column]
        labels = {
            x if isinstance(x, str) else narrow(x): text for x, text in variable.labels.items()
        }
        plain = kind is float and not any(isinstance(x, str) for x in cells)
        return pd.Series(cells, dtype=float if plain else object), replace(variable, labels=labels)
    if len(set(map(type, held))) == 1 and hasattr(held[0], "strftime"):
        return pd.Series(column, dtype=object), variable
    if package == "dta" or not all(isinstance(x, str) for x in variable.labels):
        column, variable = variable.decode(column), replace(variable, labels={}, missing=[])
    return pd.Series(map(spell, column), dtype=object), replace(variable, display=None)


def _legal_names(header: list[str], package: str) -> list[str]:
    """A name starts with a letter, has no spaces or signs, and is short."""
    names: dict[str, str] = {}
    illegal, longest = (r"[^\w.@#$]+", 64) if package == "sav" else (r"\W+", 32)
    for heading in header:
        stem = re.sub(illegal, "_", heading)
        stem = stem if stem == heading else stem.strip("_.")
        if not stem[:1].isalpha() or stem.lower() in _RESERVED[package].split():
            stem = f"v_{stem}"
        name, copy = stem.encode()[:longest].decode(errors="ignore"), 1
        while (key := name.lower() if package == "sav" else name) in names:
            copy += 1
            name = f"{stem.encode()[: longest - 7].decode(errors='ignore')}_{copy}"
        names[key] = name
    if changed := [new for old, new in zip(header, names.values(), strict=True) if old != new]:
        notice(
            f"Named some columns {some(changed, 3)}, as .{package} requires; their labels say more."
        )
    return list(names.values())
