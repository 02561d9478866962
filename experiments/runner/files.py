"""The files of stored results, loose and packed. docs/benchmark.md has their formats."""

import gzip
import io
import json
import lzma
import tarfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from e2m.io.atomic import atomic_path

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
PACK = ".tar.xz"


class DamagedError(ValueError):
    def __init__(self, path: str | Path, cause: object) -> None:
        super().__init__(f"{path} is damaged ({cause}). Delete it to compute it again.")


def read_loose(path: str | Path) -> bytes:
    try:
        return gzip.decompress(Path(path).read_bytes())
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise DamagedError(path, error) from error


def pack_of(directory: Path) -> Path:
    return directory.with_name(directory.name + PACK)


def read_pack(directory: str | Path) -> dict[str, bytes]:
    """Return the files in the pack of `directory` by name, or none if it has no pack."""
    path = Path(f"{directory}{PACK}")
    try:
        whole = lzma.decompress(path.read_bytes())
        with tarfile.open(fileobj=io.BytesIO(whole)) as archive:
            return {x.name: whole[x.offset_data : x.offset_data + x.size] for x in archive}
    except FileNotFoundError:
        return {}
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
    write_bytes(pack_of(directory), lzma.compress(whole.getvalue()))


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise DamagedError(path, error) from error


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content))


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """Write a CSV file in which a spreadsheet reads no text as a formula."""
    text = table.apply(_as_text) if len(table) else table
    write_text(path, text.to_csv(index=False, lineterminator="\n"))


def _as_text(column: "pd.Series") -> "pd.Series":
    import pandas as pd
    import pyarrow as pa

    from e2m.tables import formulas

    if pd.api.types.infer_dtype(column) != "string":
        return column
    escaped = formulas.escape(pa.array(column.fillna("").to_list(), pa.string()))
    return pd.Series(escaped.to_pylist(), column.index)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)
