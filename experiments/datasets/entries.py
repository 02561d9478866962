"""data/catalogue.yaml and conf/table/ as typed entries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import MappingProxyType
from typing import Any, Literal

import yaml

from experiments.paths import DATA

MISSING = "?"
# What the two hosts of the Twenty Datasets call each part.
_FILE_NAMES = {"train": "ts", "valid": "valid", "test": "test"}


# An entry's repr names its file in the cache, so fields that cannot change the data stay out of it.
@dataclass(frozen=True)
class Copy:
    """A file on another host. It has a checksum of its own only if its bytes differ."""

    url: str
    sha256: str | None = None


@dataclass(frozen=True)
class File:
    """A source file: its place in a mirror, and the checksum of its bytes, packed or unpacked."""

    path: str
    sha256: str
    skip_lines: int = 0
    relabel: Mapping[str, str] = field(default_factory=dict)
    copies: tuple[Copy, ...] = field(default=(), repr=False)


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
    distinct_rows: int | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class BinaryEntry(TableEntry):
    """A table of 0s and 1s with no class. Its files are the training, validation and test rows."""


@dataclass(frozen=True, kw_only=True)
class ImageEntry(Entry):
    """A colour image. `label` is for figure titles."""

    label: str
    sklearn_sample: str | None = None


@dataclass
class TableConfig:
    """A file in conf/table/. Paths start from the working folder."""

    name: str
    path: str  # of all the rows or the training rows; or uci-<id>, or openml-<id>
    validation: str | None = None
    test: str | None = None
    class_column: str | None = None  # the last by default; "none" for a table with no class
    read: dict[str, Any] = field(default_factory=dict)  # arguments of `read_table`, bins, weights


def catalogue() -> Mapping[str, TableEntry]:
    """Every table by name, in the paper's order. Needs no data and no network."""
    return _section("tables", TableEntry)


def image_catalogue() -> Mapping[str, ImageEntry]:
    """Every image by name. Needs no data and no network."""
    return _section("images", ImageEntry)


@cache
def binary_catalogue() -> Mapping[str, BinaryEntry]:
    """The Twenty Datasets and their generated miniatures by name. Needs no data and no network."""
    twenty, entries = _document()["twenty"], {}
    for name, fields in twenty["tables"].items():
        files = [
            {
                "path": f"twenty/{name}.{short}.data.gz",
                "sha256": sha256,
                "copies": [
                    {"url": url.format(name=name, short=short, part=part)} for url in twenty["urls"]
                ],
            }
            for (part, short), sha256 in zip(_FILE_NAMES.items(), fields["sha256"], strict=True)
        ]
        entries[name] = twenty["about"] | fields | {"files": files}
        del entries[name]["sha256"]
    return _entries(entries | _document()["miniatures"], BinaryEntry)


@cache
def _document() -> dict[str, Any]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return yaml.load((DATA / "catalogue.yaml").read_bytes(), loader)


@cache
def _section(section: str, kind: type[Entry]) -> Mapping[str, Any]:
    return _entries(_document()[section], kind)


def _entries(section: dict[str, Any], kind: type[Entry]) -> Mapping[str, Any]:
    entries = {}
    for name, fields in section.items():
        try:
            entries[name] = kind(name=name, **_typed(dict(fields)))
        except TypeError as error:
            raise ValueError(f"catalogue.yaml, entry {name}: {error}") from error
    return MappingProxyType(entries)


def _typed(fields: dict[str, Any]) -> dict[str, Any]:
    for key, kind in (("layout", Layout), ("recipe", Recipe), ("paper", PaperFigures)):
        if key in fields:
            fields[key] = kind(**fields[key])
    if "binary_columns" in fields:
        fields["levels"] = [2] * fields.pop("binary_columns")
    if "levels" in fields:
        fields["levels"] = tuple(fields["levels"])
    fields["files"] = tuple(
        File(**file | {"copies": tuple(Copy(**copy) for copy in file.get("copies", ()))})
        for file in fields.get("files", ())
    )
    return fields
