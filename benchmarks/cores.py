"""What AutoE2M gains from more cores: measured for two, and predicted for more."""

from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.timing import latent_class_codes, seconds
from e2m import AutoE2M
from e2m.auto.search import search
from e2m.auto.search.schedule import Job, Result, next_jobs

SHAPE = (10_000, 40, 3)  # rows, columns, levels
ROUNDS = 5


def scores(rows: np.ndarray, n_jobs: int = 1) -> np.ndarray:
    return AutoE2M(n_jobs=n_jobs).fit(rows).score_samples(rows[:100])


def measured(rows: np.ndarray, processes: Executor) -> dict[str, Any]:
    """Two processes that each do the whole fit show what the machine's second core is worth."""
    found: list[np.ndarray] = []
    ways = [
        lambda: found.append(scores(rows)),
        lambda: found.append(scores(rows, n_jobs=2)),
        lambda: found.extend(processes.map(scores, [rows, rows])),
    ]
    one, two, apart = np.min([[seconds(way) for way in ways] for _ in range(ROUNDS)], axis=0)
    return {
        "`n_jobs=1`, s": one,
        "`n_jobs=2`, s": two,
        "Gain": f"{one / two:.2f}×",
        "Gain of two processes": f"{2 * one / apart:.2f}×",
        "Share of that": f"{apart / two / 2:.0%}",
        "Same model": "yes" if all(np.array_equal(x, found[0]) for x in found) else "no",
    }


def jobs_of(rows: np.ndarray) -> tuple[dict[Job, int], Sequence[Result]]:
    """Fit, and return each job with the number of results that it waited for, and the results."""
    waited, results = dict[Job, int](), list[Result]()

    def recorded(history: Sequence[Result], *others: Any) -> list[Job]:
        results[:], jobs = history, next_jobs(history, *others)
        waited.update(dict.fromkeys(jobs, len(history)))
        return jobs

    with mock.patch.object(search, "next_jobs", recorded):
        AutoE2M().fit(rows)
    return waited, results


def duration(waited: dict[Job, int], results: Sequence[Result], cores: int) -> float:
    """Return how long these jobs take on so many cores, if each takes its counted work.

    A job starts when the results that it waited for are in, and a core is free. The cores that no
    job needs are dealt evenly to the running ones, and speed up their shareable work.
    """
    by_job = {x.job: x for x in results}
    queue, left, ended, now = list(waited), dict[Job, float](), set[Job](), 0.0
    while queue or left:
        while queue and len(left) < cores and {x.job for x in results[: waited[queue[0]]]} <= ended:
            left[queue.pop(0)] = 1.0  # the share of it that is still to do
        each = cores / len(left)
        whole = {job: by_job[job].work - by_job[job].shareable * (1 - 1 / each) for job in left}
        first = min(left, key=lambda job: left[job] * whole[job])
        step = left.pop(first) * whole[first]
        left = {job: share - step / whole[job] for job, share in left.items()}
        ended.add(first)
        now += step
    return now


def predicted(rows: np.ndarray) -> dict[str, str]:
    jobs = jobs_of(rows)
    return {f"{n} cores": f"{duration(*jobs, 1) / duration(*jobs, n):.1f}×" for n in (2, 8, 32)}


def measure() -> dict[str, pd.DataFrame]:
    rows, few = latent_class_codes(*SHAPE, 0), latent_class_codes(100, 3, 2, seed=0)
    table = {"Table": f"{SHAPE[0]:,} rows, {SHAPE[1]} columns"}
    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        scores(rows, n_jobs=2)  # compiles the kernels
        list(processes.map(scores, [few, few]))
        threads = table | measured(rows, processes)
    return {
        "auto-threads": pd.DataFrame([threads]),
        "auto-cores": pd.DataFrame([table | predicted(rows)]),
    }
