"""Stored results: one gzipped CSV for each task, named by a hash of what the task depends on.

A task is done exactly when its file exists, loose or in its folder's pack, so resuming needs
neither file times nor Snakemake's own records.
"""

# A redraw looks up 30,000 files, for which pathlib is too slow.
# ruff: noqa: PTH123, PTH208

import csv
import gzip
import io
import json
import os
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from experiments.datasets import stand_in_warning
from experiments.runner import behaviour, files
from experiments.runner.files import FORMAT, DamagedError, write_table, write_text
from experiments.runner.messages import listed
from experiments.runner.task import Check, Result, Task

__all__ = ["Block", "Result", "Store", "Task", "read", "save", "write_table", "write_text"]

_Parsed = TypeVar("_Parsed")
_UNKNOWN_CODE = (
    "Some fits of {} are from a release that did not record its code, so they may be out of date. "
    "A run that names it fits it again."
)


class Block(NamedTuple):
    """A result with its columns as text. A small table is far quicker to read so."""

    columns: dict[str, tuple[str, ...]]
    facts: dict[str, Any]


class _Place(NamedTuple):
    folder: Path
    path: str
    packed: bytes | None  # None for a loose file


class Store:
    """The results in `folder`, and then in `others`, as they are when first asked for.

    It keeps what it comes across, for the end of a run to say once.
    """

    def __init__(self, folder: Path, *others: Path) -> None:
        self.folder, self.folders = folder, (folder, *others)
        self.damaged: set[str] = set()  # a message for each file that could not be read
        self._doubts: dict[str, dict[str, None]] = defaultdict(dict)  # with the methods of each
        self.used: dict[Path, set[str]] = defaultdict(set)  # the tasks read from each folder
        self._loose: dict[str, set[str]] = {}
        self._packs: dict[str, dict[str, bytes]] = {}
        self._current: dict[str, dict[str, Any] | None] = {}

    @property
    def doubts(self) -> list[str]:
        """A message for each reason why fits that were read may be out of date."""
        return [
            f"{listed(list(methods))}: {text}" if methods else text
            for text, methods in self._doubts.items()
        ]

    def has(self, task: Task) -> bool:
        """Say whether `task` is done. One whose last attempt failed is not."""
        return self._named(task, task.name) is not None and task.name not in self._failures

    def failure(self, task: Task) -> str | None:
        """Return why the last attempt at `task` failed, if it did."""
        if task.name not in self._failures:
            return None
        return failure_path(task, self.folder).read_text("utf-8")

    def had_other_data(self, task: Task) -> bool:
        """Say whether `task` was fitted on a table with a wrong fingerprint."""
        return task.name in self._stand_ins

    def load(self, task: Task) -> Result | None:
        """Return the stored result of `task`, or None if it has not been run or is damaged."""
        return self._load(task, _as_result)

    def load_block(self, task: Task, columns: Collection[str] = ()) -> Block | None:
        """Return the same as text. It is damaged if it lacks any of `columns`."""

        def parse(file: io.StringIO, facts: dict[str, Any]) -> Block:
            found = {each[0]: each[1:] for each in zip(*csv.reader(file), strict=True)}
            if absent := [name for name in columns if name not in found]:
                raise ValueError(f"it has no column {absent[0]}")
            return Block(found, facts)

        return self._load(task, parse)

    def facts(self, task: Task) -> dict[str, Any] | None:
        """Return only the facts of the stored result."""
        return self._load(task, lambda file, facts: facts)

    def signature(self, task: Task) -> str:
        """Return a short text that changes with the stored result, and not with its file's time."""
        if not (place := self.find(task)):
            return "failed" if task.name in self._failures else ""
        if place.packed is not None:
            return f"{zlib.crc32(place.packed):x}"
        with open(place.path, "rb") as file:  # A gzip file ends with the same checksum.
            file.seek(max(file.seek(0, os.SEEK_END) - 8, 0))
            return f"{int.from_bytes(file.read(4), 'little'):x}"

    def find(self, task: Task) -> _Place | None:
        """Return where `load` would read `task`."""
        place = self._named(task, task.name)
        if place or not task.sources or isinstance(task, Check) or task.name in self._failures:
            return place
        return self._named(task, task.bare_name)  # as earlier releases named a user's fits

    @cached_property
    def _failures(self) -> set[str]:
        return self._marked("failures")

    @cached_property
    def _stand_ins(self) -> set[str]:
        return self._marked("stand_ins")

    def _marked(self, mark: str) -> set[str]:
        folder = self.folder / mark
        return {x.relative_to(folder).as_posix()[:-4] for x in folder.rglob("*.txt")}

    def _named(self, task: Task, name: str) -> _Place | None:
        for folder in self.folders:
            path = f"{folder}/{task.shelf}/{name}.csv.gz"
            directory, _, file = path.rpartition("/")
            if directory not in self._loose:
                self._loose[directory] = set()
                with suppress(FileNotFoundError):
                    self._loose[directory] = set(os.listdir(directory))
            if file in self._loose[directory]:
                return _Place(folder, path, None)
            if (packed := self._pack(directory).get(file.removesuffix(".gz"))) is not None:
                return _Place(folder, path, packed)
        return None

    def _pack(self, directory: str) -> dict[str, bytes]:
        if directory not in self._packs:
            self._packs[directory] = {}
            try:
                self._packs[directory] = files.read_pack(directory)
            except DamagedError as error:
                self.damaged.add(str(error))
        return self._packs[directory]

    def _load(self, task: Task, parser: Callable[..., _Parsed]) -> _Parsed | None:
        if not (place := self.find(task)):
            return None

        def with_doubts(file: io.StringIO, facts: dict[str, Any]) -> _Parsed:
            if text := stand_in_warning(facts.get("warnings", ())):
                self._doubts.setdefault(text, {})
            if not place.path.endswith(f"{task.name}.csv.gz"):
                self._doubt(_UNKNOWN_CODE.format(task.method or task.stem), "", facts)
            elif task.check:
                self._compare(task.check, task.method, facts)
            return parser(file, facts)

        try:
            text = files.read_loose(place.path) if place.packed is None else place.packed
            if not task.may_be_empty and text.count(b"\n") < 3:
                raise DamagedError(place.path, "it has no rows")
            result = _parse(place.path, text, with_doubts)
        except DamagedError as error:
            self.damaged.add(str(error))
            return None
        if not isinstance(task, Check):
            self.used[place.folder].add(task.name)
        return result

    def _compare(self, check: Check, method: str, facts: dict[str, Any]) -> None:
        """Hold what `check` gave when a fit was made against what it gives now, if it was run."""
        facts["check"] = behaviour.when_fitted(check, facts)
        if check.name not in self._current:
            result = self.load(check)
            self._current[check.name] = result and behaviour.summary(check, result)
        if doubt := behaviour.doubt(check, facts["check"], self._current[check.name]):
            self._doubt(doubt, method, facts)

    def _doubt(self, text: str, method: str, facts: dict[str, Any]) -> None:
        self._doubts[text] |= {method: None} if method else {}
        facts["warnings"] = [*facts.get("warnings", ()), text]


def save(task: Task, folder: Path, result: Result) -> None:
    raised = {"revision": task.revision} if task.revision > 1 else {}
    header = {"format": FORMAT, "arguments": task.arguments, **raised, **result.facts}
    text = f"# {json.dumps(header)}\n" + result.table.to_csv(index=False, lineterminator="\n")
    # A mark beside the fits lets the next run find these without opening any.
    mark = folder / "stand_ins" / f"{task.name}.txt"
    if warning := stand_in_warning(result.facts.get("warnings", ())):
        files.write_text(mark, warning)
    files.write_bytes(task.path(folder), gzip.compress(text.encode(), mtime=0))
    if not warning:
        mark.unlink(missing_ok=True)
    failure_path(task, folder).unlink(missing_ok=True)


def failure_path(task: Task, folder: Path) -> Path:
    return folder / "failures" / f"{task.name}.txt"


def read(path: Path) -> Result:
    """Read the file at `path`, or else its copy in the folder's pack."""
    path = Path(path)
    packed = None if path.exists() else files.read_pack(path.parent).get(path.stem)
    return _parse(str(path), files.read_loose(path) if packed is None else packed, _as_result)


def load(task: Task, folders: Store | Path | Sequence[Path]) -> Result | None:
    """Return what `Store.load` does, from a store, a results folder or several."""
    return _as_store(folders).load(task)


def has(task: Task, folders: Store | Path | Sequence[Path]) -> bool:
    return _as_store(folders).has(task)


def _as_store(folders: Store | Path | Sequence[Path]) -> Store:
    if isinstance(folders, Store):
        return folders
    return Store(folders) if isinstance(folders, Path) else Store(*folders)


def _parse(path: str, text: bytes, parser: Callable[..., _Parsed]) -> _Parsed:
    try:
        file = io.StringIO(text.decode())
        facts = json.loads(file.readline().removeprefix("#"))
        if facts["format"] == FORMAT:
            return parser(file, facts)
    except (ValueError, KeyError, TypeError, csv.Error) as error:
        raise DamagedError(path, error) from error
    raise ValueError(f"{path} has format {facts['format']}; this version reads format {FORMAT}.")


def _as_result(file: io.StringIO, facts: dict[str, Any]) -> Result:
    import pandas as pd

    return Result(pd.read_csv(file, keep_default_na=False, na_values=[""]), facts)
