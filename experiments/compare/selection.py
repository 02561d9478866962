"""Select a grid point for each metric on the validation rows: from stored fits to scores.csv."""

import json
import math
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments import datasets
from experiments.harness import fit
from experiments.harness.cases import Case
from experiments.harness.grid import position
from experiments.runner.config import METRICS, Config
from experiments.runner.store import Block, Store, Task

FORMAT = 1
# Scores are stored to six decimals, so the means of equal scores can differ by this much.
_TIE = 1.5e-6
_COUNTS = ["floored", "parameters", "fits", "diverged_fits", "failed_fits"]
_COLUMNS = [
    *["dataset", "method", "split", "seed", *METRICS, "status"],
    *[f"{metric}_{what}" for metric in METRICS for what in ("alpha", "hyperparameters")],
    *[*_COUNTS, "cpu_seconds", "fingerprint", "warnings", "note", "format"],
    *["checked", "total_probability"],
]
_TYPES = dict.fromkeys(_COUNTS, "Int64") | dict.fromkeys([*METRICS, "total_probability"], "float64")
UNCHECKED = "It has not passed the check that its probabilities sum to at most 1."

_point = cache(json.loads)


def read_scores(folder: Path, name: str = "scores.csv") -> pd.DataFrame:
    return pd.read_csv(folder / name, keep_default_na=False, na_values=[""], low_memory=False)


def as_table(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """Return the `case_rows` of any number of cases as scores.csv has them."""
    table = pd.DataFrame(list(rows), columns=_COLUMNS).astype(_TYPES)
    # Blank, as they are when the file is read.
    return in_order(
        table.assign(**{x: table[x].mask(table[x] == "") for x in ("note", "warnings")})
    )


def in_order(*tables: pd.DataFrame) -> pd.DataFrame:
    table = pd.concat([each for each in tables if len(each)] or tables)
    return table.sort_values(["dataset", "method", "split", "seed"], ignore_index=True)


def select(
    points: Sequence[str], scores: Sequence[float], method: Config, metric: str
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


def load_blocks(tasks: Iterable[Task], store: Store) -> list[Block | None]:
    return [store.load_block(task, fit.COLUMNS[:-1]) for task in tasks]


def case_rows(
    case: Case, tasks: Sequence[Task], store: Store, blocks: Sequence[Block | None] = ()
) -> list[dict[str, Any]]:
    """Return a row of scores.csv for each seed, from the `tasks` that make up the grid.

    Their `blocks` may be given, if they are loaded already.
    """
    shared = {"dataset": datasets.label(case.dataset), "method": case.method["name"]}
    shared |= {"split": case.split, "note": case.method["note"], "format": FORMAT}
    stored = [block for block in blocks or load_blocks(tasks, store) if block]
    if len(stored) < len(tasks):
        status = "failed" if any(map(store.failure, tasks)) else "missing"
        return [shared | {"seed": seed, "status": status} for seed in case.seeds]

    def column(name: str) -> list[str]:
        return list(chain.from_iterable(block.columns[name] for block in stored))

    fingerprints = {str(block.facts.get("fingerprint")) for block in stored}
    warnings = {warning for block in stored for warning in block.facts.get("warnings", ())}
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
        **_checks(stored),
    }
    if set(statuses) == {"ok"} and not datasets.has_class(case.dataset):
        shared["status"] = "ok"  # also for a method that only classifies, which has no score here
    if not shared["checked"]:
        shared["note"] = f"{shared['note']} {UNCHECKED}".strip()
    rows = {seed: shared | {"seed": seed} for seed in case.seeds}
    for metric in METRICS:
        point = select(points, numbers(column(f"validation_{metric}")), case.method, metric)
        if point is None:
            continue
        alpha = (case.method["fixed"] | _point(point)).get("alpha")
        alpha = alpha if isinstance(alpha, int | float) else None
        chosen = {"status": "ok", f"{metric}_alpha": alpha, f"{metric}_hyperparameters": point}
        copied = {metric: column(f"test_{metric}")}
        if metric == "nll":
            copied |= {"floored": column("test_floored"), "parameters": column("parameters")}
        for index in (index for index, each in enumerate(points) if each == point):
            values = numbers(cells[index] for cells in copied.values())
            rows[int(seeds[index])] |= chosen | dict(zip(copied, values, strict=True))
    return list(rows.values())


def _checks(blocks: Sequence[Block]) -> dict[str, Any]:
    """Return what the check on a tiny table found, for the blocks that have a score."""
    found = [x.facts.get("check") or {} for x in blocks if "ok" in x.columns["status"]]
    totals = [each["total_probability"] for each in found if each.get("total_probability")]
    checked = all(each.get("checked") for each in found)
    return {"checked": checked, "total_probability": min(totals, default=None)}


def numbers(cells: Iterable[str]) -> list[float]:
    return [float(cell or "nan") for cell in cells]
