"""The model file: an uncompressed ZIP of a JSON header and raw parameters.

docs/model-format.md describes it. Every released version must stay readable.
"""

import datetime as dt
import json
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from e2m.core.mixture import Layout, Mixture
from e2m.io import tagged_json
from e2m.io.atomic import atomic_path
from e2m.tabular.encoding import Encoding
from e2m.tabular.grid import Grid
from e2m.tabular.labels import as_levels
from e2m.utils.validation import non_negative_array

FORMAT, VERSION = "e2m-model", 4
_HEADER, _PARAMETERS = "model.json", "parameters.f64"


class ModelFileError(ValueError):
    """The file is not a model that this version can read."""


@dataclass(frozen=True)
class Contents:
    estimator: str
    settings: dict[str, Any]
    mixture: Mixture
    encoding: Encoding
    fitted: dict[str, Any]
    # An add-on's own keys of the header, as JSON. When read, it is the whole header.
    sections: dict[str, Any] = field(default_factory=dict)
    version: int = 1  # the oldest version of the format that has those sections


def write(
    path: str | os.PathLike[str], contents: Contents, rebuild: Callable[[Contents], Any]
) -> None:
    """Write the file, provided that it reads back and `rebuild` makes an estimator of it."""
    settings, encoding = dict(contents.settings), contents.encoding
    if isinstance(settings.get("random_state"), np.random.Generator | np.random.RandomState):
        settings["random_state"] = None
    if "dtype" in settings:  # by name, as it may be a class such as `np.float32`
        settings["dtype"] = np.dtype(settings["dtype"]).name
    header = {
        "format": FORMAT,
        "version": max(contents.version, 2 if encoding.grids else 1),  # the oldest that holds it
        "estimator": contents.estimator,
        "settings": {name: tagged_json.encode(value) for name, value in settings.items()},
        "columns": tagged_json.encode(encoding.names),
        "named": encoding.named,
        "levels": tagged_json.encode(list(map(encoding.words, range(len(encoding.names))))),
        "grids": tagged_json.encode({d: x.settings() for d, x in encoding.grids.items()}),
        "dtypes": tagged_json.encode(encoding.dtypes),
        "header": tagged_json.encode(encoding.header),
        "library": encoding.library,
        "known": encoding.known,
        "components": tagged_json.encode([c.structure for c in contents.mixture.components]),
        **contents.sections,
        "fitted": {name: tagged_json.encode(value) for name, value in contents.fitted.items()},
    }
    with atomic_path(path) as scratch:
        with zipfile.ZipFile(scratch, "w") as archive:
            # A bare ZipInfo has a fixed date, so the same model gives the same bytes.
            archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, allow_nan=False))
            archive.writestr(
                zipfile.ZipInfo(_PARAMETERS), contents.mixture.params.astype("<f8").tobytes()
            )
        try:
            rebuild(found := read(scratch))
            for name, *both in zip(
                encoding.names, encoding.levels, found.encoding.levels, strict=True
            ):
                if both[0].tolist() != both[1].tolist():
                    raise ValueError(f"the labels of {name!r} would change; convert them to str")
        except (TypeError, ValueError) as error:
            cause = error.__cause__ or error
            raise ValueError(f"Cannot save {path}, as it would not load again: {cause}") from error


@contextmanager
def reported_as_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    """Whatever goes wrong in making sense of a file's contents is a fault of that file."""
    try:
        yield
    except ModelFileError:
        raise
    except tagged_json.UnknownStructureError as error:
        raise ModelFileError(
            f"The model in {path} has the structure {error.args[0]!r}, whose class is not "
            "imported. Import the module that defines it before loading; if it is one of this "
            "library's, upgrade e2m-tensor."
        ) from None
    except Exception as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise ModelFileError(f"The model file {path} is truncated or damaged: {cause}") from error


def read(path: str | os.PathLike[str]) -> Contents:
    foreign = ModelFileError(f"{path} is not an E2M model file.")
    with Path(path).open("rb") as file, reported_as_damage(path):
        if not b"PK\x03\x04".startswith(start := file.read(4)) or not start:
            raise foreign
        archive, file_size = zipfile.ZipFile(file), os.fstat(file.fileno()).st_size
        if _HEADER not in archive.namelist():
            raise foreign
        header = json.loads(_member(archive, _HEADER, file_size))
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise foreign
        if header["version"] > VERSION:
            raise ModelFileError(
                f"{path} has the newer format version {header['version']}, and this release "
                f"reads up to version {VERSION}. Upgrade e2m-tensor."
            )
        encoding = _encoding(header)
        layout = Layout(tagged_json.decode(header["components"]), encoding.shape)
        if archive.getinfo(_PARAMETERS).file_size != 8 * layout.size:
            raise ValueError(f"its size is not that of the {layout.size:,} parameters it declares")
        params = np.frombuffer(_member(archive, _PARAMETERS, file_size), "<f8").astype(np.float64)
        if not (params >= 0).all() or not np.allclose(np.bincount(layout.groups, params), 1.0):
            raise ValueError("its parameters are not probabilities")
        settings, fitted = (
            {name: tagged_json.decode(value) for name, value in header[part].items()}
            for part in ("settings", "fitted")
        )
        if (
            not isinstance(fitted.get("metadata_", {}), dict)
            or fitted.get("n_samples_seen_", 1) <= 0
        ):
            raise ValueError("its metadata or its number of rows is not of the right kind")
        mixture = Mixture(layout, params)
        return Contents(header["estimator"], settings, mixture, encoding, fitted, header)


def _member(archive: zipfile.ZipFile, name: str, file_size: int) -> bytes:
    """Read a member, unless it would unpack to more than a model file of this size can hold."""
    info = archive.getinfo(name)
    # Files are written uncompressed; the margin admits one that was packed again by other tools.
    if info.file_size > max(file_size, 2**26):
        raise ValueError(f"{name} claims a size of {info.file_size:,} bytes")
    return archive.read(name)


def _encoding(header: dict[str, Any]) -> Encoding:
    names, levels = tagged_json.decode(header["columns"]), tagged_json.decode(header["levels"])
    levels = [as_levels(x) if isinstance(x, list) else x for x in levels]  # a CategoricalIndex
    grids = {d: Grid(**x) for d, x in (tagged_json.decode(header.get("grids")) or {}).items()}
    for d, grid in grids.items():
        levels[d] = grid.levels(levels[d])
    dtypes, top = (tagged_json.decode(header.get(key)) for key in ("dtypes", "header"))
    sound = all(isinstance(x, pd.Index) and len(x) > 0 and x.is_unique for x in levels)
    if not sound or not 0 < len(set(names)) == len(names) == len(levels) == len(dtypes or names):
        raise ValueError("its columns and levels do not agree")
    if len(top or ()) > 1 and not all(type(x) is tuple and len(x) == len(top) for x in names):
        raise ValueError("its columns and header do not agree")
    for d, grid in grids.items() if dtypes else ():
        _check_origin(names[d], grid.origin, dtypes[d])
    if (known := header.get("known")) is not None:
        known = non_negative_array(known, "known", (len(names),)).tolist()
    library = header.get("library", "pandas")
    return Encoding(names, levels, bool(header["named"]), dtypes, top, library, grids, known)


def _check_origin(name: Any, origin: Any, dtype: Any) -> None:
    """Dates count from a date, durations from a duration, and numbers from nothing."""
    kinds = "iuf" if origin is None else "m" if isinstance(origin, dt.timedelta) else "M"
    if dtype is not None and dtype.kind in "iufmM" and dtype.kind not in kinds:
        raise ValueError(f"the column {name!r}, of {dtype}, cannot have the origin {origin!r}")
