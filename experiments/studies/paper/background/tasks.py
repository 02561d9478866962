"""The same models over a range of ranks: with no background, and with one under each rule."""

from collections.abc import Callable

import pandas as pd

from experiments.harness.cases import FIT_BLOCK, check_for
from experiments.harness.weight_rules import RULES, rule_argument, under
from experiments.runner.settings import Settings, revision
from experiments.runner.store import Task

STRUCTURES = {"cp_rank": "CP", "tt_rank": "Train"}
NAMES = {"CP": "CP", "Train": "Tensor train"}  # The keys are in the stored fits' names and seeds.
WITHOUT = "none"  # In place of a weight rule: a lone component needs none.


Curves = dict[tuple[str, str], pd.DataFrame | None]  # by structure and weight rule


def tasks(settings: Settings) -> list[Task]:
    floor = settings["exp"]["almost_zero"]
    return [*_studies(settings).values(), *_studies(settings, floor=floor).values()]


def _studies(settings: Settings, **scoring: float) -> dict[tuple[str, str], Task]:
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
                **scoring,
            }
            stem = f"background/{STRUCTURES[axis]}-{'with' if background else 'without'}"
            check = check_for(arguments)
            task = Task(FIT_BLOCK, arguments, under(rule, stem), "all", revision(exp), check=check)
            found[STRUCTURES[axis], rule] = task
    return found


def nll_curves(settings: Settings) -> Curves:
    """Return the validation NLL's `mean` and `std` over starts, by the number of parameters.

    None means not run, or that a fit went wrong.
    """
    return _curves(settings, _studies(settings), lambda fits, _: fits["validation_nll"])


def unlikely_curves(settings: Settings) -> Curves:
    """Return the same for the per cent of validation rows whose probability is `almost_zero`."""
    return _curves(
        settings,
        _studies(settings, floor=settings["exp"]["almost_zero"]),
        lambda fits, facts: 100 * fits["validation_floored"] / facts["rows"]["validation"],
    )


def _curves(
    settings: Settings,
    studies: dict[tuple[str, str], Task],
    measure: Callable[[pd.DataFrame, dict], pd.Series],
) -> Curves:
    found: Curves = dict.fromkeys(studies)
    for key, task in studies.items():
        result = settings.store.load(task)
        if result and (result.table["status"] == "ok").all():
            found[key] = measure(*result).groupby(result.table["parameters"]).agg(["mean", "std"])
    return found
