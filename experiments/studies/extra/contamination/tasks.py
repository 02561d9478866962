"""Fit spoilt training rows at each α, and score clean test rows."""

from itertools import product

import numpy as np
import pandas as pd

from experiments.datasets import has_class, load_split, seed_name
from experiments.harness.fit import measure, prepare
from experiments.harness.small_tables import small_splits
from experiments.harness.split import Split
from experiments.runner.settings import Settings, revision
from experiments.runner.store import Result, Task
from experiments.runner.task import check_of
from experiments.seeds import derive_seed
from experiments.studies.extra.contamination.noise import KINDS, contaminate

CLEAN = "none"
METRICS = ("nll", "accuracy")
_FIT = f"{__name__}.fit_spoilt"
_CHECK = check_of(
    _FIT,
    "E²M on spoilt rows",
    dataset="BalanceScale",
    split=0,
    noises=[[kind, 0.2] for kind in KINDS],
    ranks=[2],
    alphas=[0.5],
    smoothings=[0.1],
    max_iter=10,
)


def tasks(settings: Settings) -> list[Task]:
    exp = settings["exp"]
    shared = {key: exp[key] for key in ("ranks", "alphas", "smoothings", "max_iter")}
    noises = [[CLEAN, 0], *map(list, product(exp["kinds"], exp["rates"]))]
    return [
        Task(
            _FIT,
            {"dataset": dataset, "split": split, "noises": noises, **shared},
            f"contamination/{dataset}-split{split}",
            "all" if exp["one_job"] else dataset,
            revision(exp),
            check=_CHECK,
        )
        for dataset, split in small_splits(settings, exp["splits"])
    ]


def fit_spoilt(
    *,
    dataset: str,
    split: int,
    noises: list[list],
    ranks: list[int],
    alphas: list[float],
    smoothings: list[float],
    max_iter: int,
) -> Result:
    """Return a row for each fit, with its scores on clean and on spoilt validation rows.

    All the fits of one rank share a start, so that α alone tells them apart.
    """
    from baselines.e2m_method import E2MMethod

    records = []
    for kind, rate in noises:
        clean, spoilt = spoilt_splits(dataset, split, kind, rate)
        for smoothing, rank, alpha in product(smoothings, ranks, alphas):
            model = E2MMethod(
                seed=derive_seed("contamination", seed_name(dataset), split, rank),
                cp_rank=rank,
                background=True,
                alpha=alpha,
                smoothing=smoothing,
                max_iter=max_iter,
            )
            scores = measure(model, clean)
            is_ok = scores["status"] == "ok"
            others = spoilt.metrics(model.score_samples(spoilt.queries)) if is_ok else {}
            record = {"kind": kind, "rate": rate, "smoothing": smoothing}
            record |= {"rank": rank, "alpha": alpha, "status": scores["status"]}
            for metric in METRICS:
                record[f"clean_{metric}"] = scores.get(f"validation_{metric}")
                record[f"spoilt_{metric}"] = others.get(f"validation_{metric}")
                record[f"test_{metric}"] = scores.get(f"test_{metric}")
            records.append(record)
    return Result(pd.DataFrame(records).round(4), prepare(dataset, split)[1])


def spoilt_splits(dataset: str, split: int, kind: str, rate: float) -> tuple[Split, Split]:
    """Return the split with spoilt training rows, and the same with spoilt validation rows too."""
    data, counts = load_split(dataset, split)
    levels = tuple(int(size) for size in data.levels)
    parts = {name: (data.codes, copies) for name, copies in counts.items()}
    found = []
    for name in ("train", "validation"):
        seed = derive_seed("noise", seed_name(dataset), split, kind, rate, name)
        parts[name] = contaminate(*parts[name], levels, kind, rate, seed)
        found.append(Split(*_distinct(parts), levels, has_class=has_class(dataset)))
    return found[0], found[1]


def _distinct(
    parts: dict[str, tuple[np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the distinct rows of all `parts`, and their counts in each."""
    stacked = np.vstack([rows for rows, _ in parts.values()])
    codes, where = np.unique(stacked, axis=0, return_inverse=True)
    places = np.split(where.ravel(), np.cumsum([len(rows) for rows, _ in parts.values()])[:-1])
    return codes, {
        name: np.bincount(place, copies, len(codes)).astype(np.int64)
        for (name, (_, copies)), place in zip(parts.items(), places, strict=True)
    }
