"""Stored results: one gzipped CSV for each task, named by a hash of the task's settings.

A task is done exactly when its file exists, loose or in its folder's pack, so resuming needs
neither file times nor Snakemake's own records. The format is described in docs/benchmark.md.
"""

import gzip
import io
import json
import lzma
import tarfile
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from experiments.seeds import digest

FORMAT = 1
PACK = ".tar.xz"
_DATA_KEYS = ("dataset", "image", "data")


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


def has(task: Task, folder: Path) -> bool:
    path = task.path(folder)
    return path.exists() or path.stem in packed(path.parent)


def load(task: Task, folder: Path) -> Result | None:
    """Return the stored result of `task`, or None if it has not been run."""
    return read(task.path(folder)) if has(task, folder) else None


def read(path: Path) -> Result:
    """Read the file at `path`, or else its copy in the folder's pack."""
    file = io.BytesIO(contents(path))
    try:
        facts = json.loads(file.readline().removeprefix(b"#"))
        version = facts["format"]
        if version == FORMAT:
            return Result(pd.read_csv(file, keep_default_na=False, na_values=[""]), facts)
    except (ValueError, KeyError, TypeError) as error:
        raise _damaged(path, error) from error
    raise ValueError(f"{path} has format {version}; this version reads format {FORMAT}.")


def contents(path: Path) -> bytes:
    """Return the uncompressed text of a stored result."""
    if not path.exists() and path.stem in (members := packed(path.parent)):
        return members[path.stem]
    try:
        return gzip.decompress(path.read_bytes())
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise _damaged(path, error) from error


def pack_of(directory: Path) -> Path:
    return directory.with_name(directory.name + PACK)


def packed(directory: Path) -> dict[str, bytes]:
    """Return the files in the pack of `directory` by name, or none if it has no pack."""
    try:
        state = pack_of(directory).stat()
    except FileNotFoundError:
        return {}
    return _unpack(pack_of(directory), (state.st_ino, state.st_mtime_ns, state.st_size))


@lru_cache(maxsize=1024)
def _unpack(path: Path, _version: tuple[int, ...]) -> dict[str, bytes]:
    try:
        whole = lzma.decompress(path.read_bytes())
        with tarfile.open(fileobj=io.BytesIO(whole)) as archive:
            return {
                each.name: whole[each.offset_data : each.offset_data + each.size]
                for each in archive
            }
    except (lzma.LZMAError, tarfile.TarError) as error:
        raise _damaged(path, error) from error


def write_pack(directory: Path, members: dict[str, bytes]) -> None:
    """Replace the pack of `directory`. The same members give the same bytes."""
    whole = io.BytesIO()
    with tarfile.open(fileobj=whole, mode="w") as archive:
        for name, content in sorted(members.items()):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    _write(pack_of(directory), lzma.compress(whole.getvalue()))


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is damaged ({error}). Delete it to compute it again.")


def write_text(path: Path, text: str) -> None:
    _write(path, text.encode())


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def _write(path: Path, content: bytes) -> None:
    # Importing e2m takes over a second, which planning a run should not pay.
    from e2m.io.atomic import atomic_path

    with atomic_path(path) as scratch:
        scratch.write_bytes(content)
