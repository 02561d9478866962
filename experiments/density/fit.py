"""Fit a block of grid points on one split, and measure every fit."""

import time
import traceback
from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from baselines.base import DivergedError
from experiments.datasets import load_counts
from experiments.density.grid import grid_points
from experiments.density.split import FLOOR, METRICS, Split, split_counts
from experiments.jobs import resolve
from experiments.seeds import canonical, derive_seed
from experiments.store import Result

_SCORES = [f"{part}_{metric}" for part in ("validation", "test") for metric in METRICS]
_COUNTS = ["validation_floored", "test_floored", "iterations", "parameters"]
_COLUMNS = ["hyperparameters", "seed", "status", *_SCORES, *_COUNTS, "cpu_seconds", "message"]
# Further columns, stored only for the methods that have the attribute.
DIAGNOSTICS = ["largest_rise", "collapsed"]
# Other errors are faults of the code or the machine, and must not be stored as results.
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
) -> Result:
    """Return one row for each of `seeds` and each point of `grid` that the grid `skip` lacks."""
    rows, facts = prepare(dataset, split)
    build = resolve(estimator)
    size = rows.levels, len(rows.train[0])
    skipped = grid_points(skip, *size) if skip else []
    starts = list(product((p for p in grid_points(grid, *size) if p not in skipped), seeds))
    models: Iterable[Any] = (
        build(**fixed, **point, seed=derive_seed(dataset, split, family, point, seed))
        for point, seed in starts
    )
    fit_seconds = None
    if starts and hasattr(build, "fit_together") and not uses_validation:
        models = list(models)
        fit_seconds = _fit_together(build, models, rows)
    records = [
        {"hyperparameters": canonical(point), "seed": seed}
        | measure(
            model, rows, uses_validation=uses_validation, floor=floor, fit_seconds=fit_seconds
        )
        for (point, seed), model in zip(starts, models, strict=True)
    ]
    reported = [name for name in DIAGNOSTICS if any(name in record for record in records)]
    table = pd.DataFrame(records, columns=_COLUMNS + reported)
    table = table.astype(dict.fromkeys(_COUNTS, "Int64"))
    return Result(table.round(dict.fromkeys(_SCORES, 6) | {"cpu_seconds": 4}), facts)


def _fit_together(build: Any, models: list[Any], rows: Split) -> float | None:
    """Return each model's share of the time, or None if they must be fitted one by one."""
    start = time.process_time()
    try:
        build.fit_together(models, *_copies(rows.train), rows.levels)
    except _FIT_ERRORS:
        return None  # `measure` will find which of them fail, and record why.
    return (time.process_time() - start) / len(models)


@lru_cache(maxsize=1)
def prepare(dataset: str, split: int) -> tuple[Split, dict[str, Any]]:
    """Return the split, and the facts about the data that are stored with its fits."""
    data = load_counts(dataset)
    levels = tuple(int(size) for size in data.levels)
    counts = split_counts(data.counts, dataset, split)
    facts = {
        "fingerprint": data.fingerprint,
        "source": data.source,
        "warnings": list(data.warnings),
        "levels": levels,
        "rows": {part: int(copies.sum()) for part, copies in counts.items()},
        "distinct_rows": {part: int(np.count_nonzero(copies)) for part, copies in counts.items()},
    }
    return Split(data.codes, counts, levels), facts


def measure(
    model: Any,
    rows: Split,
    *,
    uses_validation: bool = False,
    floor: float = FLOOR,
    fit_seconds: float | None = None,
) -> dict[str, Any]:
    """Fit and score `model`. A fit that goes wrong is recorded, with no scores.

    A model that is fitted already comes with the `fit_seconds` that it took.
    """
    extra = {"validation": _copies(rows.validation)} if uses_validation else {}
    record: dict[str, Any]
    start = time.process_time()
    try:
        if fit_seconds is None:
            model.fit(*_copies(rows.train), rows.levels, **extra)
        log_p = np.asarray(model.score_samples(rows.queries), dtype=float)
        if not (log_p < np.inf).all():
            raise DivergedError("a log-probability is NaN or +inf")
        classes = model.score_classes(rows.queries) if hasattr(model, "score_classes") else None
    except DivergedError as error:
        record = {"status": "diverged", "message": str(error)}
    except _FIT_ERRORS as error:
        traceback.print_exc()
        record = {"status": "failed", "message": type(error).__name__}
    else:
        density = not getattr(model, "accuracy_only", False)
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


def _copies(arrays: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
    """Keep a method that shuffles its input from changing the fits that follow it."""
    return tuple(array.copy() for array in arrays)
