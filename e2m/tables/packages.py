"""Reading SPSS, Stata and SAS files. Cells stay as they are stored; see `Variable.decode`."""

import io
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

from e2m.tables import stata
from e2m.tables.charsets import find_encoding
from e2m.tables.table import Chunk, Dialect, FileTable, Heading, Hints
from e2m.tables.variables import Dictionary, Variable
from e2m.utils.limits import MAX_COLUMNS, check_size
from e2m.utils.notices import notice, option, some

ERRORS = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError)


def read_stored(path: Path, package: str, encoding: str | None = None) -> tuple[Any, Any]:
    """Return the columns and the metadata; `package` ends the name of pyreadstat's reader."""
    options: dict[str, Any] = {} if package == "por" else {"encoding": encoding}
    if package not in ("por", "xport"):
        options["user_missing"] = True
    read = getattr(pyreadstat, f"read_{package}")
    return read(path, output_format="dict", disable_datetime_conversion=True, **options)


def read_package(path: Path, package: str, dialect: Dialect, hints: Hints) -> FileTable:
    encoding = dialect.encoding
    try:
        if package == "xport" or (package == "dta" and not stata.is_utf8(path)):
            encoding = _undeclared_encoding(path, package, encoding)
        data, meta = read_stored(path, package, encoding)
        labels = meta.variable_value_labels or _catalogued(path, package, meta, dialect.encoding)
    except ERRORS as error:
        raise ValueError(
            f"The {package} file is damaged, or needs {option('encoding')}: {error}"
        ) from error
    if not data:
        raise ValueError("The table is empty.")
    check_size(len(data), MAX_COLUMNS, "The table", "columns")
    notes = stata.read_notes(path, encoding) if package == "dta" else {stata.FILE: meta.notes}
    variables = []
    for name, column in data.items():
        storage, own = meta.readstat_variable_types[name], labels.get(name, {})
        # Stata's .a is the letter "a" among numbers. It may have a label and never occur.
        letters = {x for x in chain(own, meta.missing_user_values.get(name, ())) if type(x) is str}
        tags = [{"lo": x, "hi": x} for x in sorted(letters) if storage != "string"]
        variable = Variable(
            own,
            meta.missing_ranges.get(name, tags),
            package,
            meta.column_names_to_labels.get(name),
            meta.original_variable_types.get(name),
            meta.variable_measure.get(name),
            storage,
            meta.variable_display_width.get(name),
            notes.get(name, []),
            timed=name not in hints.numbers,
        )
        variables.append(variable)
        if variable.clock and (
            beyond := [x for x in variable.decode(list(set(column))) if type(x) in (int, float)]
        ):
            row = column.index(beyond[0]) + 1
            notice(f"On row {row}, {name!r} holds {some(beyond, 1)}, which no calendar reaches.")
    columns = list(data.values())
    chunk = Chunk(columns, np.arange(1, len(columns[0]) + 1))
    heading = Heading(list(data), aliases=[variable.description or "" for variable in variables])
    found = replace(dialect, header=True, delimiter=None)
    dictionary = Dictionary(variables, meta.file_label or "", notes.get(stata.FILE, []))
    return FileTable(heading, lambda: iter([chunk]), found, hints, dictionary=dictionary)


def _undeclared_encoding(path: Path, package: str, given: str | None) -> str:
    """Tell the encoding as for a text file. Reading as Latin-1 gives each text's raw bytes."""
    data, meta = read_stored(path, package, "latin1")
    labels = (x.values() for x in meta.value_labels.values())
    texts = chain(data, meta.column_labels, [meta.file_label], meta.notes, *labels, *data.values())
    raw = "\n".join(dict.fromkeys(x for x in texts if type(x) is str)).encode("latin1")
    if given:
        raw.decode(given)  # pyreadstat would drop the ö of Malmö, and say nothing
        return given
    try:
        return find_encoding(io.BytesIO(raw), None, None)
    except ValueError:
        word = next((x for x in raw.decode("cp1252", "replace").split() if not x.isascii()), "")
        notice(
            f"The file does not name its encoding. Read it as cp1252, which gives {word!r}; "
            f"if that is wrong, pass {option('encoding')}."
        )
        return "cp1252"


def _catalogued(path: Path, package: str, meta: Any, encoding: str | None) -> dict[str, Any]:
    """SAS keeps value labels in a file of their own, under the name of a column's format."""

    def stem(display: str | None) -> str:  # $SEX8. and $SEX. are one format
        return (display or "").rstrip("0123456789.").upper()

    for catalogue in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if package in ("sas7bdat", "xport") and catalogue.is_file():
            formats = pyreadstat.read_sas7bcat(catalogue, encoding)[1].value_labels
            formats = {stem(name): labels for name, labels in formats.items()}
            displays = meta.original_variable_types.items()
            if found := {name: formats[stem(x)] for name, x in displays if stem(x) in formats}:
                notice(f"Took the value labels of {some(found)} from {catalogue}.")
                return found
            notice(f"{catalogue} has labels for none of the columns.")
    return {}
