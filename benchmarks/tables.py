"""Iterations on real tables, against other implementations and the core's own limit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

from benchmarks import peers
from benchmarks.timing import Iterate, e2m_iterations, per_iteration
from e2m import CP, TT, Tree
from e2m.core.dependence import cluster_columns, information_of
from e2m.core.engine.kernels import steps
from e2m.core.engine.precision import SINGLE
from e2m.core.mixture import Layout
from e2m.core.structures import Structure
from e2m.tabular.rows import Rows
from experiments.datasets import load_counts

CP_RANKS = {"Mushroom": 32, "Chess2": 64, "Nursery": 64}
_GEMM = 600
MATMUL_OPERATIONS = 2 * _GEMM**3


def operations(rows: Rows, structure: Structure) -> tuple[float, float]:
    """Return the floating-point operations of a pass: without merged columns, and as planned."""
    layout = Layout([structure], rows.shape)
    # A table's entry is used once on the way up and twice on the way down, with an add each time.
    per_row = sum(np.prod(t.shape[1:]) * (6 if t.hidden else 2) for t in layout.tables[0])
    plan = layout.plan_rows(rows.codes, rows.mass, rows.log_target)
    per_value = {steps.PRODUCT: 3, steps.DOT: 6}
    planned = sum(
        (step["entries"] or len(rows.codes))
        * step["out_width"]
        * per_value.get(step["kind"], 6 * step["inner"])
        for step in plan.steps
    )
    return float(per_row * len(rows.codes)), float(planned)


def matmul_iterations() -> Iterate:
    square = np.random.default_rng(0).random((_GEMM, _GEMM))
    return lambda n: [square @ square for _ in range(n)]


def rate(work: str, rows: Rows, structure: Structure, ours: float, matmul: float) -> dict[str, Any]:
    """Set an iteration's operations a second beside those of a matrix product."""
    peak = MATMUL_OPERATIONS / matmul
    plain, planned = (count / ours / peak for count in operations(rows, structure))
    return {
        "Work": work,
        "ms": 1e3 * ours,
        "ns a row": 1e9 * ours / len(rows.codes),
        "Matmul GFLOP/s": peak / 1e9,
        "Share, operations done": f"{planned:.0%}",
        "Share, operations without merging": f"{plain:.0%}",
    }


def comparison(work: str, ours: float, peer: str, theirs: float) -> dict[str, Any]:
    return {
        "Work": work,
        "E²M, ms": 1e3 * ours,
        "Against": peer,
        "Its ms": 1e3 * theirs,
        "Ratio": f"{theirs / ours:.1f}×",
    }


def measure() -> dict[str, pd.DataFrame]:
    comparisons, rates, with_stepmix = [], [], []
    for name, rank in CP_RANKS.items():
        data, cp = load_counts(name), f"CP {rank}"
        single = f"{cp} in float32"
        rows = Rows.count(data.codes, data.levels, data.counts)
        tree = Tree(8, cluster_columns(information_of(rows)))
        ours = {cp: CP(rank), "train 8": TT(8), "tree 8": tree}
        times = per_iteration(
            {
                **{label: e2m_iterations(rows, [structure]) for label, structure in ours.items()},
                single: e2m_iterations(rows, [CP(rank)], precision=SINGLE),
                "StepMix": peers.stepmix_iterations(rows, rank),
                "pomegranate": peers.pomegranate_iterations(rows, rank),
                "NumPy forward–backward": peers.NumpyTrain(rows, 8),
                "matmul": matmul_iterations(),
            },
            rounds=3,
        )
        pairs = [
            (cp, "StepMix"),
            (single, "StepMix"),
            (single, "pomegranate"),
            ("train 8", "NumPy forward–backward"),
        ]
        comparisons += [comparison(f"{name}, {a}", times[a], b, times[b]) for a, b in pairs]
        with_stepmix.append((times[cp], times[single], times["StepMix"]))
        rates += [
            rate(f"{name}, {label}", rows, structure, times[label], times["matmul"])
            for label, structure in ours.items()
        ]
    double, in_single, theirs = gmean(with_stepmix)
    for work, own in [("CP", double), ("CP in float32", in_single)]:
        comparisons.append(
            comparison(f"{work}, geometric mean of the three", own, "StepMix", theirs)
        )
    return {"tables": pd.DataFrame(comparisons), "rates": pd.DataFrame(rates)}
