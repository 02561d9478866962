"""Parts of the density experiment again, under other readings of what the paper leaves open."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from experiments.datasets import SMALL_NAMES
from experiments.density.plan import Case, blocks, make_case, paper_datasets
from experiments.density.scores import case_rows
from experiments.density.split import METRICS
from experiments.settings import Settings, fit_folders, merged, option
from experiments.store import Task


def tasks(settings: Settings) -> list[Task]:
    readings = settings["exp"]["readings"]
    return [task for name in readings for _, grid in _grids(settings, name) for task in grid]


def score_table(settings: Settings, reading: str) -> pd.DataFrame:
    """Return the test scores under `reading`, in the columns of scores.csv."""
    folder = fit_folders(settings)
    rows = [
        row for case, grid in _grids(settings, reading) for row in case_rows(case, grid, folder)
    ]
    return pd.DataFrame(rows, columns=["dataset", "method", "split", "seed", *METRICS, "status"])


def _grids(settings: Settings, name: str) -> Iterator[tuple[Case, list[Task]]]:
    exp, budget = settings["exp"], settings["budget"]
    reading = exp["readings"][name]
    for dataset in paper_datasets(settings):
        if dataset not in reading.get("datasets", SMALL_NAMES):
            continue
        for method in reading["methods"]:
            case = make_case(dataset, 0, option("method", method), budget)
            case = case._replace(method=merged(case.method, reading["set"]))
            stem = f"readings/{name}/{dataset}-{method}"
            job = "all" if exp["one_job"] else f"{name}-{dataset}"
            yield case, [replace(task, stem=stem, job=job) for task in blocks(case, budget)]
