"""The time and memory that `e2m fit` takes to read and encode a large CSV file.

Run `python -m benchmarks.reading`. The figures cover both passes over the file: the one that
learns the levels and the one that encodes the rows. The memory includes Python and its imports.
"""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from e2m.files import batches
from e2m.files.preparation import Choices, Preparation
from e2m.files.reader import open_table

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


def _peak_bytes() -> int:
    with suppress(OSError):  # on Linux, getrusage would count the parent's peak too
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _read(path: Path) -> dict[str, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    with open_table(str(path)) as table:
        rows, _ = batches.whole(table, Preparation.learn(table, Choices()))
    return {
        "rows": rows.shape[0],
        "columns": rows.shape[1],
        "file_megabytes": path.stat().st_size / 1e6,
        "seconds": time.perf_counter() - wall,
        "cpu_seconds": time.process_time() - cpu,
        "peak_megabytes": _peak_bytes() / 1e6,
    }


def measure(rows: int = 1_000_000, columns: int = 30) -> dict[str, float]:
    """Write a table to a temporary folder, and read it in a fresh process."""
    fresh = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, fresh) as process:
        _write(path := Path(folder, "table.csv"), rows, columns)
        return process.submit(_read, path).result()


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
