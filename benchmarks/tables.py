"""Iterations on real tables, against other implementations and the core's own limit."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks import rivals
from benchmarks.timing import e2m_iterations, per_iteration
from e2m import CP, TT, Tree
from e2m.data.dependence import cluster_columns, information_of
from e2m.data.rows import Rows
from e2m.engine.kernels import steps
from e2m.model.mixture import Layout
from e2m.structures import Structure
from experiments.datasets import load_counts

CP_RANKS = {"Mushroom": 32, "Chess2": 64, "Nursery": 64}
_GEMM = 600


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


def measure() -> dict[str, pd.DataFrame]:
    square = np.random.default_rng(0).random((_GEMM, _GEMM))
    targets: list[dict[str, Any]] = []
    rates = []
    for name, rank in CP_RANKS.items():
        data = load_counts(name)
        rows = Rows.count(data.codes, data.levels, data.counts)
        tree = Tree(8, cluster_columns(information_of(rows)))
        ours = {f"CP {rank}": CP(rank), "train 8": TT(8), "tree 8": tree}
        times = per_iteration(
            {
                **{label: e2m_iterations(rows, [structure]) for label, structure in ours.items()},
                "StepMix": rivals.stepmix_iterations(rows, rank),
                "pomegranate": rivals.pomegranate_iterations(rows, rank),
                "NumPy forward–backward": rivals.NumpyTrain(rows, 8),
                "matmul": lambda n: [square @ square for _ in range(n)],
            },
            rounds=3,
        )
        for label, rival, target in [
            (f"CP {rank}", "StepMix", 30),
            (f"CP {rank}", "pomegranate", None),
            ("train 8", "NumPy forward–backward", 20),
        ]:
            targets.append(
                comparison(f"{name}, {label}", times[label], rival, times[rival], target)
            )
        peak = 2 * _GEMM**3 / times["matmul"]
        for label, structure in ours.items():
            plain, planned = (count / times[label] / peak for count in operations(rows, structure))
            rates.append(
                {
                    "Work": f"{name}, {label}",
                    "ms": 1e3 * times[label],
                    "ns a row": 1e9 * times[label] / len(rows.codes),
                    "Matmul GFLOP/s": peak / 1e9,
                    "Share, operations done": f"{planned:.0%}",
                    "Share, operations without merging": f"{plain:.0%}",
                }
            )
    return {"tables": pd.DataFrame(targets), "rates": pd.DataFrame(rates)}


def comparison(
    work: str, ours: float, rival: str, theirs: float, target: float | None
) -> dict[str, Any]:
    verdict = (
        "" if target is None else f"{target}×, {'met' if theirs / ours >= target else 'missed'}"
    )
    return {
        "Work": work,
        "E²M, ms": 1e3 * ours,
        "Against": rival,
        "Its ms": 1e3 * theirs,
        "Ratio": f"{theirs / ours:.1f}×",
        "Target": verdict,
    }
