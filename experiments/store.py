"""Stored results: one gzipped CSV for each task, named by a hash of the task's settings.

A task is done exactly when its file exists, loose or in its folder's pack, so resuming needs
neither file times nor Snakemake's own records. The format is described in docs/stored-results.md.
"""

# A redraw looks up 50,000 files, for which pathlib is too slow.
# ruff: noqa: PTH110, PTH116

import csv
import gzip
import io
import json
import lzma
import os
import tarfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from e2m.io.atomic import atomic_path
from experiments.seeds import digest

FORMAT = 1
PACK = ".tar.xz"
_DATA_KEYS = ("dataset", "image", "data")

Folders = Path | Sequence[Path]  # one results folder, or several to try in turn
_Parsed = TypeVar("_Parsed")
_Parser = Callable[[io.StringIO, dict[str, Any]], _Parsed]

# What this process has come across, for the end of a run to say once.
damaged: set[str] = set()  # a message for each file that could not be read
used: dict[Path, set[str]] = defaultdict(set)  # the tasks that were read from each folder


class DamagedError(ValueError):
    def __init__(self, path: str | Path, cause: object) -> None:
        super().__init__(f"{path} is damaged ({cause}). Delete it to compute it again.")


class Result(NamedTuple):
    """A table, and facts about it that JSON can hold."""

    table: pd.DataFrame
    facts: dict[str, Any]


class Block(NamedTuple):
    """A result with its columns as text. A small table is far quicker to read so."""

    columns: dict[str, tuple[str, ...]]
    facts: dict[str, Any]


@dataclass(frozen=True)
class Task:
    """One call, `function(**arguments) -> Result`, which is made once and stored."""

    function: str  # dotted path
    arguments: dict[str, Any]  # everything that the result depends on
    stem: str  # the readable part of the file's path under fits/
    job: str  # tasks with the same job share a process under Snakemake
    revision: int = 1  # raised when the code's numbers change, so that old results go unused
    minutes: float = 2  # a generous time limit

    @cached_property
    def name(self) -> str:
        raised = [self.revision] if self.revision > 1 else []
        return f"{self.stem}-{digest(self.arguments, *raised)}"

    @property
    def dataset(self) -> str | None:
        """The table or image that must be fetched first, if any."""
        name = next((self.arguments[key] for key in _DATA_KEYS if key in self.arguments), None)
        return None if name == "moons" else name

    def path(self, folder: Path) -> Path:
        return folder / "fits" / f"{self.name}.csv.gz"


def save(task: Task, folder: Path, result: Result) -> None:
    raised = {"revision": task.revision} if task.revision > 1 else {}
    header = {"format": FORMAT, "arguments": task.arguments, **raised, **result.facts}
    text = f"# {json.dumps(header)}\n" + result.table.to_csv(index=False, lineterminator="\n")
    _write(task.path(folder), gzip.compress(text.encode(), mtime=0))


def has(task: Task, folders: Folders) -> bool:
    return _find(task, folders) is not None


def load(task: Task, folders: Folders) -> Result | None:
    """Return the stored result of `task`, or None if it has not been run or is `damaged`."""
    return _load(task, folders, _as_result)


def load_block(task: Task, folders: Folders) -> Block | None:
    return _load(task, folders, _as_block)


def read(path: Path) -> Result:
    """Read the file at `path`, or else its copy in the folder's pack."""
    return _parse(str(path), _as_result)


def _find(task: Task, folders: Folders) -> tuple[Path, str] | None:
    """Return the first folder that has `task`, and the task's path there."""
    for folder in [folders] if isinstance(folders, Path) else folders:
        path = f"{folder}/fits/{task.name}.csv.gz"
        try:
            if os.path.exists(path) or _packed_copy(path) is not None:
                return folder, path
        except DamagedError as error:
            damaged.add(str(error))
    return None


def _load(task: Task, folders: Folders, parser: _Parser[_Parsed]) -> _Parsed | None:
    if not (found := _find(task, folders)):
        return None
    folder, path = found
    try:
        result = _parse(path, parser)
    except DamagedError as error:
        damaged.add(str(error))
        return None
    used[folder].add(task.name)
    return result


def _parse(path: str, parser: _Parser[_Parsed]) -> _Parsed:
    text = contents(path)
    try:
        file = io.StringIO(text.decode())
        facts = json.loads(file.readline().removeprefix("#"))
        if facts["format"] == FORMAT:
            return parser(file, facts)
    except (ValueError, KeyError, TypeError, csv.Error) as error:
        raise DamagedError(path, error) from error
    raise ValueError(f"{path} has format {facts['format']}; this version reads format {FORMAT}.")


def _as_result(file: io.StringIO, facts: dict[str, Any]) -> Result:
    return Result(pd.read_csv(file, keep_default_na=False, na_values=[""]), facts)


def _as_block(file: io.StringIO, facts: dict[str, Any]) -> Block:
    return Block({each[0]: each[1:] for each in zip(*csv.reader(file), strict=True)}, facts)


def contents(path: str | Path) -> bytes:
    """Return the uncompressed text of a stored result."""
    if not os.path.exists(path) and (copy := _packed_copy(str(path))) is not None:
        return copy
    try:
        with gzip.open(path) as file:
            return file.read()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise DamagedError(path, error) from error


def _packed_copy(path: str) -> bytes | None:
    directory, name = os.path.split(path)
    return packed(directory).get(name.removesuffix(".gz"))


def pack_of(directory: Path) -> Path:
    return directory.with_name(directory.name + PACK)


def packed(directory: str | Path) -> dict[str, bytes]:
    """Return the files in the pack of `directory` by name, or none if it has no pack."""
    path = f"{directory}{PACK}"
    try:
        state = os.stat(path)
    except FileNotFoundError:
        return {}
    return _unpack(path, (state.st_ino, state.st_mtime_ns, state.st_size))


@lru_cache(maxsize=2048)
def _unpack(path: str, _version: tuple[int, ...]) -> dict[str, bytes]:
    try:
        whole = lzma.decompress(Path(path).read_bytes())
        with tarfile.open(fileobj=io.BytesIO(whole)) as archive:
            return {
                each.name: whole[each.offset_data : each.offset_data + each.size]
                for each in archive
            }
    except (lzma.LZMAError, tarfile.TarError) as error:
        raise DamagedError(path, str(error).splitlines()[0]) from error


def write_pack(directory: Path, members: dict[str, bytes]) -> None:
    """Replace the pack of `directory`. The same members give the same bytes."""
    whole = io.BytesIO()
    with tarfile.open(fileobj=whole, mode="w") as archive:
        for name, content in sorted(members.items()):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    _write(pack_of(directory), lzma.compress(whole.getvalue()))


def write_text(path: Path, text: str) -> None:
    _write(path, text.encode())


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def _write(path: Path, content: bytes) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)
