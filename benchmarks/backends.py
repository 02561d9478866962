"""Whole fits of the baselines by their fast forms and their plain twins: scores and CPU time."""

from itertools import product
from typing import Any

import pandas as pd

from experiments.harness.fit import fit_block
from experiments.runner.settings import option

TABLES, SPLIT = ("BalanceScale", "DMFT", "Hayesroth"), 100
POINTS: dict[str, dict[str, float]] = {
    "BM": {"rank": 4, "learning_rate": 0.01},
    "KLTT": {"rank": 4, "learning_rate": 0.1},
    "CNMF": {"rank": 3, "learning_rate": 0.005},
    "DiscreteFlow": {"n_layers": 1, "hidden_units": 20, "temperature": 0.1, "learning_rate": 0.01},
}
# The plain forms are slow, so they fit only the first few. The fast forms' seeds give the spread.
SEEDS = {"numba": 16, "torch": 2}
_SHORT = {"steps": 1, "outer_iterations": 1, "epochs": 1}


def fits(name: str, dataset: str, backend: str) -> pd.DataFrame:
    """Return a row for each seed, after a short fit that pays for compiling and importing."""
    method = option("method", name)
    whole = method["fixed"] | {"backend": backend}
    for fixed in {key: _SHORT.get(key, value) for key, value in whole.items()}, whole:
        table, _ = fit_block(
            dataset=dataset,
            split=SPLIT,
            family=name,
            estimator=method["estimator"],
            fixed=fixed,
            grid={key: [value] for key, value in POINTS[name].items()},
            seeds=list(range(SEEDS[backend])),
            uses_validation=False,
        )
    if (table["status"] != "ok").any():
        raise RuntimeError(f"A fit of {name} to {dataset} by {backend} did not finish.")
    return table


def comparison(fast: pd.DataFrame, plain: pd.DataFrame) -> dict[str, Any]:
    """Set the scores of the seeds that both backends fitted beside the spread over all seeds."""
    row: dict[str, Any] = {}
    for label, score in ("NLL", "test_nll"), ("Accuracy", "test_accuracy"):
        paired = fast[score][: len(plain)]
        row[f"{label}, fast / plain"] = f"{paired.mean():.3f} / {plain[score].mean():.3f}"
        gap = (paired - plain[score]).abs().max()
        row[f"{label}: gap / spread"] = f"{gap:.4f} / {fast[score].std():.4f}"
    quick, slow = (each["cpu_seconds"].mean() for each in (fast, plain))
    return row | {"Seconds": f"{quick:.3f} / {slow:.1f}", "Ratio": f"{slow / quick:,.0f}×"}


def measure() -> dict[str, pd.DataFrame]:
    rows = []
    for name, dataset in product(POINTS, TABLES):
        scores = comparison(fits(name, dataset, "numba"), fits(name, dataset, "torch"))
        rows.append({"Method": name, "Table": dataset} | scores)
        print(*rows[-1].values(), sep=" | ", flush=True)  # The whole takes minutes.
    points = [
        {"Method": name, "Grid point": ", ".join(f"`{k}={v}`" for k, v in point.items())}
        for name, point in POINTS.items()
    ]
    return {"backend-points": pd.DataFrame(points), "backends": pd.DataFrame(rows)}
