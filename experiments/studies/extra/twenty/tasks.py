"""Which methods run on which of the Twenty Datasets, and their scores."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd

from experiments.compare import agreement
from experiments.compare.selection import as_table, case_rows
from experiments.datasets import MINIATURE_NAMES, TWENTY_NAMES
from experiments.harness.cases import Case, blocks, is_held_back, make_case
from experiments.runner import files
from experiments.runner.compose import merged, within
from experiments.runner.config import Config, one_of
from experiments.runner.settings import Settings
from experiments.runner.task import Task

Grid = tuple[Case, list[Task]]


def tasks(settings: Settings) -> list[Task]:
    return [x for case, grid in _asked(settings) if not is_held_back(case, settings) for x in grid]


def table_names(settings: Settings) -> tuple[str, ...]:
    return MINIATURE_NAMES if settings["exp"]["miniature"] else TWENTY_NAMES


def grid_of(settings: Settings, dataset: str, method: Config, keep: Sequence[str] = ()) -> Grid:
    """Return `method` on `dataset` with the study's changes, but for the dotted keys in `keep`."""
    budget, exp = settings["budget"], settings["exp"]
    changes = {"floor": exp["floor"]} | exp["methods"].get(method["name"], {})
    case = make_case(dataset, 0, merged(method, changes, keep), budget, keep)
    return case, [
        replace(task, stem=f"twenty/{dataset}/{task.stem.rpartition('/')[2]}")
        for task in blocks(case, budget)
    ]


def grids_on(settings: Settings, dataset: str, method: str) -> list[Grid]:
    return [grid_of(settings, dataset, settings.suite.option("method", method))]


def grids(settings: Settings) -> list[Grid]:
    """Return what twenty.csv has: what the run asks for, and for a whole run all else stored."""
    if not settings["whole"]:
        return list(_asked(settings))
    wanted = {(case.dataset, case.method["name"]) for case, _ in _asked(settings)}
    found = []
    for name, method in settings.suite.group("method").items():
        for dataset in table_names(settings):
            case, grid = grid_of(settings, dataset, method)
            is_planned = name in settings["exp"]["methods"] or (dataset, name) in wanted
            if is_planned or all(map(settings.store.find, grid)):
                found.append((case, grid))
    return found


def summarise(settings: Settings, destination: Path) -> None:
    table = score_table(settings, grids(settings))
    files.write_table(destination / "twenty.csv", table)
    if not settings["whole"]:
        print(table[["dataset", "method", "seed", "nll", "status"]].to_string(index=False))


def write_agreement(settings: Settings, folder: Path) -> list[str]:
    own = settings | {"reuse": False}
    refitted = score_table(own, grids(own))
    return agreement.write(settings, refitted, "twenty.csv", folder / "twenty_agreement.csv")


def score_table(settings: Settings, listed: Sequence[Grid]) -> pd.DataFrame:
    """Return the columns of scores.csv, less those on accuracy: these tables have no class."""
    table = as_table(row for grid in listed for row in case_rows(*grid, settings.store))
    return table.drop(columns=table.filter(regex="^accuracy").columns)


def _asked(settings: Settings) -> Iterator[Grid]:
    own, overridden = settings["exp"]["methods"], settings["overridden"]
    one_of("exp.methods", own, settings.suite.group("method"))
    names, keep = table_names(settings), within("method", overridden)
    if settings["whole"]:
        # The other studies of the run may have been given other tables.
        datasets = [x for x in settings["datasets"] or names if x in (*names, *TWENTY_NAMES)]
        methods = [settings.suite.option("method", name) for name in settings["methods"] or own]
    else:
        datasets = [settings["dataset"]] if "dataset" in overridden else list(names)
        methods = [settings.suite.option("method", name) for name in own]
        methods = [settings["method"]] if keep or "method" in overridden else methods
    one_of("The Twenty Datasets", datasets, [*names, *TWENTY_NAMES])
    for method, dataset in product(methods, datasets):
        yield grid_of(settings, dataset, method, keep)
