"""The time and memory that `e2m fit` takes to read and encode a large CSV file."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.timing import in_new_process, peak_megabytes
from e2m.tables import batches
from e2m.tables.choices import Choices
from e2m.tables.preparation import Preparation
from e2m.tables.reader import open_table

_ROWS_AT_ONCE = 50_000


def _write(path: Path, rows: int, columns: int) -> None:
    """Write random labels, from 2 to 12 in a column, with one cell in 50 blank."""
    rng = np.random.default_rng(0)
    labels = pa.array([f"level{level}" for level in range(12)])
    schema = pa.schema([(f"question{d}", pa.string()) for d in range(columns)])
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    with pyarrow.csv.CSVWriter(path, schema, write_options=options) as writer:
        for start in range(0, rows, _ROWS_AT_ONCE):
            n = min(_ROWS_AT_ONCE, rows - start)
            codes = (rng.integers(2 + d % 11, size=n) for d in range(columns))
            cells = [labels.take(pa.array(x, mask=rng.random(n) < 0.02)) for x in codes]
            writer.write_table(pa.table(cells, schema=schema))


def _read(path: Path) -> dict[str, str]:
    start = time.perf_counter()
    with open_table(str(path)) as table:
        rows, _ = batches.whole(table, Preparation.learn(table, Choices()))
    return {
        "File": f"{len(rows):,} rows, {rows.shape[1]} columns, {path.stat().st_size / 1e6:.0f} MB",
        "Seconds": f"{time.perf_counter() - start:.1f}",
        "Peak MB": f"{peak_megabytes():.0f}",
    }


def measure(rows: int = 1_000_000, columns: int = 30) -> dict[str, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder, "table.csv"), rows, columns)
        return {"reading": pd.DataFrame([in_new_process(_read, path)])}
