"""Reading Weka's ARFF files, dense or sparse.

liac-arff parses them. It knows no dates and no weights of rows, so those are taken out first.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from e2m.tables.cells import unused
from e2m.tables.table import Chunk, Dialect, FileTable, Heading, Hints
from e2m.utils.limits import MAX_COLUMNS, check_size

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_COMMENT = re.compile(rf"^((?:{_QUOTED}|[^'\"%])*?)\s+%.*")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.I)
_WEIGHT = re.compile(r",\s*\{\s*(\d[\d.]*(?:[eE][-+]?\d+)?)\s*\}$")
_JAVA_TIME = {"yyyy": "%Y", "MM": "%m", "dd": "%d", "HH": "%H", "mm": "%M", "ss": "%S", "'": ""}


@dataclass
class Arff:
    columns: dict[str, list[Any]] = field(default_factory=dict)  # with None for a missing cell
    levels: dict[str, list[str]] = field(default_factory=dict)  # of the nominal columns
    weights: list[float] = field(default_factory=list)


def is_arff(lines: Iterable[str]) -> bool:
    first = next((x for x in map(str.strip, lines) if x and not x.startswith("%")), "")
    return bool(re.match(r"@relation\s", first, re.I))


def read_arff(lines: Iterable[str], dialect: Dialect, hints: Hints) -> FileTable:
    found = parse_arff(lines)
    check_size(len(found.columns), MAX_COLUMNS, "The table", "columns")
    weights = None
    if any(weight != 1 for weight in found.weights):
        found.columns[weights := unused("weight", found.columns, "_")] = found.weights
    chunk = Chunk(list(map(pa.array, found.columns.values())), np.arange(1, len(found.weights) + 1))
    return FileTable(
        Heading(list(found.columns)),
        lambda: iter([chunk]),
        replace(dialect, header=True, delimiter=None),
        hints,
        levels=list(map(found.levels.get, found.columns)),
        weights=weights,
    )


def parse_arff(lines: Iterable[str]) -> Arff:
    import arff

    found, rest = Arff(), iter(lines)
    dates: dict[int, str] = {}  # the format of each column of dates, by its position
    names: list[str] = []

    def header() -> Iterator[str]:
        for line in map(_tidy, rest):
            if declared := _ATTRIBUTE.match(line):
                name, kind = declared.groups()
                if kind.lower().startswith("relational"):
                    raise ValueError(f"The ARFF attribute {name} holds tables, which are not read.")
                if kind.lower().startswith("date"):
                    dates[len(names)], kind = kind[4:].strip(), "string"
                elif kind.lower().startswith(("integer", "real", "numeric")):
                    kind = "numeric"  # as an integer, 2.5 would be cut to 2; a range may follow
                names.append(re.sub(r"\\(.)", r"\1", name[1:-1]) if name[0] in "'\"" else name)
                line = f"@attribute c{len(names)} {kind}"
            yield "@relation table" if line.lower().startswith("@relation") else line
            if line.lower().startswith("@data"):
                return

    def rows() -> Iterator[str]:
        for line in map(_tidy, rest):
            if line and not line.startswith("%"):
                weight = _WEIGHT.search(line) if line.endswith("}") else None
                found.weights.append(float(weight[1]) if weight else 1.0)
                line = line[: weight.start()] if weight else line
            yield line

    try:
        parsed = arff.load(chain(header(), rows()))
    except arff.ArffException as error:
        # Its own `str` fails on a cell that holds a percent sign.
        cause = error.message.replace("%d", str(error.line), 1).replace("%%", "%")
        raise ValueError(f"The ARFF file is malformed: {cause}") from None
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"The ARFF file declares {twice!r} twice.")
    for d, (name, (_, kind)) in enumerate(zip(names, parsed["attributes"], strict=True)):
        cells = [row[d] for row in parsed["data"]]
        found.columns[name] = _as_times(cells, dates[d]) if d in dates else cells
        if isinstance(kind, list):
            found.levels[name] = [level for level in dict.fromkeys(kind) if level is not None]
    return found


def _tidy(line: str) -> str:
    line = line.strip().removesuffix("\x1a")
    return _COMMENT.sub(r"\1", line) if "%" in line else line


def _as_times(cells: list[str | None], java_format: str) -> list[Any]:
    """Cells that do not follow a format that we know stay text, to be read as in any file."""
    if java_format[:1] in ("'", '"'):
        java_format = java_format[1:-1].replace("\\", "")
    java_format = java_format or "yyyy-MM-dd'T'HH:mm:ss"
    spelling = re.sub("|".join(_JAVA_TIME), lambda found: _JAVA_TIME[found[0]], java_format)
    with suppress(ValueError, re.error):
        return [datetime.strptime(cell, spelling) if cell else None for cell in cells]
    return cells
