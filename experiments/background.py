"""The same models over a range of ranks: with no background, and with one under each rule."""

import pandas as pd

from experiments import store
from experiments.density.plan import FIT_BLOCK
from experiments.settings import Settings, fit_folders, revision
from experiments.store import Task
from experiments.weight_rules import RULES, rule_argument, under

STRUCTURES = {"cp_rank": "CP", "tt_rank": "Train"}
WITHOUT = "none"  # In place of a weight rule: a lone component needs none.


def tasks(settings: Settings) -> list[Task]:
    return list(_studies(settings).values())


def _studies(settings: Settings) -> dict[tuple[str, str], Task]:
    exp = settings["exp"]
    found = {}
    for axis, ranks in exp["ranks"].items():
        for rule in (*RULES, WITHOUT):
            background = rule != WITHOUT
            fixed = {key: exp[key] for key in ("alpha", "max_iter")} | rule_argument(rule)
            arguments = {
                "dataset": exp["dataset"],
                "split": settings["split"],
                "family": STRUCTURES[axis],
                "estimator": "baselines.e2m_method.E2MMethod",
                "fixed": {"background": background} | fixed,
                "grid": {axis: ranks},
                "seeds": list(range(exp["starts"])),
                "uses_validation": False,
            }
            stem = f"background/{STRUCTURES[axis]}-{'with' if background else 'without'}"
            task = Task(FIT_BLOCK, arguments, under(rule, stem), "all", revision(exp))
            found[STRUCTURES[axis], rule] = task
    return found


def curves(settings: Settings) -> dict[tuple[str, str], pd.DataFrame | None]:
    """Return, by structure and weight rule, the validation NLL's `mean` and `std` over starts.

    The index is the number of parameters. None means not run, or that a fit went wrong.
    """
    found: dict[tuple[str, str], pd.DataFrame | None] = {}
    for key, task in _studies(settings).items():
        result = store.load(task, fit_folders(settings))
        found[key] = None
        if result and (result.table["status"] == "ok").all():
            found[key] = result.table.groupby("parameters")["validation_nll"].agg(["mean", "std"])
    return found
