"""Fitting a table into the limits of SPSS or Stata, and writing it as sav or dta."""

import re
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyreadstat

from e2m.tables.cells import narrow, spell
from e2m.tables.clocks import USUAL_DISPLAYS
from e2m.tables.packages import ERRORS, read_stored
from e2m.tables.stata import write_dta
from e2m.tables.variables import Dictionary, Variable
from e2m.utils.notices import notice, some

_LIMITS = {  # in bytes for SPSS, and in characters for Stata
    "sav": {"name": 64, "label": 256, "value label": 120, "file label": 64, "note": 80},
    "dta": {"name": 32, "label": 80, "value label": 8000, "file label": 80, "note": 16000},
}
_ILLEGAL = {"sav": r"[^\w.@#$]+|\.$", "dta": r"\W+"}
_RESERVED = {
    "sav": "(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with",
    "dta": r"byte|double|float|if|in|int|long|str\d+|strL|using|with",
}


def write_package(
    file: IO[bytes], package: str, header: list[str], columns: list[list[Any]], source: Dictionary
) -> None:
    """Write "sav" or "dta". The first columns hold the codes of the source's variables."""
    declared = [*source.variables, *[Variable()] * (len(header) - len(source.variables))]
    names, data, variables = _legal_names(header, declared, package), {}, []
    for name, heading, column, variable in zip(names, header, columns, declared, strict=True):
        data[name], variable = _storable(heading, column, variable, package)
        texts = _shortened(variable.labels.values(), package, "value label", heading)
        variables.append(replace(variable, labels=dict(zip(variable.labels, texts, strict=True))))
    labels = [
        x.description or (old if old != new else "")
        for x, old, new in zip(declared, header, names, strict=True)
    ]
    labels = _shortened(labels, package, "label")
    dictionary = Dictionary(
        [replace(x, description=text) for x, text in zip(variables, labels, strict=True)],
        _shortened([source.label], package, "file label")[0],
        [
            line
            for note in source.notes
            for line in _pieces(note, _LIMITS[package]["note"], package)
        ],
    )
    (write_dta if package == "dta" else _write_sav)(file, data, dictionary)


def _storable(
    name: str, column: list[Any], variable: Variable, package: str
) -> tuple[list[Any], Variable]:
    """Return a column of numbers or of texts, with what this package can declare of it."""
    column = [None if cell != cell else cell for cell in column]  # NaN
    if variable.package != package:
        column, variable = _translated(name, column, variable, package)
    held = [x for x in {*column, *variable.labels} if x != "" and not variable.is_missing(x)]
    codes = [x for x in variable.labels if not variable.is_missing(x)]
    if package == "dta" and not all(_is_number(x) and x % 1 == 0 and abs(x) < 2**31 for x in codes):
        # Stata labels only whole numbers, so the labels themselves become the cells.
        plain = replace(variable, labels={}, storage=None)
        return _storable(name, variable.decode(column), plain, package)
    if variable.storage != "string" and all(map(_is_number, held)):
        return [None if cell == "" else cell for cell in column], variable
    if variable.storage not in (None, "string"):
        words = [x for x in held if not _is_number(x)]
        notice(f"Wrote {name!r} as text, since it now holds {some(words, 2)}.")
    if variable.storage != "string":
        column = variable.decode(column)
        variable = replace(variable, labels={}, missing=[], display=None, storage="string")
    texts = list(map(spell, column))
    if broken := [text for text in texts if "\0" in text]:
        raise ValueError(f"A .{package} file cannot hold {some(broken, 1)}, which is in {name!r}.")
    return texts, variable


def _is_number(cell: Any) -> bool:
    if isinstance(cell, Decimal):
        return Decimal(str(float(cell))) == cell
    return isinstance(cell, int | float) and float(cell) == cell


def _translated(
    name: str, column: list[Any], variable: Variable, package: str
) -> tuple[list[Any], Variable]:
    """Each package has its own missing codes, display formats and scales of time."""
    if lost := sorted(x for x in set(column) - {None} if variable.is_missing(x)):
        notice(
            f"In {name!r}, the missing codes {some(lost)} are plain blanks in a .{package} file."
        )
    if variable.clock:
        column, variable = variable.decode(column), replace(variable, labels={}, storage=None)
    else:
        column = [None if variable.is_missing(cell) else cell for cell in column]
    labels = {x: label for x, label in variable.labels.items() if not variable.is_missing(x)}
    storage = "string" if variable.storage == "string" or str in map(type, labels) else None
    variable = Variable(labels, package=package, measure=variable.measure, storage=storage)
    cells = set(column) - {None}
    for kind, display in USUAL_DISPLAYS[package].items():
        if any(isinstance(x, kind) for x in cells):
            timed = replace(variable, display=display)
            counts = dict(zip(cells, timed.encode(list(cells)), strict=True))
            zoned = any(getattr(x, "tzinfo", None) for x in cells)  # which only text can tell
            if all(map(_is_number, counts.values())) and not zoned:
                return list(map(counts.get, column)), timed
    return column, variable


def _pieces(text: str, size: int, package: str) -> list[str]:
    """Cut a text into pieces of at most this size, and never within a character."""
    pieces = []
    while text:
        piece = text[:size] if package == "dta" else text.encode()[:size].decode(errors="ignore")
        pieces.append(piece)
        text = text[len(piece) :]
    return pieces


def _key(text: str, package: str) -> str:
    return text if package == "dta" else text.casefold()  # in Stata, x is not X


def _cut(text: str, size: int, package: str, taken: set[str], ending: str) -> str:
    """Cut a text to size. If that is taken, its end gives way to a number, as in `ending`."""
    short, copy = _pieces(text, size, package)[0], 1
    while _key(short, package) in taken:
        end = ending.format(copy := copy + 1)
        short = _pieces(text, size - len(end), package)[0] + end
    taken.add(_key(short, package))
    return short


def _shortened(texts: Iterable[str], package: str, what: str, column: str = "") -> list[str]:
    """Cut the texts that are too long, so that those that differed still do."""
    texts, size = list(texts), _LIMITS[package][what]
    long = dict.fromkeys(text for text in texts if len(_pieces(text, size, package)) > 1)
    taken = {_key(text, package) for text in texts}
    short = {text: _cut(text, size, package, taken, " ({})").rstrip() for text in long}
    if short:
        place = f" in {column!r}" if column else ""
        notice(f"Shortened the {what} {some(long, 2)}{place}, as .{package} requires.")
    return [short.get(text, text) for text in texts]


def _legal_names(header: list[str], variables: list[Variable], package: str) -> list[str]:
    """A name starts with a letter, has no spaces or signs, and is short."""
    names, taken = [], set[str]()
    for heading, variable in zip(header, variables, strict=True):
        if variable.package == package == "dta":  # such as _merge
            taken.add(heading)
            names.append(heading)
            continue
        stem = re.sub(_ILLEGAL[package], "_", heading)
        stem = stem if stem == heading else stem.strip("_.")
        if not stem[:1].isalpha() or re.fullmatch(_RESERVED[package], stem):
            stem = f"v_{stem}"
        names.append(_cut(stem, _LIMITS[package]["name"], package, taken, "_{}"))
    if changed := [new for old, new in zip(header, names, strict=True) if old != new]:
        notice(
            f"Named some columns {some(changed, 3)}, as .{package} requires; their labels say more."
        )
    return names


def _write_sav(file: IO[bytes], columns: dict[str, list[Any]], dictionary: Dictionary) -> None:
    variables, series = dict(zip(columns, dictionary.variables, strict=True)), {}
    for name, variable in variables.items():
        cells = columns[name]
        if width := re.fullmatch(r"A(\d+)", variable.display or ""):
            # pyreadstat makes a column as wide as its longest cell, and SPSS ignores end spaces.
            cells = [cells[0] + " " * (int(width[1]) - len(cells[0].encode())), *cells[1:]]
        series[name] = pd.Series(cells, dtype=object if variable.storage == "string" else float)

    def each(field: str) -> dict[str, Any]:
        return {name: getattr(x, field) for name, x in variables.items() if getattr(x, field)}

    labels: dict[str, Any] = {
        name: {x if isinstance(x, str) else narrow(x): text for x, text in own.items()}
        for name, own in each("labels").items()
    }
    with tempfile.TemporaryDirectory(prefix="e2m-") as folder:
        path = Path(folder, "table")
        try:
            pyreadstat.write_sav(
                pd.DataFrame(series),
                path,
                dictionary.label,
                each("description"),
                note=dictionary.notes,
                variable_value_labels=labels,
                missing_ranges=each("missing"),
                variable_display_width=each("width"),
                variable_measure=each("measure"),
                variable_format=each("display"),
            )
        except ERRORS as error:
            raise OSError(f"Cannot write the table as .sav in {folder}: {error}") from error
        if not _holds(path, series):  # pyreadstat does not report every write that fails
            raise OSError(f"The table was not written whole in {folder}. Is that disk full?")
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _holds(path: Path, series: dict[str, pd.Series]) -> bool:
    with suppress(*ERRORS):
        pairs = zip(read_stored(path, "sav")[0].values(), series.values(), strict=True)
        return all(
            read == [x.rstrip(" ") for x in cells]
            if cells.dtype == object
            else cells.equals(pd.Series(read, dtype=float))
            for read, cells in pairs
        )
    return False
