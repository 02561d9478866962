"""Accuracy on cells of the test rows that are hidden at random. It is not in the paper."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.datasets import PAPER_NAMES, label, load_split, seed_name
from experiments.harness.cases import own_check, paper_datasets
from experiments.harness.own_tables import record_versions, with_all_tables
from experiments.runner import files
from experiments.runner.settings import Settings, revision
from experiments.runner.store import Result, Task
from experiments.runner.task import Check, check_of
from experiments.seeds import derive_seed
from experiments.studies.extra.imputation.imputers import IMPUTERS, Problem

_IMPUTE = f"{__name__}.impute_hidden"


def tasks(settings: Settings) -> list[Task]:
    exp = settings["exp"]
    shared = {"split": settings["split"], "hidden": exp["hidden"], "most_rows": exp["most_rows"]}
    revised = {name: {"revision": number} for name, number in exp.get("revisions", {}).items()}
    revised["AutoE2M"] = settings.suite.option("method", "AutoE2M")
    return [
        Task(
            _IMPUTE,
            {"dataset": dataset, "imputer": imputer, "choices": choices, **shared},
            f"imputation/{dataset}/{imputer}",
            "all" if exp["one_job"] else dataset,
            revision(exp, revised.get(imputer, {})),
            check=_check(imputer),
        )
        for dataset in paper_datasets(settings)
        for imputer, choices in exp["imputers"].items()
    ]


@cache
def _check(imputer: str) -> Check:
    if imputer == "AutoE2M":  # Its accuracy would move with the processor's rounding.
        return own_check("baselines.auto_e2m.AutoE2MMethod", uses_validation=True)
    rows = {"train": 100, "validation": 30, "test": 60}
    tried = {"imputer": imputer, "choices": [3], "hidden": 0.2, "most_rows": rows}
    return check_of(_IMPUTE, f"the imputer {imputer}", 1e-5, dataset="Monk", split=100, **tried)


def own_tables(settings: Settings) -> list[str]:
    """Return the names of the tables in imputation.csv that are not the paper's."""
    return [label(x) for x in paper_datasets(with_all_tables(settings)) if x not in PAPER_NAMES]


def summarise(settings: Settings, destination: Path) -> list[str]:
    files.write_table(destination / "imputation.csv", score_table(settings))
    return record_versions(settings)


def score_table(settings: Settings) -> pd.DataFrame:
    """Return the accuracy of each imputer on each dataset, in the columns of scores.csv."""
    rows = []
    for task in tasks(with_all_tables(settings)):
        row = task.arguments | {"method": task.arguments["imputer"], "status": "missing"}
        row["dataset"] = label(row["dataset"])
        if result := settings.store.load(task):
            row |= result.table.to_dict("records")[0]
            row |= {"status": "ok", "cpu_seconds": result.facts["cpu_seconds"]}
        rows.append(row)
    columns = ["dataset", "method", "split", "accuracy", "cells", "chosen", "status", "cpu_seconds"]
    return pd.DataFrame(rows, columns=columns).astype({"cells": "Int64", "chosen": "Int64"})


def impute_hidden(
    *,
    dataset: str,
    split: int,
    imputer: str,
    choices: list[int],
    hidden: float,
    most_rows: dict[str, int],
) -> Result:
    """Choose among `choices` on the validation rows, refit on those too, and fill the test rows."""
    data, parts = load_split(dataset, split)
    rng = np.random.default_rng(derive_seed("imputation", seed_name(dataset), split))
    codes, levels = data.codes, data.levels
    if max(data.blanks) >= 0:  # A blank is its column's last level, and no value to guess.
        codes = np.where(codes == data.blanks, np.nan, codes)
        levels = tuple(max(n - (x >= 0), 1) for n, x in zip(levels, data.blanks, strict=True))
    rows = {}
    for part, counts in parts.items():
        sample = rng.multivariate_hypergeometric(counts, min(counts.sum(), most_rows[part]))
        # Shuffled, since sorted rows would bias the ties between neighbours.
        rows[part] = rng.permutation(np.repeat(codes, sample, axis=0))
    blanked = {part: hide(rows[part], hidden, rng) for part in ("validation", "test")}
    asked = {part: np.isnan(blanked[part]) & ~np.isnan(rows[part]) for part in blanked}
    seed = derive_seed("imputation", seed_name(dataset), split, imputer)

    def accuracy(part: str, validation: np.ndarray, choice: int | None) -> float:
        problem = Problem(rows["train"], validation, blanked[part], levels, seed)
        filled = IMPUTERS[imputer](problem, choice)
        return float((filled == rows[part])[asked[part]].mean())

    none = rows["validation"][:0]
    chosen = max(choices, key=lambda choice: accuracy("validation", none, choice), default=None)
    row = {
        "accuracy": round(accuracy("test", rows["validation"], chosen), 6),
        "cells": asked["test"].sum(),
        "chosen": chosen,
    }
    facts = {"fingerprint": data.fingerprint, "source": data.source, "warnings": data.warnings}
    return Result(pd.DataFrame([row]), facts)


def hide(codes: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Return `codes` as floats, with NaN in a random `share` of the known cells, at least one."""
    if not 0 < share < 1:
        raise ValueError(f"hidden must be between 0 and 1, not {share}.")
    blanked = codes.astype(float)
    known = np.flatnonzero(~np.isnan(blanked))
    blanked.flat[rng.permutation(known)[: max(round(share * len(known)), 1)]] = np.nan
    return blanked
