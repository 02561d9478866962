"""Where a dataset's files come from, in order, and the error when none will do."""

import gzip
import hashlib
import io
import logging
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from experiments.datasets import network
from experiments.datasets.cache import Record
from experiments.datasets.entries import Copy, Entry, File
from experiments.datasets.errors import DatasetError, Garbled, Outage, SourceError

Parser = Callable[[Sequence[bytes]], Record]  # of the checked contents of an entry's files

logger = logging.getLogger(__name__)


class Source(NamedTuple):
    """One way to get a dataset. The label is kept with results, so it holds no local path."""

    label: str
    get: Callable[[], Record]


class OtherData(SourceError):
    """The table has the right shape but another fingerprint, so it can only be a stand-in."""

    def __init__(self, message: str, record: Record) -> None:
        super().__init__(message)
        self.record = record


class _NoMirror(SourceError):
    """The usual case, which deserves no warning if a later source works."""


def file_sources(entry: Entry, parse: Parser) -> list[Source]:
    """The mirror, and then the entry's `url`."""
    sources = []
    if entry.files:
        sources.append(Source("mirror", lambda: parse(_from_mirror(entry.files))))
    if url := entry.url:
        get = partial(_from_url, url, entry.files)
        sources.append(Source(f"download {url}", lambda: parse(network.attempt(get))))
    return sources


def copy_sources(entry: Entry, parse: Parser) -> list[Source]:
    """The first copy of each file, then the second of each, and so on."""

    def get(copies: Sequence[Copy]) -> Record:
        return parse(network.attempt(lambda: list(map(_from_copy, copies, entry.files))))

    return [
        Source(f"download {copies[0].url}", partial(get, copies))
        for copies in zip(*(file.copies for file in entry.files), strict=False)
    ]


def first_working(
    entry: Entry,
    sources: Sequence[Source],
    last_resorts: Sequence[Source] = (),
    stand_in: Record | None = None,
) -> Record:
    """The record of the first source that works, with its label as the fact `source`.

    If none does, a table with another fingerprint stands in, with a warning. Given an earlier
    `stand_in`, no outage is waited out.
    """
    failures: dict[str, SourceError] = {}
    attempts: Counter[str] = Counter()
    pauses = () if stand_in else network.RETRY_PAUSES_SECONDS
    for source in _turns(sources, last_resorts, failures, pauses):
        attempts[source.label] += 1
        try:
            facts, arrays = source.get()
        except SourceError as error:
            failures[source.label] = error
            continue
        for label, failure in failures.items():
            if label != source.label and not isinstance(failure, _NoMirror):
                logger.warning(
                    "%s: used %s, as %s failed: %s", entry.name, source.label, label, failure
                )
        return facts | {"source": source.label}, arrays

    tried = "".join(
        f"\n  {label}: {failure}" + f" ({attempts[label]} attempts)" * (attempts[label] > 1)
        for label, failure in failures.items()
    )
    for label, failure in reversed(failures.items()):
        if isinstance(failure, OtherData):
            down = [f"The {x} failed ({why})" for x, why in failures.items() if "://" in x]
            stand_in = failure.record[0] | {"source": label, "failures": down}, failure.record[1]
    if stand_in:
        logger.warning("%s: no source gave the expected table. Tried:%s", entry.name, tried)
        return stand_in
    raise DatasetError(
        f"Cannot load {entry.name}. Tried:\n  cache: no usable copy{tried}\n"
        + _advice(entry, any(isinstance(failure, Outage) for failure in failures.values()))
    )


def _turns(
    sources: Sequence[Source],
    last_resorts: Sequence[Source],
    failures: dict[str, SourceError],
    pauses: Sequence[float],
) -> Iterator[Source]:
    """Yield the source to try next, given the `failures` that the caller notes meanwhile.

    Every source has a turn before any pause, so one host's outage costs no waiting.
    """
    for source in sources:
        yield source
        if isinstance(failures[source.label], Garbled):
            yield source
    for seconds in pauses:
        outages = {label: x for label, x in failures.items() if isinstance(x, Outage)}
        if outages:
            network.pause(seconds, max(outage.asked_seconds for outage in outages.values()))
            yield from (source for source in sources if source.label in outages)
    yield from last_resorts


def _advice(entry: Entry, outage: bool) -> str:
    advice = (
        f"Check the network and {entry.page}, then try again" if outage else f"See {entry.page}"
    )
    if entry.files:
        paths = " and ".join(file.path for file in entry.files)
        advice += f"; or set E2M_DATA_MIRROR to a folder that holds an intact {paths}"
    return advice + "."


def unpacked(content: bytes) -> bytes:
    return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content


def _from_mirror(files: Sequence[File]) -> list[bytes]:
    mirror = os.environ.get("E2M_DATA_MIRROR")
    if not mirror:
        raise _NoMirror("E2M_DATA_MIRROR is not set")
    try:
        return [_checked((Path(mirror).expanduser() / f.path).read_bytes(), f) for f in files]
    except (OSError, Garbled) as error:
        raise SourceError(str(error)) from error


def _from_url(url: str, files: Sequence[File]) -> list[bytes]:
    body = network.download(url)
    contents = _unzip(body, files) if url.endswith(".zip") else [body]
    return [_checked(content, file) for content, file in zip(contents, files, strict=True)]


def _from_copy(copy: Copy, file: File) -> bytes:
    return _checked(network.download(copy.url), file, copy.sha256)


def _unzip(body: bytes, files: Sequence[File]) -> list[bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            members = {PurePosixPath(member).name: member for member in archive.namelist()}
            return [archive.read(members[PurePosixPath(file.path).name]) for file in files]
    except KeyError as error:
        raise SourceError(f"the archive has no file {error}") from error
    except (zipfile.BadZipFile, zlib.error) as error:
        raise Garbled(f"damaged archive: {error}") from error


def _checked(content: bytes, file: File, sha256: str | None = None) -> bytes:
    """Return `content` if it has the checksum, as it is or once unpacked."""
    expected, found = sha256 or file.sha256, hashlib.sha256(content).hexdigest()
    if found != expected:
        with suppress(OSError, EOFError, zlib.error):
            content = unpacked(content)
        if hashlib.sha256(content).hexdigest() != expected:
            raise Garbled(f"wrong checksum: {file.path} has SHA-256 {found}, not {expected}")
    return content
