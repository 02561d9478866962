"""Parts of the density experiment again, under other readings of what the paper leaves open."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from experiments.compare.selection import case_rows
from experiments.datasets import SMALL_NAMES
from experiments.harness.cases import Case, blocks, make_case, paper_datasets
from experiments.harness.split import METRICS
from experiments.runner.settings import Settings, merged
from experiments.runner.store import Task


def tasks(settings: Settings) -> list[Task]:
    readings = settings["exp"]["readings"]
    return [task for name in readings for _, grid in _grids(settings, name) for task in grid]


def score_table(settings: Settings, reading: str) -> pd.DataFrame:
    """Return the test scores under `reading`, in the columns of scores.csv."""
    store = settings.store
    rows = [row for case, grid in _grids(settings, reading) for row in case_rows(case, grid, store)]
    return pd.DataFrame(rows, columns=["dataset", "method", "split", "seed", *METRICS, "status"])


def _grids(settings: Settings, name: str) -> Iterator[tuple[Case, list[Task]]]:
    exp, budget = settings["exp"], settings["budget"]
    reading = exp["readings"][name]
    for dataset in paper_datasets(settings):
        if dataset not in (reading["datasets"] or SMALL_NAMES):
            continue
        for method in reading["methods"]:
            case = make_case(dataset, 0, settings.suite.option("method", method), budget)
            case = case._replace(method=merged(case.method, reading["set"]))
            stem = f"readings/{name}/{dataset}-{method}"
            job = "all" if exp["one_job"] else f"{name}-{dataset}"
            yield (
                case,
                [replace(task, stem=stem, job=job, method="") for task in blocks(case, budget)],
            )
