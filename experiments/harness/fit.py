"""Fit a block of grid points on one split, and measure every fit."""

import time
import traceback
from collections.abc import Iterable
from copy import deepcopy
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from baselines.base import DivergedError
from experiments.datasets import has_class, load_split, seed_name
from experiments.harness import contract
from experiments.harness.grid import grid_points
from experiments.harness.split import FLOOR, METRICS, Split
from experiments.runner.task import Result
from experiments.seeds import canonical, derive_seed

_SCORES = [f"{part}_{metric}" for part in ("validation", "test") for metric in METRICS]
_COUNTS = ["validation_floored", "test_floored", "iterations", "parameters"]
COLUMNS = ["hyperparameters", "seed", "status", *_SCORES, *_COUNTS, "cpu_seconds", "message"]
# Further columns, stored only for the methods that have the attribute.
DIAGNOSTICS = ["largest_rise", "collapsed"]
_FIT_ERRORS = ArithmeticError, RuntimeError, ValueError


def fit_block(
    *,
    dataset: str,
    split: int,
    family: str,
    estimator: str,
    fixed: dict[str, Any],
    grid: dict[str, Any],
    seeds: list[int],
    uses_validation: bool,
    floor: float = FLOOR,
    skip: dict[str, Any] | None = None,
    check: bool = True,
) -> Result:
    """Return one row for each of `seeds` and each point of `grid` that the grid `skip` lacks.

    A fit that diverges is a row. Any other error is raised, so that nothing is stored.
    """
    rows, facts = prepare(dataset, split)
    build = contract.builder(estimator, [*fixed, *grid])
    size = rows.levels, len(rows.train[0])
    skipped = grid_points(skip, *size) if skip else []
    starts = list(product((p for p in grid_points(grid, *size) if p not in skipped), seeds))
    names = seed_name(dataset), split, family
    models: Iterable[Any] = (
        build(**deepcopy(fixed | point), seed=derive_seed(*names, point, seed))
        for point, seed in starts
    )
    fit_seconds = None
    if starts and hasattr(build, "fit_together") and not uses_validation:
        models = list(models)
        fit_seconds = _fit_together(build, models, rows)
    records = []
    for (point, seed), model in zip(starts, models, strict=True):
        try:
            scores = _measure(model, rows, uses_validation, floor, fit_seconds, check)
        except Exception as error:
            if point:
                error.add_note(f"(The grid point was {canonical(point)}.)")
            raise
        records.append({"hyperparameters": canonical(point), "seed": seed} | scores)
    reported = [name for name in DIAGNOSTICS if any(name in record for record in records)]
    table = pd.DataFrame(records, columns=COLUMNS + reported)
    table = table.astype(dict.fromkeys(_COUNTS, "Int64"))
    return Result(table.round(dict.fromkeys(_SCORES, 6) | {"cpu_seconds": 4}), facts)


def _fit_together(build: Any, models: list[Any], rows: Split) -> float | None:
    """Return each model's share of the time, or None if they must be fitted one by one."""
    start = time.process_time()
    try:
        build.fit_together(models, *deepcopy(rows.train), rows.levels)
    except DivergedError:
        return None  # `_measure` will find which of them diverge.
    return (time.process_time() - start) / len(models)


@lru_cache(maxsize=1)
def prepare(dataset: str, split: int) -> tuple[Split, dict[str, Any]]:
    """Return the split, and the facts about the data that are stored with its fits."""
    data, counts = load_split(dataset, split)
    levels = tuple(int(size) for size in data.levels)
    facts = {
        "fingerprint": data.fingerprint,
        "source": data.source,
        "warnings": list(data.warnings),
        "levels": levels,
        "rows": {part: int(copies.sum()) for part, copies in counts.items()},
        "distinct_rows": {part: int(np.count_nonzero(copies)) for part, copies in counts.items()},
    }
    return Split(data.codes, counts, levels, has_class=has_class(dataset)), facts


def measure(
    model: Any,
    rows: Split,
    *,
    uses_validation: bool = False,
    floor: float = FLOOR,
    fit_seconds: float | None = None,
) -> dict[str, Any]:
    """Fit and score `model`. A fit that goes wrong has a `status` and a `message`, and no scores.

    A model that is fitted already comes with the `fit_seconds` that it took.
    """
    start = time.process_time()
    try:
        return _measure(model, rows, uses_validation, floor, fit_seconds, check=True)
    except _FIT_ERRORS as error:
        traceback.print_exc()
        message = f"{type(error).__name__}: {error}"
        return {"status": "failed", "message": message, "cpu_seconds": time.process_time() - start}


def _measure(
    model: Any,
    rows: Split,
    uses_validation: bool,
    floor: float,
    fit_seconds: float | None,
    check: bool,
) -> dict[str, Any]:
    record: dict[str, Any]
    start = time.process_time()
    try:
        if fit_seconds is None:
            contract.fit(
                model, rows.train, rows.levels, rows.validation if uses_validation else None
            )
        log_p = contract.log_p(model, rows.queries, rows.train[0], bounded=check)
        classes = contract.class_scores(model, rows.queries) if rows.has_class else None
    except DivergedError as error:
        record = {"status": "diverged", "message": str(error)}
    else:
        density = contract.is_density(model)
        record = {
            "status": "ok",
            **rows.metrics(log_p, density=density, class_scores=classes, floor=floor),
            "iterations": getattr(model, "n_iter_", None),
            "parameters": getattr(model, "n_parameters_", None),
        }
        for name in DIAGNOSTICS:
            if hasattr(model, f"{name}_"):
                record[name] = float(f"{getattr(model, f'{name}_'):.2g}")
    return record | {"cpu_seconds": time.process_time() - start + (fit_seconds or 0)}
