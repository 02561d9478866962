"""Where a dataset's files come from, in order, and the error when none will do."""

import hashlib
import io
import logging
import os
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from experiments.datasets.cache import Record
from experiments.datasets.entries import Entry, File
from experiments.datasets.errors import DatasetError, SourceError
from experiments.datasets.network import download, with_retries

logger = logging.getLogger(__name__)


class Source(NamedTuple):
    """One way to get a dataset. The label is kept with results, so it holds no local path."""

    label: str
    get: Callable[[], Record]


class _NoMirror(SourceError):
    """The usual case, which deserves no warning if a later source works."""


def file_sources(entry: Entry, parse: Callable[[Sequence[bytes]], Record]) -> list[Source]:
    """The mirror and then the download, each giving `parse` the checked contents of the files."""
    sources = []
    if entry.files:
        sources.append(Source("mirror", lambda: parse(_from_mirror(entry.files))))
    if url := entry.url:
        sources.append(Source(f"download {url}", lambda: parse(_from_url(url, entry.files))))
    return sources


def first_working(entry: Entry, sources: Sequence[Source]) -> Record:
    """The record of the first source that works, with its label as the fact `source`."""
    failures: list[tuple[str, SourceError]] = []
    for source in sources:
        try:
            facts, arrays = source.get()
        except SourceError as error:
            failures.append((source.label, error))
            continue
        for label, failure in failures:
            if not isinstance(failure, _NoMirror):
                logger.warning(
                    "%s: used %s, as %s failed: %s", entry.name, source.label, label, failure
                )
        return facts | {"source": source.label}, arrays

    tried = "".join(f"\n  {label}: {failure}" for label, failure in failures)
    advice = f"Check the network, E2M_OFFLINE and {entry.page}, then try again"
    if entry.files:
        paths = " and ".join(file.path for file in entry.files)
        advice += f"; or set E2M_DATA_MIRROR to a folder that holds an intact {paths}"
    raise DatasetError(
        f"Cannot load {entry.name}. Tried:\n  cache: no usable copy{tried}\n{advice}."
    )


def _from_mirror(files: Sequence[File]) -> list[bytes]:
    mirror = os.environ.get("E2M_DATA_MIRROR")
    if not mirror:
        raise _NoMirror("E2M_DATA_MIRROR is not set")
    try:
        return [_checked((Path(mirror).expanduser() / f.path).read_bytes(), f) for f in files]
    except OSError as error:
        raise SourceError(str(error)) from error


def _from_url(url: str, files: Sequence[File]) -> list[bytes]:
    def attempt() -> list[bytes]:
        body = download(url)
        contents = _unzip(body, files) if url.endswith(".zip") else [body]
        return [_checked(content, file) for content, file in zip(contents, files, strict=True)]

    return with_retries(attempt)


def _unzip(body: bytes, files: Sequence[File]) -> list[bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            members = {PurePosixPath(member).name: member for member in archive.namelist()}
            return [archive.read(members[PurePosixPath(file.path).name]) for file in files]
    except KeyError as error:
        raise SourceError(f"the archive has no file {error}") from error
    except (zipfile.BadZipFile, zlib.error) as error:
        raise SourceError(f"damaged archive: {error}") from error


def _checked(content: bytes, file: File) -> bytes:
    found = hashlib.sha256(content).hexdigest()
    if found != file.sha256:
        raise SourceError(f"wrong checksum: {file.path} has SHA-256 {found}, not {file.sha256}")
    return content
