"""How time and memory grow with the rows N, the columns D, the rank R and the threads."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.timing import (
    ALPHA,
    e2m_iterations,
    in_new_process,
    latent_class_codes,
    peak_megabytes,
    per_iteration,
    uniform_codes,
    uniform_rows,
)
from e2m import CP, E2M, TT, Background, Tree, Tucker
from e2m.core.dependence import cluster_columns, information_of
from e2m.core.structures import Structure
from e2m.tabular.rows import Rows

MILLION = 1_000_000
# Each structure: its complexity, how to make it, the base (N, D, R), and the larger value of each.
CASES: dict[str, tuple[str, Callable[[Rows, int], Structure], tuple[int, ...], tuple[int, ...]]] = {
    "CP": ("O(DNR)", lambda _, rank: CP(rank), (50_000, 30, 32), (500_000, 300, 128)),
    "Train": ("O(DNR²)", lambda _, rank: TT(rank), (50_000, 30, 8), (500_000, 300, 32)),
    "Tucker": ("O(DNR^D)", lambda _, rank: Tucker(rank), (5_000, 10, 2), (50_000, 14, 3)),
    "Tree": (
        "not given; O(DNR³)",
        lambda rows, rank: Tree(rank, cluster_columns(information_of(rows))),
        (20_000, 30, 4),
        (200_000, 300, 16),
    ),
}


def scaling() -> pd.DataFrame:
    records = []
    for name, (complexity, make, base, larger) in CASES.items():
        sizes = [base, *((*base[:i], larger[i], *base[i + 1 :]) for i in range(3))]
        tables = {size: uniform_rows(*size[:2]) for size in sizes}
        times = per_iteration(
            {size: e2m_iterations(rows, [make(rows, size[2])]) for size, rows in tables.items()}, 3
        )
        record = {"Structure": name, "The paper's": complexity, "N, D, R": str(base)[1:-1]}
        record["ms"] = f"{1e3 * times[base]:.3g}"
        for symbol, size, value in zip("NDR", sizes[1:], larger, strict=True):
            record[f"Larger {symbol}"] = f"{value:,}: {times[size] / times[base]:.1f}×"
        records.append(record)
    return pd.DataFrame(records)


def widths() -> pd.DataFrame:
    """The default model, from 20 columns to 200."""
    records = []
    for levels in (4, 2):
        codes = {d: latent_class_codes(10_000, d, levels, 0) for d in (20, 200)}
        tables = {d: Rows.count(some, (levels,) * d) for d, some in codes.items()}
        times = per_iteration({d: e2m_iterations(x, [CP(8), TT(4)]) for d, x in tables.items()})
        record = {"Levels": str(levels)} | {f"{d} columns, ms": 1e3 * times[d] for d in tables}
        records.append(record | {"Ratio": f"{times[200] / times[20]:.1f}×"})
    return pd.DataFrame(records)


def _memory_above_input() -> float:
    E2M(max_iter=2).fit(uniform_codes(10, 3))
    codes = uniform_codes(MILLION, 30).astype(np.int64)
    before = peak_megabytes() - codes.size / 1e6  # the int8 draw is freed
    E2M([CP(64), TT(8), Background()], alpha=ALPHA, max_iter=2).fit(codes)
    return peak_megabytes() - before


def measure() -> dict[str, pd.DataFrame]:
    rows = uniform_rows(MILLION, 30)
    times = per_iteration({n: e2m_iterations(rows, [CP(64), TT(8)], n) for n in (1, 2)}, 3)
    large = {
        "One iteration, `n_jobs=1`": f"{times[1]:.3f} s",
        "One iteration, `n_jobs=2`": f"{times[2]:.3f} s: {times[1] / times[2]:.2f}×",
        "Peak memory of `fit` above its input": (f"{in_new_process(_memory_above_input):.0f} MB"),
    }
    return {
        "scaling": scaling(),
        "widths": widths(),
        "million": pd.DataFrame(large.items(), columns=["Measure", "Value"]),
    }
