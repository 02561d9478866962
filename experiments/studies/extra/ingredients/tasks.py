"""What each ingredient of AutoE2M adds, one after the other. It is not in the paper."""

from pathlib import Path

import pandas as pd

from experiments.datasets import label
from experiments.harness.cases import FIT_BLOCK, check_for, paper_datasets
from experiments.harness.own_tables import record_versions, with_all_tables
from experiments.harness.split import METRICS
from experiments.runner import files
from experiments.runner.settings import Settings, revision
from experiments.runner.store import Task


def tasks(settings: Settings) -> list[Task]:
    return list(_steps(settings).values())


def summarise(settings: Settings, destination: Path) -> list[str]:
    files.write_table(destination / "ingredients.csv", score_table(settings))
    return record_versions(settings)


def score_table(settings: Settings) -> pd.DataFrame:
    """Return the test scores of each dataset and step, in the columns of scores.csv."""
    rows = []
    for (dataset, step), task in _steps(with_all_tables(settings)).items():
        row = {"dataset": label(dataset), "method": step, "split": settings["split"]}
        row |= {"status": "missing"}
        if result := settings.store.load(task):
            fit = result.table.iloc[0]
            row |= {metric: fit[f"test_{metric}"] for metric in METRICS}
            row |= {"status": fit["status"], "cpu_seconds": fit["cpu_seconds"]}
        rows.append(row)
    return pd.DataFrame(
        rows, columns=["dataset", "method", "split", *METRICS, "status", "cpu_seconds"]
    )


def _steps(settings: Settings) -> dict[tuple[str, str], Task]:
    options = settings["exp"]["plain"]
    method, found = settings.suite.option("method", "AutoE2M"), {}
    for number, step in enumerate(settings["exp"]["steps"]):
        options = {key: value for key, value in options.items() if key not in step["adds"]}
        for dataset in paper_datasets(settings):
            # With this family and grid, the last step repeats AutoE2M_refit's first seed.
            arguments = {
                "dataset": dataset,
                "split": settings["split"],
                "family": "AutoE2M",
                "estimator": method["estimator"],
                "fixed": options,
                "grid": {"classify": [False]},
                "seeds": [0],
                "uses_validation": True,
            }
            stem = f"ingredients/{dataset}/step{number}"
            job = "all" if settings["exp"]["one_job"] else dataset
            revised, check = revision(settings["exp"], method), check_for(arguments)
            found[dataset, step["name"]] = Task(
                FIT_BLOCK, arguments, stem, job, revised, check=check
            )
    return found
