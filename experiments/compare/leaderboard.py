"""Every method that has scores, ranked on one metric."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import studentized_range

from experiments.compare import paired
from experiments.compare.comparison import AUTO, MAIN, MIXTURES, REFIT, WIDENED, plural
from experiments.compare.selection import UNCHECKED
from experiments.harness.weight_rules import PRINTED, WIDE

METRICS = {"nll": "NLL", "accuracy": "Accuracy, all rows"}
COLUMNS = [
    *["method", "datasets", "splits", "ranked", "mean", "mean_rank"],
    *["gain", "gain_low", "gain_high", "p", "cpu_seconds"],
    *["status", "lost", "checked", "p_holm", "wins", "ties", "losses", "floored"],
]
# Each variant, and the method that stands for it in a ranking. Near copies would crowd the ranks.
VARIANTS = {
    **{name + PRINTED: name for name in MIXTURES},
    **{name + WIDE: name for name in WIDENED},
    REFIT: AUTO,
}


def standings(scores: pd.DataFrame, metric: str, datasets: Collection[str]) -> pd.DataFrame:
    """Return a row for each method that was run on any of `datasets`, the best mean rank first.

    A split moves all scores alike, so two methods are only ever compared on the splits that they
    share. A method's rank on a dataset is 1, plus 1 for each `ranked` method that beats it there,
    plus ½ for each tie. The ranking is over the datasets that the methods with most of them share,
    and a method is `ranked` if it has them all. `VARIANTS` are left out.

    `gain` and its tests are against E2MCPTTB, as in `paired_tests`. `cpu_seconds` are for the whole
    grid with one seed. On `lost` datasets, a method diverged or failed (its `status`). On `floored`
    ones, its NLL counts a test row at the floor.
    """
    rows = scores[scores["dataset"].isin(datasets) & (scores["status"] != "missing")]
    rows = rows[~rows["method"].isin(VARIANTS)]
    found = _of_the_scored(rows, metric)
    for method, own in rows.groupby("method"):
        bad = own[own["status"] != "ok"]
        if method in found or len(bad):
            row = found.setdefault(method, {"datasets": 0, "splits": 0, "ranked": False})
            row["status"] = " or ".join(sorted(set(bad["status"]))) or "ok"
            row["lost"] = bad["dataset"].nunique()
            row |= doubts(own, metric)
    table = pd.DataFrame([row | {"method": name} for name, row in found.items()], columns=COLUMNS)
    order = {"ranked": False, "mean_rank": True, "mean": metric == "nll"}
    return table.sort_values(list(order), ascending=list(order.values()), ignore_index=True)


def doubts(rows: pd.DataFrame, metric: str) -> dict[str, Any]:
    """Return `checked` and `floored` of one method, from its rows of scores.csv."""
    facts = rows.reindex(columns=["dataset", "checked", "floored"])
    floored = facts["dataset"][facts["floored"].astype(float) > 0].nunique()
    return {"checked": not facts["checked"].eq(False).any(), "floored": floored * (metric == "nll")}


def marked(row: Any) -> str:
    """Return the name in a row of `standings`, with the marks that `legend` explains."""
    return row.method + "†" * (not row.checked) + "‡" * bool(2 * row.floored > row.datasets)


def legend(board: pd.DataFrame) -> list[str]:
    """Explain the marks of `board`, and say how often the floor enters each NLL."""
    notes = [] if board["checked"].all() else [f"† {UNCHECKED}"]
    floored = board[board["floored"] > 0].sort_values("floored", ascending=False, kind="stable")
    if any("‡" in marked(row) for row in floored.itertuples()):
        notes.append("‡ On most datasets it rules out some test rows, so the floor sets its NLL.")
    if len(floored):
        each = (f"{x.method} on {plural(int(x.floored), 'dataset')}" for x in floored.itertuples())
        notes.append(f"The NLL counts some test rows at the floor for {', '.join(each)}.")
    return notes


def _of_the_scored(rows: pd.DataFrame, metric: str) -> dict[str, dict[str, Any]]:
    if rows[metric].isna().all():
        return {}
    cases = rows.groupby(["method", "dataset", "split"])
    by_split = cases[[metric, "cpu_seconds"]].mean()
    by_split["cpu_seconds"] /= cases.size()  # Each seed's row has the time of all seeds.
    # Leaving out only the splits on which a method diverged would flatter it.
    whole = by_split[metric].notna().groupby(["method", "dataset"]).transform("all")
    if not whole.any():
        return {}
    grid = pd.MultiIndex.from_product(by_split[whole].index.remove_unused_levels().levels)
    values, seconds = by_split[whole].reindex(grid).to_numpy().T.reshape(2, *grid.levshape)
    methods = list(grid.levels[0])
    better = -values if metric == "nll" else values
    gains = _mean(better[:, None] - better[None]).round(9)  # (method, baseline, dataset)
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
    if MAIN in methods:
        against_main = dict(zip(methods, gains[:, methods.index(MAIN)], strict=True))
        del against_main[MAIN]
        for method, test in paired.paired_tests(against_main).to_dict("index").items():
            found[method] |= test
    return found


def critical_difference(methods: int, datasets: int) -> float:
    """Return Nemenyi's least significant difference of two mean ranks, at the 5% level.

    It is q·√(k(k + 1)/(6N)) for k methods and N datasets (Demšar, JMLR 2006).
    """
    q = studentized_range.ppf(0.95, methods, np.inf) / np.sqrt(2)
    return q * np.sqrt(methods * (methods + 1) / (6 * datasets))


def _mean(values: np.ndarray) -> np.ndarray:
    """Average over the splits, on the last axis, that are not NaN; NaN if all are."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / np.isfinite(values).sum(axis=-1)
