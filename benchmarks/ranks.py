"""High ranks on a wide table, against cirkit and the core's own limit."""

from importlib.util import find_spec

import pandas as pd

from benchmarks import peers, wide_tables
from benchmarks.tables import comparison, matmul_iterations, rate
from benchmarks.timing import e2m_iterations, per_iteration
from e2m import TT, HiddenTree
from e2m.core.dependence import information_of, spanning_tree
from e2m.tabular.rows import Rows


def measure() -> dict[str, pd.DataFrame]:
    codes = wide_tables.read("accidents")
    rows = Rows.count(codes, (2,) * codes.shape[1])
    edges = spanning_tree(information_of(rows))
    ours = {f"hidden tree {rank}": HiddenTree(rank, edges) for rank in (16, 32, 64)}
    structures = ours | {"train 32": TT(32)}
    work = {label: e2m_iterations(rows, [structure]) for label, structure in structures.items()}
    if find_spec("cirkit"):
        work["cirkit"] = peers.cirkit_epochs(codes, 16)
    times = per_iteration(work | {"matmul": matmul_iterations()}, rounds=3)
    against = {"Work": "skipped: the package libcirkit is not installed"}
    if "cirkit" in times:
        own, theirs = times["hidden tree 16"], times["cirkit"]
        against = comparison("accidents, hidden tree 16", own, "an epoch of cirkit", theirs)
    rates = [
        rate(f"accidents, {label}", rows, structure, times[label], times["matmul"])
        for label, structure in structures.items()
    ]
    return {"cirkit": pd.DataFrame([against]), "ranks": pd.DataFrame(rates)}
