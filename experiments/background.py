"""The background term: the same models with and without it, over a range of ranks."""

import pandas as pd

from experiments import store
from experiments.density.plan import FIT_BLOCK
from experiments.settings import Settings, results_folder
from experiments.store import Task

STRUCTURES = {"cp_rank": "CP", "tt_rank": "Train"}


def tasks(settings: Settings) -> list[Task]:
    return list(_studies(settings).values())


def _studies(settings: Settings) -> dict[tuple[str, bool], Task]:
    exp = settings["exp"]
    found = {}
    for axis, ranks in exp["ranks"].items():
        for background in (True, False):
            arguments = {
                "dataset": exp["dataset"],
                "split": settings["split"],
                "family": STRUCTURES[axis],
                "estimator": "baselines.e2m_method.E2MMethod",
                "fixed": {"background": background} | {k: exp[k] for k in ("alpha", "max_iter")},
                "grid": {axis: ranks},
                "seeds": list(range(exp["starts"])),
                "uses_validation": False,
            }
            stem = f"background/{STRUCTURES[axis]}-{'with' if background else 'without'}"
            found[STRUCTURES[axis], background] = Task(FIT_BLOCK, arguments, stem, "all")
    return found


def curves(settings: Settings) -> dict[tuple[str, bool], pd.DataFrame | None]:
    """Return, by structure and background, the validation NLL's `mean` and `std` over starts.

    The index is the number of parameters. None means not run, or that a fit went wrong.
    """
    found: dict[tuple[str, bool], pd.DataFrame | None] = {}
    for key, task in _studies(settings).items():
        result = store.load(task, results_folder(settings))
        found[key] = None
        if result and (result.table["status"] == "ok").all():
            found[key] = result.table.groupby("parameters")["validation_nll"].agg(["mean", "std"])
    return found
