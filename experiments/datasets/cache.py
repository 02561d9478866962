"""Prepared datasets on disk, one .npz each, built once however many jobs ask at the same time."""

import hashlib
import json
import logging
import os
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from experiments.datasets.entries import Entry
from experiments.datasets.errors import DatasetError
from experiments.paths import DATA, INSTALLED

FORMAT_VERSION = 1

# Facts that JSON can hold, and named arrays.
Record = tuple[dict[str, Any], dict[str, np.ndarray]]

logger = logging.getLogger(__name__)


def cache_folder() -> Path:
    """`E2M_DATA_CACHE`, else data/cache in the checkout or, once installed, the working folder."""
    if chosen := os.environ.get("E2M_DATA_CACHE"):
        return Path(chosen).expanduser()
    return (Path.cwd() / "data" if INSTALLED else DATA) / "cache"


def peek(entry: Entry, arrays: Sequence[str] = ()) -> Record | None:
    """The entry's facts and the named arrays, if the cache has them."""
    return _read(_path(entry), arrays)


def cached(
    entry: Entry,
    build: Callable[[], Record],
    arrays: Sequence[str],
    serves: Callable[[dict[str, Any]], bool] = lambda facts: True,
) -> Record:
    """The entry's facts and the named arrays: a cached copy that `serves`, or else from `build`."""
    path = _path(entry)
    if (record := _read(path, arrays)) and serves(record[0]):
        return record

    from filelock import FileLock

    from e2m.io.atomic import atomic_path

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            if (record := _read(path, arrays)) and serves(record[0]):
                return record
            if not record and path.exists():
                logger.warning("%s: the cached copy is damaged; fetching it again", entry.name)
            facts, built = build()
            contents: dict[str, Any] = {"facts": np.array(json.dumps(facts).encode()), **built}
            with atomic_path(path) as scratch:
                np.savez(scratch, **contents)
    except OSError as error:
        raise DatasetError(
            f"Cannot keep {entry.name} in the cache: {error}. "
            "Set E2M_DATA_CACHE to a folder that can be written."
        ) from error
    return facts, {name: built[name] for name in arrays}


def _path(entry: Entry) -> Path:
    # The name covers the entry less its prose, so an edited recipe never meets an old table.
    essence = replace(entry, page="", licence="", credit="", note="")
    digest = hashlib.sha256(repr(essence).encode()).hexdigest()[:8]
    return cache_folder() / f"{entry.name}-v{FORMAT_VERSION}-{digest}.npz"


def _read(path: Path, arrays: Sequence[str]) -> Record | None:
    """None if the file is absent or damaged, which the archive's own checksums reveal."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return json.loads(stored["facts"].item()), {name: stored[name] for name in arrays}
    except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
