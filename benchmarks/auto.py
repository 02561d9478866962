"""AutoE2M with its defaults, on tables unlike the paper's."""

import heapq
from collections.abc import Sequence
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks import wide_tables
from benchmarks.timing import latent_class_codes, seconds
from e2m import CP, E2M, AutoE2M
from e2m.fitting.search import search
from e2m.fitting.search.schedule import Job, Result, next_jobs

# rows, columns, levels, share of cells missing
TABLES = [(2_000, 200, 2, 0.0), (20_000, 100, 5, 0.0), (5_000, 30, 5, 0.3)]


def made_up() -> pd.DataFrame:
    records = []
    for n_rows, n_columns, levels, missing in TABLES:
        train, test = (latent_class_codes(n_rows, n_columns, levels, seed) for seed in (0, 1))
        train = np.where(np.random.default_rng(0).random(train.shape) < missing, np.nan, train)
        categories = [range(levels)] * n_columns
        model, told = AutoE2M(categories=categories), E2M([CP(8)], smoothing=0.5, n_init=5)
        records.append(
            {
                "Table": f"{n_rows:,} rows, {n_columns} columns of {levels}, {missing:.0%} missing",
                "Seconds": seconds(model.fit, train),
                "Test NLL": f"{-model.score(test):.3f}",
                "CP told the true rank": f"{-told.fit(train).score(test):.3f}",
            }
        )
    return pd.DataFrame(records)


def real(name: str) -> dict[str, Any]:
    """It is fitted on the training rows alone."""
    train, test = (wide_tables.read(name, part) for part in ("train", "test"))
    if train is None or test is None:
        return {"Table": wide_tables.ABSENT.format(name)}
    model = AutoE2M(categories=[range(2)] * train.shape[1])
    return {
        "Table": f"{name}: {len(train):,} rows, {train.shape[1]} columns",
        "Seconds": seconds(model.fit, train),
        "Test NLL": f"{-model.score(test):.2f}",
        "Components": len(model.weights_),
    }


def budgets() -> pd.DataFrame:
    train, test = (latent_class_codes(3000, 1000, 2, seed) for seed in (0, 1))
    models = [AutoE2M(time_budget=budget) for budget in (0, 1, 3, 10)]
    return pd.DataFrame(
        {
            "`time_budget`": x.time_budget,
            "Seconds": seconds(x.fit, train),
            "Test NLL": f"{-x.score(test):.1f}",
        }
        for x in models
    )


def threads() -> pd.DataFrame:
    rows = latent_class_codes(10_000, 40, 3, seed=0)
    return pd.DataFrame(
        {"`n_jobs`": n, "Seconds": seconds(AutoE2M(n_jobs=n).fit, rows)} for n in (1, 2)
    )


def jobs_of(model: AutoE2M, rows: Any) -> tuple[dict[Job, int], Sequence[Result]]:
    """Fit, and return each job with the number of results that it waited for, and the results."""
    waited, results = dict[Job, int](), list[Result]()

    def recorded(history: Sequence[Result], *others: Any) -> list[Job]:
        results[:], jobs = history, next_jobs(history, *others)
        waited.update(dict.fromkeys(jobs, len(history)))
        return jobs

    with mock.patch.object(search, "next_jobs", recorded):
        model.fit(rows)
    return waited, results


def duration(waited: dict[Job, int], results: Sequence[Result], cores: int) -> float:
    """Return how long these jobs take on so many cores, if each takes its counted work."""
    work, ends, free = {x.job: x.work for x in results}, dict[Job, float](), [0.0] * cores
    for job, n in waited.items():
        start = max([heapq.heappop(free), *(ends[x.job] for x in results[:n])])
        ends[job] = start + work[job]
        heapq.heappush(free, ends[job])
    return max(ends.values())


def predicted() -> pd.DataFrame:
    records = []
    for shape in [(1000, 10, 3), (10_000, 40, 3)]:
        jobs = jobs_of(AutoE2M(), latent_class_codes(*shape, seed=0))
        gains = {
            f"{n} cores": f"{duration(*jobs, 1) / duration(*jobs, n):.1f}×" for n in (2, 8, 32)
        }
        records.append({"Table": f"{shape[0]:,} rows, {shape[1]} columns"} | gains)
    return pd.DataFrame(records)


def measure() -> dict[str, pd.DataFrame]:
    AutoE2M().fit([[0, 1], [1, 0]])  # loads the kernels
    return {
        "auto": made_up(),
        "auto-real": pd.DataFrame(map(real, ["accidents", "baudio"])),
        "budgets": budgets(),
        "auto-threads": threads(),
        "auto-cores": predicted(),
    }
