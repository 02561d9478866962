"""Select a grid point for each metric on the validation rows, and write scores.csv."""

import json
import math
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments import store
from experiments.datasets import NAMES, local
from experiments.density.grid import position
from experiments.density.plan import Case, blocks, cases, make_case
from experiments.density.split import METRICS
from experiments.settings import Settings, fit_folders, option, options, results_folder

FORMAT = 1
# Scores are stored to six decimals, so the means of equal scores can differ by this much.
_TIE = 1.5e-6
_COUNTS = ["floored", "parameters", "fits", "diverged_fits", "failed_fits"]
_COLUMNS = [
    *["dataset", "method", "split", "seed", *METRICS, "status"],
    *[f"{metric}_{what}" for metric in METRICS for what in ("alpha", "hyperparameters")],
    *[*_COUNTS, "cpu_seconds", "fingerprint", "warnings", "note", "format"],
]
_VERSIONS = "local_tables.json"  # which version of each local file the scores are of

_point = cache(json.loads)


def summarise(settings: Settings, destination: Path) -> None:
    if versions := _local_versions(settings):
        store.write_text(results_folder(settings) / _VERSIONS, json.dumps(versions, indent=1))
    table = score_table(settings)
    store.write_table(destination / "scores.csv", table)
    if not settings["whole"]:
        print(table[["dataset", "method", "seed", *METRICS, "status"]].to_string(index=False))


def read_scores(folder: Path) -> pd.DataFrame:
    path = folder / "scores.csv"
    return pd.read_csv(path, keep_default_na=False, na_values=[""], low_memory=False)


def reported(scores: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the rows of the splits that `splits` or the budget asks for, and no others."""
    extra = settings["budget"]["extra_splits"] or {"splits": 0}
    return scores[scores["split"] < max(int(settings["splits"]), extra["splits"])]


def own_datasets(scores: pd.DataFrame) -> list[str]:
    """Return the datasets that a user has added: files, and tables named by their host's number."""
    return sorted(set(scores["dataset"]) - set(NAMES))


def score_table(settings: Settings) -> pd.DataFrame:
    """Return one row for each dataset, method, split and seed, from the fits that are stored."""
    folders, budget = fit_folders(settings), settings["budget"]
    listed = whole_budget(settings) if settings["whole"] else list(cases(settings))
    rows = [row for case in listed for row in case_rows(case, blocks(case, budget), folders)]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COUNTS, "Int64"))
    return table.sort_values(["dataset", "method", "split", "seed"], ignore_index=True)


def select(
    points: Sequence[str], scores: Sequence[float], method: Settings, metric: str
) -> str | None:
    """Return the grid point whose fits have the best mean validation score in `metric`.

    The earliest point wins a tie. One with a diverged or failed seed, whose score is NaN, is never
    chosen. None means that no point qualifies.
    """
    by_point: dict[str, list[float]] = {}
    for point, score in zip(points, scores, strict=True):
        by_point.setdefault(point, []).append(score if metric == "nll" else -score)
    required = method["only_for"].get(metric, {}).items()
    losses = {
        point: loss
        for point, seeds in by_point.items()
        if not math.isnan(loss := sum(seeds) / len(seeds)) and required <= _point(point).items()
    }
    best = min(losses.values(), default=np.inf)
    tied = [point for point, loss in losses.items() if loss <= best + _TIE]
    return min(tied, key=lambda point: position(_point(point), method["grid"]), default=None)


def whole_budget(settings: Settings) -> list[Case]:
    """Return the budget's cases, however this run was restricted, and any others with fits."""
    folders, budget = fit_folders(settings), settings["budget"]
    found = {
        (case.dataset, case.split, case.method["name"]): case
        for case in cases(settings | {"datasets": None, "methods": None})
    }
    methods = {name: option("method", name) for name in options("method")}
    current = _local_versions(settings).values()
    for path in sorted(folders[0].glob("fits/density/*/split*")):
        dataset = path.parent.name
        if local.is_local(dataset) and dataset not in current:
            continue
        split = int(path.name.removeprefix("split").removesuffix(store.PACK))
        for name, method in methods.items():
            if (dataset, split, name) not in found:
                case = make_case(dataset, split, method, budget)
                if all(store.has(task, folders) for task in blocks(case, budget)):
                    found[dataset, split, name] = case
    return list(found.values())


def _local_versions(settings: Settings) -> dict[str, str]:
    """Return the latest version of each local file, so that an edited one is not counted twice."""
    path = results_folder(settings) / _VERSIONS
    known = json.loads(path.read_bytes()) if path.exists() else {}
    named = (settings["datasets"] or []) if settings["whole"] else [settings["dataset"]]
    return known | {local.label(name): name for name in named if local.is_local(name)}


def case_rows(
    case: Case, tasks: Iterable[store.Task], folders: store.Folders
) -> list[dict[str, Any]]:
    """Return a row of scores.csv for each seed, from the `tasks` that make up the grid."""
    shared = {"dataset": local.label(case.dataset), "method": case.method["name"]}
    shared |= {"split": case.split, "note": case.method["note"], "format": FORMAT}
    stored = []
    for task in tasks:
        if not (block := store.load_block(task, folders)):
            return [shared | {"seed": seed, "status": "missing"} for seed in case.seeds]
        stored.append(block)

    def column(name: str) -> list[str]:
        return list(chain.from_iterable(block.columns[name] for block in stored))

    fingerprints = {str(block.facts["fingerprint"]) for block in stored}
    warnings = {warning for block in stored for warning in block.facts["warnings"]}
    if len(fingerprints) > 1:
        warnings.add("The fits of this grid saw different versions of the data.")
    statuses, points, seeds = column("status"), column("hyperparameters"), column("seed")
    shared |= {
        "status": "failed" if "failed" in statuses else "diverged",
        "fits": len(statuses),
        "diverged_fits": statuses.count("diverged"),
        "failed_fits": statuses.count("failed"),
        "cpu_seconds": round(sum(numbers(column("cpu_seconds"))), 3),
        "fingerprint": " ".join(sorted(fingerprints)),
        "warnings": " ".join(sorted(warnings)),
    }
    rows = {seed: shared | {"seed": seed} for seed in case.seeds}
    for metric in METRICS:
        point = select(points, numbers(column(f"validation_{metric}")), case.method, metric)
        if point is None:
            continue
        alpha = (case.method["fixed"] | _point(point)).get("alpha")
        chosen = {"status": "ok", f"{metric}_alpha": alpha, f"{metric}_hyperparameters": point}
        copied = {metric: column(f"test_{metric}")}
        if metric == "nll":
            copied |= {"floored": column("test_floored"), "parameters": column("parameters")}
        for fit in (index for index, each in enumerate(points) if each == point):
            values = numbers(cells[fit] for cells in copied.values())
            rows[int(seeds[fit])] |= chosen | dict(zip(copied, values, strict=True))
    return list(rows.values())


def numbers(cells: Iterable[str]) -> list[float]:
    return [float(cell or "nan") for cell in cells]
