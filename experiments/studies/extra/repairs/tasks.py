"""Both weight rules against the derived rule with smoothing, and E²M with momentum on the image."""

import math
from dataclasses import replace
from itertools import product

import pandas as pd

from experiments.datasets import seed_name
from experiments.harness.fit import measure, prepare
from experiments.harness.small_tables import one_table, small_splits
from experiments.harness.weight_rules import RULES, under
from experiments.runner.settings import Settings, revision
from experiments.runner.store import Result, Task
from experiments.runner.task import check_of
from experiments.seeds import derive_seed
from experiments.studies.paper.sipi import tasks as sipi

ACCELERATED = "e2m_accelerated"
_FIT = f"{__name__}.fit_variants"
_CHECK = check_of(
    _FIT,
    "E²M with smoothing",
    dataset="BalanceScale",
    split=0,
    ranks={"cp_rank": [3], "tt_rank": [2]},
    smoothings=[0.1],
    starts=1,
    max_iter=10,
    ruled_out=1e-6,
)
_KEPT = ["status", "validation_nll", "test_nll", "largest_rise", "parameters", "cpu_seconds"]


def tasks(settings: Settings) -> list[Task]:
    return [*on_tables(settings), *([] if one_table(settings) else on_the_image(settings))]


def on_tables(settings: Settings) -> list[Task]:
    exp = settings["exp"]
    shared = {key: exp[key] for key in ("ranks", "smoothings", "starts", "max_iter", "ruled_out")}
    return [
        Task(
            _FIT,
            {"dataset": dataset, "split": split, **shared},
            f"repairs/{dataset}",
            "all" if exp["one_job"] else dataset,
            revision(exp),
            check=_CHECK,
        )
        for dataset, split in small_splits(settings)
    ]


def on_the_image(settings: Settings) -> list[Task]:
    """Return the runs that this study makes. In a whole run, the image study has the rest."""
    return [
        task
        for runs in image_runs(settings).values()
        for name, task in runs.items()
        if name == ACCELERATED or not settings["whole"]
    ]


def image_runs(settings: Settings) -> dict[float, dict[str, Task]]:
    """Return, by α, the image study's runs, and its E²M from the same starts with momentum."""
    exp, image = settings["exp"], settings.suite.settings("sipi", whole=settings["whole"])
    found: dict[float, dict[str, Task]] = {}
    for (study, alpha, name), task in sipi.studies(image).items():
        if study != ("sweep" if settings["whole"] else "main") or name == under("printed", "e2m"):
            continue
        runs = found.setdefault(alpha, {})
        if name == "e2m" and task.check:
            tried = task.check.arguments | {"accelerate": True}
            runs[ACCELERATED] = replace(
                task,
                arguments=task.arguments | {"accelerate": True, "keep_image": False},
                stem="repairs/accelerated",
                job="all" if exp["one_job"] else f"accelerated-{alpha}",
                revision=revision(exp, image["exp"]),
                minutes=2 * task.minutes,
                check=check_of(task.function, "accelerated E²M on an image", **tried),
            )
        runs[name] = task
    return found


def fit_variants(
    *,
    dataset: str,
    split: int,
    ranks: dict[str, list[int]],
    smoothings: list[float],
    starts: int,
    max_iter: int,
    ruled_out: float,
) -> Result:
    """Fit one structure and a background at α = 1. All the variants share their starts."""
    from baselines.e2m_method import E2MMethod

    rows, facts = prepare(dataset, split)
    variants = [*((rule, 0.0) for rule in RULES), *(("derived", each) for each in smoothings)]
    models = [(axis, rank) for axis, each in ranks.items() for rank in each]
    records = []
    for (axis, rank), (rule, smoothing), start in product(models, variants, range(starts)):
        model = E2MMethod(
            seed=derive_seed("repairs", seed_name(dataset), split, axis, rank, start),
            cp_rank=rank if axis == "cp_rank" else None,
            tt_rank=rank if axis == "tt_rank" else None,
            background=True,
            weight_rule=rule,
            smoothing=smoothing,
            max_iter=max_iter,
        )
        scores = measure(model, rows)
        record = {"axis": axis, "rank": rank, "rule": rule, "smoothing": smoothing, "start": start}
        record |= {name: scores.get(name) for name in _KEPT}
        if scores["status"] == "ok":
            over_uniform = model.score_samples(rows.queries) + sum(map(math.log, rows.levels))
            record["ruled_out"] = rows.test_share(over_uniform < math.log(ruled_out))
        records.append(record)
    digits = {"validation_nll": 5, "test_nll": 5, "ruled_out": 5, "cpu_seconds": 4}
    return Result(pd.DataFrame(records).round(digits), facts)
