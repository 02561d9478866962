"""Stored results: one gzipped CSV for each task, named by a hash of the task's settings.

A task is done exactly when its file exists, so resuming needs neither file times nor Snakemake's
own records. The format is described in docs/benchmark.md.
"""

import gzip
import json
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from experiments.seeds import digest

FORMAT = 1


class Result(NamedTuple):
    """A table, and facts about it that JSON can hold."""

    table: pd.DataFrame
    facts: dict[str, Any]


@dataclass(frozen=True)
class Task:
    """One call, `function(**arguments) -> Result`, which is made once and stored."""

    function: str  # dotted path
    arguments: dict[str, Any]  # everything that the result depends on
    stem: str  # the readable part of the file's path under fits/
    job: str  # tasks with the same job share a process under Snakemake

    @cached_property
    def name(self) -> str:
        return f"{self.stem}-{digest(self.arguments)}"

    def path(self, folder: Path) -> Path:
        return folder / "fits" / f"{self.name}.csv.gz"


def save(task: Task, folder: Path, result: Result) -> None:
    header = {"format": FORMAT, "arguments": task.arguments, **result.facts}
    text = f"# {json.dumps(header)}\n" + result.table.to_csv(index=False, lineterminator="\n")
    _write(task.path(folder), gzip.compress(text.encode(), mtime=0))


def load(task: Task, folder: Path) -> Result | None:
    """Return the stored result of `task`, or None if it has not been run."""
    path = task.path(folder)
    return read(path) if path.exists() else None


def read(path: Path) -> Result:
    try:
        with gzip.open(path, "rt", encoding="utf-8") as file:
            facts = json.loads(file.readline().removeprefix("#"))
            version = facts["format"]
            if version == FORMAT:
                return Result(pd.read_csv(file, keep_default_na=False, na_values=[""]), facts)
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error}). Delete it to compute it again.") from error
    raise ValueError(f"{path} has format {version}; this version reads format {FORMAT}.")


def write_text(path: Path, text: str) -> None:
    _write(path, text.encode())


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def _write(path: Path, content: bytes) -> None:
    # Importing e2m takes over a second, which planning a run should not pay.
    from e2m.io.atomic import atomic_path

    with atomic_path(path) as scratch:
        scratch.write_bytes(content)
