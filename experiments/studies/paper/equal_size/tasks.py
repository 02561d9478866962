"""CP alone and a tensor train alone, each over the range of sizes that their mixture has."""

from collections.abc import Iterator
from itertools import count, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.compare.selection import as_table, case_rows
from experiments.harness.cases import Case, make_case, own_check
from experiments.harness.fit import fit_block, prepare
from experiments.harness.grid import rank_ladder
from experiments.harness.small_tables import small_splits
from experiments.harness.weight_rules import PRINTED, WIDE
from experiments.runner import files
from experiments.runner.config import METRICS
from experiments.runner.settings import Settings, revision
from experiments.runner.store import Result, Task

# All at α = 1, so that only the structure differs.
MIXTURE, PARTS = "EMCPTTB", {"EMCPB": "cp_rank", "EMTTB": "tt_rank"}


def tasks(settings: Settings) -> list[Task]:
    return [task for _, task in _cases(settings)]


def summarise(settings: Settings, folder: Path) -> None:
    kept = ["dataset", "method", "split", "seed", *METRICS, "status", "parameters"]
    files.write_table(folder / "equal_size.csv", score_table(settings)[kept])


def score_table(settings: Settings) -> pd.DataFrame:
    """Return the parts' test scores as scores.csv has them, and under the same names."""
    found = (case_rows(case, [task], settings.store) for case, task in _cases(settings))
    return as_table(row for rows in found for row in rows)


def _cases(settings: Settings) -> Iterator[tuple[Case, Task]]:
    exp, budget = settings["exp"], settings["budget"]
    places = small_splits(settings, exp["splits"])
    for (dataset, split), variant, (name, axis) in product(
        places, ("", PRINTED, WIDE), PARTS.items()
    ):
        mixture, case = (
            make_case(dataset, split, settings.suite.option("method", each + variant), budget)
            for each in (MIXTURE, name)
        )
        method = case.method
        arguments = {
            "dataset": dataset,
            "split": split,
            **{key: method[key] for key in ("family", "estimator", "fixed")},
            "axis": axis,
            "steps": exp["steps"],
            "mixture": {key: mixture.method["grid"][key] for key in PARTS.values()},
            "alphas": method["grid"]["alpha"],
            "seeds": case.seeds,
        }
        task = Task(
            f"{__name__}.fit_part",
            arguments,
            f"equal_size/{dataset}/split{split}-{name}{variant}",
            "all" if exp["one_job"] else dataset,
            revision(exp, method),
            check=own_check(method["estimator"], uses_validation=False),
        )
        yield case, task


def fit_part(
    *,
    dataset: str,
    split: int,
    axis: str,
    steps: int,
    mixture: dict[str, Any],
    alphas: list[float],
    **shared: Any,
) -> Result:
    """Return what `fit_block` does, at ranks of `axis` that span the sizes of `mixture`'s grid."""
    rows, _ = prepare(dataset, split)
    tried = {
        name: rank_ladder(rows.levels, len(rows.train[0]), **x) if isinstance(x, dict) else x
        for name, x in mixture.items()
    }
    grid = {axis: matched_ranks(axis, tried, rows.levels, steps), "alpha": alphas}
    return fit_block(dataset=dataset, split=split, grid=grid, uses_validation=False, **shared)


def matched_ranks(
    axis: str, mixture: dict[str, list[int]], levels: tuple[int, ...], steps: int
) -> list[int]:
    """Return at most `steps` ranks, evenly spaced in the logarithm.

    The first is no larger than the smallest mixture, and the last no smaller than the largest.
    """
    smallest, largest = (
        1 + sum(free_parameters(name, end(ranks), levels) for name, ranks in mixture.items())
        for end in (min, max)
    )
    first = next(rank for rank in count(1) if free_parameters(axis, rank + 1, levels) > smallest)
    last = next(rank for rank in count(first) if free_parameters(axis, rank, levels) >= largest)
    return np.unique(np.geomspace(first, last, steps).round().astype(int)).tolist()


def free_parameters(axis: str, rank: int, levels: tuple[int, ...]) -> int:
    """Count a model's probabilities, less one for each distribution, which sums to 1."""
    if axis == "cp_rank":
        return rank * sum(size - 1 for size in levels) + rank - 1
    bonds = [1, *[rank] * (len(levels) - 1), 1]
    return sum((bonds[d] * size - 1) * bonds[d + 1] for d, size in enumerate(levels))
