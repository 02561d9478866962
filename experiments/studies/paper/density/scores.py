"""Write scores.csv, and the facts about single fits that the report needs."""

import json
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from e2m.io.atomic import atomic_path
from experiments.compare import agreement
from experiments.compare.comparison import MAIN
from experiments.compare.selection import (
    UNCHECKED,
    as_table,
    case_rows,
    in_order,
    load_blocks,
    numbers,
    read_scores,
)
from experiments.harness.cases import Case
from experiments.harness.fit import DIAGNOSTICS
from experiments.harness.own_tables import record_versions
from experiments.harness.weight_rules import original
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.runner import files
from experiments.runner.config import METRICS
from experiments.runner.settings import Settings
from experiments.runner.store import Block, Store, Task
from experiments.studies.paper.density import BY_ALPHA, FITS, PAPER_SCORES, SIZES
from experiments.studies.paper.density.tasks import grids

__all__ = ["read_scores", "score_table", "summarise"]

_ABOUT = ["dataset", "split", "family", "weight_rule", "hyperparameters"]


def write_paper_scores(settings: Settings, folder: Path) -> None:
    fits: dict[str, Any] = {}
    by_alpha: list[dict[str, Any]] = []
    rows, sizes, store = [], {}, settings.store
    for case, grid in grids(settings, of_the_paper=True):
        blocks = load_blocks(grid, store)
        rows += case_rows(case, grid, store, blocks)
        if original(case.method["name"]) == MAIN:
            by_alpha += _at_each_alpha(case, grid, blocks, store)
        # All the blocks whole would take a gigabyte.
        fits |= {x.name: _digest(x, block) for x, block in zip(grid, blocks, strict=True) if block}
        if case.split == 0 and blocks[0]:
            sizes[case.dataset] = {
                x: blocks[0].facts[x] for x in ("levels", "rows", "distinct_rows")
            }
    for name, table in {
        PAPER_SCORES: as_table(rows),
        BY_ALPHA: as_table(by_alpha),
        FITS: _fit_table(list(fits.values())),
    }.items():
        with atomic_path(folder / name) as scratch:
            table.to_parquet(scratch)
    files.write_json(folder / SIZES, sizes)


def _at_each_alpha(
    case: Case, grid: list[Task], blocks: list[Block | None], store: Store
) -> Iterator[dict[str, Any]]:
    """Yield the rows of `case` with the ranks alone chosen, under the name `<method> at <α>`."""
    for alpha in case.method["grid"]["alpha"]:
        own = [i for i, task in enumerate(grid) if alpha in task.arguments["grid"]["alpha"]]
        fixed: dict[str, Any] = {"name": f"{case.method['name']} at {alpha:g}"}
        fixed |= {"only_for": {metric: {"alpha": alpha} for metric in METRICS}}
        at_alpha = case._replace(method=case.method | fixed)
        yield from case_rows(at_alpha, [grid[i] for i in own], store, [blocks[i] for i in own])


def summarise(settings: Settings, folder: Path) -> list[str]:
    """Write scores.csv, and return what the run's last lines should say of it."""
    replaced = record_versions(settings)
    if settings["whole"]:
        others = score_table(settings, of_the_paper=False)
        table = in_order(pd.read_parquet(folder / PAPER_SCORES), others)
    else:
        table = score_table(settings)
        print(table[["dataset", "method", "seed", *METRICS, "status"]].to_string(index=False))
    files.write_table(folder / "scores.csv", table)
    return replaced + _notes(table)


def score_table(settings: Settings, *, of_the_paper: bool | None = None) -> pd.DataFrame:
    """Return one row for each dataset, method, split and seed, from the fits that are stored."""
    found = grids(settings, of_the_paper=of_the_paper)
    return as_table(row for case, grid in found for row in case_rows(case, grid, settings.store))


def _digest(task: Task, block: Block) -> tuple[tuple[Any, ...], dict[str, Any]]:
    arguments = task.arguments
    rule = arguments["fixed"].get("weight_rule", "derived")
    about = arguments["dataset"], arguments["split"], task.stem.rpartition("/")[2], rule
    kept = ("hyperparameters", "status", *DIAGNOSTICS)
    return about, {name: block.columns[name] for name in kept if name in block.columns}


def _fit_table(digests: list[tuple[tuple[Any, ...], dict[str, Any]]]) -> pd.DataFrame:
    """Return a row for each fit that did not end well, or that has a diagnostic."""
    rows = []
    for about, columns in digests:
        blank = [""] * len(columns["status"])
        values = [numbers(columns.get(name, blank)) for name in DIAGNOSTICS]
        has_any = not columns.keys().isdisjoint(DIAGNOSTICS)
        fits = zip(columns["hyperparameters"], columns["status"], *values, strict=True)
        rows += [(*about, *fit) for fit in fits if has_any or fit[1] != "ok"]
    table = pd.DataFrame(rows, columns=[*_ABOUT, "status", *DIAGNOSTICS])
    alpha = cache(lambda point: json.loads(point).get("alpha"))
    alphas = pd.to_numeric(table["hyperparameters"].map(alpha), errors="coerce")
    return table.astype(dict.fromkeys(DIAGNOSTICS, float)).assign(alpha=alphas)


def _notes(scores: pd.DataFrame) -> list[str]:
    def methods(rows: pd.Series) -> list[str]:
        return list(scores["method"][rows].unique())

    def tables(method: str, rows: pd.Series) -> str:
        return ", ".join(scores["dataset"][rows & (scores["method"] == method)].unique())

    diverged, failed = scores["status"] == "diverged", scores["failed_fits"].fillna(0) > 0
    return [
        *(f"{x} diverged at every grid point on {tables(x, diverged)}." for x in methods(diverged)),
        *(
            f"{x} has stored fits that failed on {tables(x, failed)}, so it chose from a smaller "
            "grid. force=true tries them again."
            for x in methods(failed)
        ),
        *(f"{x}: {UNCHECKED}" for x in methods(scores["checked"].eq(False))),
    ]


@part
def describe(evidence: Evidence) -> Part:
    """Return the report's warnings: on data, fits that went wrong, and scores at the floor."""
    noted = reported(evidence)[["dataset", "warnings"]].dropna().drop_duplicates().to_numpy()
    ended = Counter(map(tuple, fit_table(evidence)[["family", "status"]].to_numpy()))
    scores = reported(evidence)
    floored = scores[scores["floored"] > 0].groupby("method")["dataset"].unique()
    return Part(
        data_warnings=[x if x.startswith(name) else f"{name}: {x}" for name, x in noted],
        fit_warnings=[
            *(
                f"{family}: {count:,} fits {status}, and their grid points were not chosen."
                for (family, status), count in sorted(ended.items())
                if status != "ok"
            ),
            *(
                f"{method}: the NLL includes test rows at the floor of 1e-50 on {', '.join(names)}."
                for method, names in floored.items()
            ),
        ],
    )


def reported(evidence: Evidence) -> pd.DataFrame:
    """Return the scores of all methods on all tables, on the splits that the run asks for."""
    return evidence.once("scores", lambda: _asked_splits(read_scores(evidence.folder), evidence))


def paper_scores(evidence: Evidence) -> pd.DataFrame:
    """Return those of the paper's methods and AutoE2M's, on the benchmark's own datasets."""
    path = evidence.folder / PAPER_SCORES
    return evidence.once(path, lambda: _asked_splits(pd.read_parquet(path), evidence))


def alpha_scores(evidence: Evidence) -> pd.DataFrame:
    """Return the rows of `_at_each_alpha`."""
    path = evidence.folder / BY_ALPHA
    return evidence.once(path, lambda: _asked_splits(pd.read_parquet(path), evidence))


def fit_table(evidence: Evidence) -> pd.DataFrame:
    """Return `_fit_table` of the fits behind `paper_scores`."""
    path = evidence.folder / FITS
    return evidence.once(path, lambda: _asked_splits(pd.read_parquet(path), evidence))


def _asked_splits(table: pd.DataFrame, evidence: Evidence) -> pd.DataFrame:
    extra = evidence.settings["budget"]["extra_splits"] or {"splits": 0}
    return table[table["split"] < max(evidence.settings["splits"], extra["splits"])]


def write_agreement(settings: Settings, folder: Path) -> list[str]:
    own = score_table(settings | {"reuse": False}) if settings["reuse"] else read_scores(folder)
    return agreement.write(settings, own, "scores.csv", folder / "agreement.csv")
