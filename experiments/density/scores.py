"""Select a grid point for each metric on the validation rows, and write scores.csv."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments import store
from experiments.density.grid import position
from experiments.density.plan import Case, blocks, cases, make_case
from experiments.density.split import METRICS
from experiments.settings import Settings, option, options, results_folder

FORMAT = 1
# Scores are stored to six decimals, so the means of equal scores can differ by this much.
_TIE = 1.5e-6
_COUNTS = ["floored", "parameters", "fits", "diverged_fits", "failed_fits"]
_COLUMNS = [
    *["dataset", "method", "split", "seed", *METRICS, "status"],
    *[f"{metric}_{what}" for metric in METRICS for what in ("alpha", "hyperparameters")],
    *[*_COUNTS, "cpu_seconds", "fingerprint", "warnings", "note", "format"],
]


def summarise(settings: Settings, destination: Path) -> None:
    table = score_table(settings)
    store.write_table(destination / "scores.csv", table)
    if not settings["whole"]:
        print(table[["dataset", "method", "seed", *METRICS, "status"]].to_string(index=False))


def read_scores(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "scores.csv", keep_default_na=False, na_values=[""])


def reported(scores: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the rows of the splits that `splits` or the budget asks for, and no others."""
    extra = settings["budget"]["extra_splits"] or {"splits": 0}
    return scores[scores["split"] < max(int(settings["splits"]), extra["splits"])]


def score_table(settings: Settings) -> pd.DataFrame:
    """Return one row for each dataset, method, split and seed, from the fits that are stored."""
    folder, budget = results_folder(settings), settings["budget"]
    listed = whole_budget(settings) if settings["whole"] else list(cases(settings))
    rows = [row for case in listed for row in case_rows(case, blocks(case, budget), folder)]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COUNTS, "Int64"))
    return table.sort_values(["dataset", "method", "split", "seed"], ignore_index=True)


def select(fits: pd.DataFrame, method: Settings, metric: str) -> str | None:
    """Return the grid point with the best mean validation `metric`; the earliest wins a tie.

    A point with a diverged or failed seed is never chosen. None means that no point qualifies.
    """
    # Not a groupby, which would take most of the time that scores.csv needs.
    points, index = np.unique(fits["hyperparameters"].to_numpy(str), return_inverse=True)
    means = np.bincount(index, fits[f"validation_{metric}"].to_numpy(float)) / np.bincount(index)
    required = method["only_for"].get(metric, {})
    losses = {
        point: mean if metric == "nll" else -mean
        for point, mean in zip(points.tolist(), means, strict=True)
        if not np.isnan(mean)
        and all(json.loads(point)[name] == value for name, value in required.items())
    }
    best = min(losses.values(), default=np.inf)
    tied = [point for point, loss in losses.items() if loss <= best + _TIE]
    return min(tied, key=lambda point: position(json.loads(point), method["grid"]), default=None)


def whole_budget(settings: Settings) -> list[Case]:
    """Return the budget's cases, however this run was restricted, and any others with fits."""
    folder, budget = results_folder(settings), settings["budget"]
    found = {
        (case.dataset, case.split, case.method["name"]): case
        for case in cases(settings | {"datasets": None, "methods": None})
    }
    methods = {name: option("method", name) for name in options("method")}
    for path in folder.glob("fits/density/*/split*"):
        dataset = path.parent.name
        split = int(path.name.removeprefix("split").removesuffix(store.PACK))
        for name, method in methods.items():
            if (dataset, split, name) not in found:
                case = make_case(dataset, split, method, budget)
                if all(store.has(task, folder) for task in blocks(case, budget)):
                    found[dataset, split, name] = case
    return list(found.values())


def case_rows(case: Case, tasks: Iterable[store.Task], folder: Path) -> list[dict[str, Any]]:
    """Return a row of scores.csv for each seed, from the `tasks` that make up the grid."""
    shared = {"dataset": case.dataset, "method": case.method["name"], "split": case.split}
    shared |= {"note": case.method["note"], "format": FORMAT}
    tasks = list(tasks)
    if not all(store.has(task, folder) for task in tasks):
        return [shared | {"seed": seed, "status": "missing"} for seed in case.seeds]
    stored = [store.read(task.path(folder)) for task in tasks]
    fingerprints = {str(result.facts["fingerprint"]) for result in stored}
    warnings = {warning for result in stored for warning in result.facts["warnings"]}
    if len(fingerprints) > 1:
        warnings.add("The fits of this grid saw different versions of the data.")
    fits = pd.concat([result.table for result in stored], ignore_index=True)
    failed, diverged = (int((fits["status"] == status).sum()) for status in ("failed", "diverged"))
    shared |= {
        "status": "failed" if failed else "diverged",
        "fits": len(fits),
        "diverged_fits": diverged,
        "failed_fits": failed,
        "cpu_seconds": round(fits["cpu_seconds"].sum(), 3),
        "fingerprint": " ".join(sorted(fingerprints)),
        "warnings": " ".join(sorted(warnings)),
    }
    rows = {seed: shared | {"seed": seed} for seed in case.seeds}
    for metric in METRICS:
        point = select(fits, case.method, metric)
        if point is None:
            continue
        alpha = (case.method["fixed"] | json.loads(point)).get("alpha")
        for fit in fits[fits["hyperparameters"] == point].to_dict("records"):
            row = rows[fit["seed"]]
            row |= {"status": "ok", metric: fit[f"test_{metric}"]}
            row |= {f"{metric}_alpha": alpha, f"{metric}_hyperparameters": point}
            if metric == "nll":
                row |= {"floored": fit["test_floored"], "parameters": fit["parameters"]}
    return list(rows.values())
