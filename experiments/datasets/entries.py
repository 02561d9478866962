"""data/catalogue.yaml as typed entries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import MappingProxyType
from typing import Any, Literal

import yaml

from experiments.paths import DATA

MISSING = "?"


@dataclass(frozen=True)
class File:
    """A source file: its place in a mirror, and its checksum."""

    path: str
    sha256: str
    skip_lines: int = 0
    relabel: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """How to read the files into the table that a client would serve. Positions count from 1."""

    format: Literal["csv", "tsv", "blanks", "arff"] = "csv"
    header: bool = False
    keep: Sequence[int] = ()
    drop: Sequence[int] = ()
    class_first: bool = False
    class_below_mean: bool = False
    class_equals: str | None = None


@dataclass(frozen=True)
class Recipe:
    """What turns that table, from the files or from a client, into the benchmark's."""

    class_column: str | None = None
    drop: Sequence[str] = ()
    drop_rows: Mapping[str, str] = field(default_factory=dict)
    drop_incomplete: Literal["rows", "columns"] | None = None


@dataclass(frozen=True)
class PaperFigures:
    """A row of the paper's dataset table, as printed there."""

    columns: int
    distinct_train_rows: int
    tensor_size: float
    classes: int


@dataclass(frozen=True, kw_only=True)
class Entry:
    """Whom a dataset comes from, and where its files are."""

    name: str
    page: str
    licence: str
    credit: str
    note: str = ""
    url: str | None = None
    files: tuple[File, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TableEntry(Entry):
    """A table. `rows`, `levels` and `fingerprint` are what is expected, where that is known."""

    rule: str | None = None
    client: str | None = None
    layout: Layout = Layout()
    recipe: Recipe = field(default_factory=Recipe)
    join_on_first_column: bool = False
    rows: int | None = None
    levels: tuple[int, ...] = ()
    fingerprint: str | None = None
    paper: PaperFigures | None = None


@dataclass(frozen=True, kw_only=True)
class ImageEntry(Entry):
    """A colour image. `label` is for figure titles."""

    label: str
    sklearn_sample: str | None = None


def catalogue() -> Mapping[str, TableEntry]:
    """Every table by name, in the paper's order. Needs no data and no network."""
    return _section("tables", TableEntry)


def image_catalogue() -> Mapping[str, ImageEntry]:
    """Every image by name. Needs no data and no network."""
    return _section("images", ImageEntry)


@cache
def _section(section: str, kind: type[Entry]) -> Mapping[str, Any]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    document = yaml.load((DATA / "catalogue.yaml").read_bytes(), loader)
    entries = {}
    for name, fields in document[section].items():
        try:
            entries[name] = kind(name=name, **_typed(fields))
        except TypeError as error:
            raise ValueError(f"catalogue.yaml, entry {name}: {error}") from error
    return MappingProxyType(entries)


def _typed(fields: dict[str, Any]) -> dict[str, Any]:
    for key, kind in (("layout", Layout), ("recipe", Recipe), ("paper", PaperFigures)):
        if key in fields:
            fields[key] = kind(**fields[key])
    if "levels" in fields:
        fields["levels"] = tuple(fields["levels"])
    fields["files"] = tuple(File(**file) for file in fields.get("files", ()))
    return fields
