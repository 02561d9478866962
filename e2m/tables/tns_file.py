"""Reading a `.tns` file: a line for each cell of a tensor, with its indices and then its count."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from e2m.tables.table import Chunk, Dialect, FileTable, Heading, Hints
from e2m.utils.notices import some


def read_tns(lines: Iterable[str], dialect: Dialect, hints: Hints) -> FileTable:
    """The indices are labels, however many there are, and the counts are the rows' weights."""
    numbered = ((at, line.partition("#")[0].split()) for at, line in enumerate(lines, 1))
    rows = [(at, cells) for at, cells in numbered if cells and at > (dialect.skip or 0)]
    if not rows:
        raise ValueError("The table is empty.")
    # Some files begin with the number of modes, and then a line of their sizes.
    if len(rows) > 2 and rows[0][1][0] == str(len(rows[1][1])) == str(len(rows[2][1]) - 1):
        rows = rows[2:]
    width = max(len(rows[0][1]), 2)
    values = np.empty((len(rows), width))
    for row, (_, cells) in zip(values, rows, strict=True):
        try:
            row[:] = cells if len(cells) == width else np.nan
        except ValueError:
            row[:] = np.nan
    indices = values[:, :-1]
    is_index = (indices >= 0) & (indices < 2**53) & (indices == np.floor(indices))
    if not (sound := is_index.all(axis=1) & np.isfinite(values[:, -1])).all():
        at, cells = rows[sound.argmin()]
        raise ValueError(
            f"Line {at} ({some(cells)}) of the .tns file should hold {width - 1} whole numbers, "
            "which are indices, and then a count."
        )
    columns = [*map(pa.array, indices.T.astype(np.int64)), pa.array(values[:, -1])]
    chunk = Chunk(columns, np.arange(1, len(rows) + 1))
    return FileTable(
        Heading([*(f"index {d}" for d in range(1, width)), "count"]),
        lambda: iter([chunk]),
        replace(dialect, header=True, delimiter=None),
        hints,
        levels=[[] for _ in range(1, width)],
        weights="count",
    )
