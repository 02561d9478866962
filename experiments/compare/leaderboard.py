"""Every method that has scores, ranked on one metric."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import studentized_range, wilcoxon

from experiments.compare.comparison import MAIN, effect

METRICS = {"nll": "NLL", "accuracy": "Accuracy, all rows"}
COLUMNS = [
    *["method", "datasets", "splits", "ranked", "mean", "mean_rank"],
    *["gain", "gain_low", "gain_high", "p", "cpu_seconds"],
    *["status", "lost", "checked"],
]


def standings(scores: pd.DataFrame, metric: str, datasets: Collection[str]) -> pd.DataFrame:
    """Return a row for each method that was run on any of `datasets`, the best mean rank first.

    A split moves all scores alike, so two methods are only ever compared on the splits that they
    share. A method's rank on a dataset is 1, plus 1 for each `ranked` method that beats it there,
    plus ½ for each tie. The ranking is over the datasets that the methods with most of them share,
    and a method is `ranked` if it has them all. `gain` is over E2MCPTTB, and `p` is from a
    two-sided Wilcoxon test of it. On `lost` datasets, a method diverged or failed (its `status`).
    """
    rows = scores[scores["dataset"].isin(datasets) & (scores["status"] != "missing")]
    found = _of_the_scored(rows, metric)
    for method, own in rows.groupby("method"):
        bad = own[own["status"] != "ok"]
        if method in found or len(bad):
            row = found.setdefault(method, {"datasets": 0, "splits": 0, "ranked": False})
            row["status"] = " or ".join(sorted(set(bad["status"]))) or "ok"
            row["lost"] = bad["dataset"].nunique()
            row["checked"] = not ("checked" in own and own["checked"].eq(False).any())
    table = pd.DataFrame([row | {"method": name} for name, row in found.items()], columns=COLUMNS)
    order = {"ranked": False, "mean_rank": True, "mean": metric == "nll"}
    return table.sort_values(list(order), ascending=list(order.values()), ignore_index=True)


def marked(row: Any) -> str:
    """Return the name in a row of `standings`, with † if the method did not take the check."""
    return row.method + ("" if row.checked else "†")


def _of_the_scored(rows: pd.DataFrame, metric: str) -> dict[str, dict[str, Any]]:
    if rows[metric].isna().all():
        return {}
    by_split = rows.groupby(["method", "dataset", "split"])[[metric, "cpu_seconds"]].mean()
    # Leaving out only the splits on which a method diverged would flatter it.
    whole = by_split[metric].notna().groupby(["method", "dataset"]).transform("all")
    if not whole.any():
        return {}
    grid = pd.MultiIndex.from_product(by_split[whole].index.remove_unused_levels().levels)
    values, seconds = by_split[whole].reindex(grid).to_numpy().T.reshape(2, *grid.levshape)
    methods = list(grid.levels[0])
    better = -values if metric == "nll" else values
    gains = _mean(better[:, None] - better[None]).round(9)  # (method, rival, dataset)
    splits = np.isfinite(values).sum(axis=-1)  # (method, dataset)
    covered = splits > 0
    shared = covered[covered.sum(axis=1) == covered.sum(axis=1).max()].all(axis=0)
    ranked = covered[:, shared].all(axis=1) & shared.any()
    found = {}
    for index, method in enumerate(methods):
        own = shared if ranked[index] else covered[index]
        against = gains[index, ranked & (np.arange(len(methods)) != index)][:, own]
        ranks = 1 + (against < 0).sum(axis=0) + ((against == 0) | np.isnan(against)).sum(axis=0) / 2
        found[method] = {
            "datasets": own.sum(),
            "splits": splits[index].max(),
            "ranked": ranked[index],
            "mean": _mean(values[index])[own].mean(),
            "mean_rank": ranks.mean(),
            "cpu_seconds": _mean(seconds[index])[own].sum(),
        }
        if MAIN in methods and method != MAIN:
            found[method] |= _test(gains[index, methods.index(MAIN)])
    return found


def critical_difference(methods: int, datasets: int) -> float:
    """Return Nemenyi's least significant difference of two mean ranks, at the 5% level.

    It is q·√(k(k + 1)/(6N)) for k methods and N datasets (Demšar, JMLR 2006).
    """
    q = studentized_range.ppf(0.95, methods, np.inf) / np.sqrt(2)
    return q * np.sqrt(methods * (methods + 1) / (6 * datasets))


def _test(gains: np.ndarray) -> dict[str, float]:
    gains = gains[np.isfinite(gains)]
    if not len(gains):
        return {}
    found = dict(zip(("gain", "gain_low", "gain_high"), effect(gains), strict=True))
    if len(gains) > 1:
        found["p"] = wilcoxon(gains).pvalue if gains.any() else 1.0
    return found


def _mean(values: np.ndarray) -> np.ndarray:
    """Average over the splits, on the last axis, that are not NaN; NaN if all are."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / np.isfinite(values).sum(axis=-1)
