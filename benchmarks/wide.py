"""CP on wide binary tables, against EM written as two matrix products and a softmax."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

from benchmarks import peers, wide_tables
from benchmarks.tables import MATMUL_OPERATIONS, matmul_iterations
from benchmarks.timing import Iterate, seconds
from e2m import CP, E2M
from e2m.core.engine.precision import DOUBLE, SINGLE
from e2m.core.fitting.starts import starting_params
from e2m.core.fitting.training import even_prior, train
from e2m.core.mixture import Layout, Mixture
from e2m.tabular.rows import Rows

TABLES = ["baudio", "dna", "tmovie", "book", "c20ng", "ad", "jester", "msweb", "bbc"]
RANK, SMOOTHING, ROUNDS = 128, 0.1, 3
ITERATIONS = 10  # timed, after the first
_DENSE_FROM = 0.05  # the share of ones; with fewer, BLAS takes several times as long as CSR


def each_iteration(ways: dict[str, Iterate]) -> dict[str, float]:
    """All ways time the same iterations, since an unsmoothed model changes as it grows zeros."""
    times = [
        [[seconds(run, 1), seconds(run, 1 + ITERATIONS)] for run in ways.values()]
        for _ in range(ROUNDS)
    ]
    return dict(zip(ways, np.diff(np.min(times, axis=0))[:, 0] / ITERATIONS, strict=True))


def compared(name: str, codes: np.ndarray, peak: float) -> tuple[dict[str, Any], list[float]]:
    """Return a table's record, and its ratios: with and without smoothing, in each precision."""
    rows = Rows.count(np.asfortranarray(codes), (2,) * codes.shape[1])
    layout, ones = Layout([CP(RANK)], rows.shape), rows.codes.mean(axis=0)
    start = Mixture(layout, starting_params(layout, np.random.default_rng(0)))
    record, ratios = {"Table": f"{name}, {len(rows.codes):,} × {len(ones):,}"}, []
    for precision in (DOUBLE, SINGLE):
        plan = layout.plan_rows(rows.codes, rows.mass, rows.log_target, precision)
        run = partial(train, plan, start, alpha=1.0, tol=0.0, accelerate=False)

        def ours(prior: np.ndarray | None, n: int, run: Any = run) -> None:
            run(max_iter=n, prior=prior)

        forms = ["CSR", "dense"] if ones.mean() > _DENSE_FROM else ["CSR"]
        ways = {x: peers.matrix_iterations(rows, RANK, precision.dtype, x) for x in forms}
        ways["smoothed"] = partial(ours, even_prior(layout, SMOOTHING / rows.total))
        times = each_iteration(ways | {"plain": partial(ours, None)})
        theirs = min(times[form] for form in forms)
        ratios += [theirs / times["smoothed"], theirs / times["plain"]]
        record[f"NumPy, {precision.dtype} ms"] = f"{1e3 * theirs:.3g}"
        record[f"Ratio, {precision.dtype}"] = _pair(*ratios[-2:])
        if precision is DOUBLE:  # a cell that differs is added forwards, and multiplied backwards
            operations = 3 * RANK * len(rows.codes) * np.minimum(ones, 1 - ones).sum()
            share = f"{operations / times['smoothed'] / peak:.0%}" if plan.n_parts else ""
    setup = min(seconds(E2M([CP(RANK)], max_iter=0).fit, codes) for _ in range(ROUNDS))
    return record | {"Share of matmul": share, "Set-up, s": f"{setup:.2f}"}, ratios


def _pair(smoothed: float, plain: float) -> str:
    return f"{smoothed:.1f}× ({plain:.1f}×)"


def measure() -> dict[str, pd.DataFrame]:
    matmul = matmul_iterations()
    peak = 10 * MATMUL_OPERATIONS / min(seconds(matmul, 10) for _ in range(ROUNDS))
    records, ratios = zip(*(compared(x, wide_tables.read(x), peak) for x in TABLES), strict=True)
    means = gmean(ratios)
    last = {"Ratio, float64": _pair(*means[:2]), "Ratio, float32": _pair(*means[2:])}
    return {"wide": pd.DataFrame([*records, {"Table": "Geometric mean"} | last]).fillna("")}
