"""A method on one split of a table, and how its grid is cut into tasks and jobs."""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

from baselines.trials import TRIALS
from experiments import datasets
from experiments.harness.grid import narrowed
from experiments.harness.weight_rules import WIDE, original, under
from experiments.runner.code import users_paths
from experiments.runner.compose import merged
from experiments.runner.config import Config
from experiments.runner.settings import Settings, revision
from experiments.runner.task import Check, Task, check_of
from experiments.seeds import digest

FIT_BLOCK = "experiments.harness.fit.fit_block"
_RUN_CHECK = "experiments.harness.contract.run_check"
# A table of one's own is cut into jobs like the paper's large ones from this size on.
_LARGE_CELLS = 50_000  # distinct rows × columns


class Case(NamedTuple):
    """One method, as the budget leaves it, on one split of one dataset."""

    dataset: str
    split: int
    method: Config

    @property
    def seeds(self) -> list[int]:
        return list(range(1 if self.method["deterministic"] else self.method["seeds"]))


def table_keys(settings: Settings) -> list[str]:
    """Return the keys that a study on `paper_datasets` obeys."""
    return ["class_column", *(["datasets"] if settings["whole"] else ["dataset", "split"])]


def is_held_back(case: Case, settings: Settings) -> bool:
    """Say whether the run leaves `case` unfitted, as its study's `only_if_named` has the method."""
    unnamed = settings["whole"] and not settings["methods"]
    return unnamed and case.method["name"] in settings["exp"]["only_if_named"]


def paper_datasets(settings: Settings) -> list[str]:
    """Return the datasets of a study that covers the paper's, unless `settings` names others."""
    if not settings["whole"]:
        return [settings["dataset"]]
    return list(settings["datasets"] or settings["budget"]["datasets"] or datasets.PAPER_NAMES)


def make_case(
    dataset: str, split: int, method: Config, budget: Config, keep: Sequence[str] = ()
) -> Case:
    """Apply the budget's cuts to `method`, but not to the dotted keys in `keep`."""
    notes = []
    for cut in budget["thin"]:
        if covers(cut, dataset, method):
            # A list of ranks has no number of steps to lower.
            listed = [
                f"grid.{name}"
                for name, axis in cut["set"].get("grid", {}).items()
                if isinstance(axis, dict) and not isinstance(method["grid"].get(name), dict)
            ]
            thinned = merged(method, cut["set"], [*keep, *listed])
            if thinned != method or not (keep or listed):
                notes.append(cut["note"])
            method = thinned
    grid = {k: v if isinstance(v, dict | list) else [v] for k, v in method["grid"].items()}
    return Case(dataset, split, method | {"grid": grid, "note": " ".join(notes)})


def blocks(case: Case, budget: Config) -> Iterator[Task]:
    """Cut the grid of `case` along the axes in the method's `block_by`."""
    dataset, split, method = case
    family = method["family"] or method["name"]
    # Twins share a family, and so their seeds, but are filed apart.
    label = under(method["fixed"].get("weight_rule", "derived"), family)
    shared = {"dataset": dataset, "split": split, "family": family}
    shared |= {key: method[key] for key in ("estimator", "fixed", "uses_validation")}
    # A default is left unsaid, so that it changes no stored fit's name.
    shared |= {"floor": method["floor"]} if method["floor"] is not None else {}
    shared |= {} if method["check"] else {"check": False}
    axes = method["grid"] | {"seed": case.seeds}
    finer = budget["finer_blocks"]
    more = finer["by"] if finer and covers(finer, dataset, method) else []
    cut = [
        name
        for name in dict.fromkeys([*method["block_by"], *more])
        if isinstance(axes.get(name), list)
    ]
    for values in product(*(axes[name] for name in cut)):
        grid = axes | {name: [value] for name, value in zip(cut, values, strict=True)}
        seeds, narrow = grid.pop("seed"), narrowed(grid)
        yield _task(shared | {"grid": narrow, "seeds": seeds}, label, method, budget)
        if narrow != grid:
            # Which ranks are new depends on the data, so this block may turn out to be empty.
            new = {"grid": grid, "skip": narrow, "seeds": seeds}
            yield _task(shared | new, label + WIDE, method, budget)


def check_for(arguments: Config) -> Check | None:
    """Return the check that comes before `fit_block(**arguments)`."""
    estimator, uses_validation = arguments["estimator"], arguments["uses_validation"]
    if not arguments.get("check", True):
        return None
    if estimator in TRIALS and not users_paths(json.dumps([arguments["fixed"], arguments["grid"]])):
        return own_check(estimator, uses_validation=uses_validation)
    tried = {"settings": [arguments["fixed"]], "grid": arguments["grid"]}
    name = arguments["family"]
    return check_of(_RUN_CHECK, name, estimator=estimator, uses_validation=uses_validation, **tried)


@cache
def own_check(estimator: str, *, uses_validation: bool) -> Check:
    """Return the check of one of the project's estimators, whatever its settings."""
    settings, tolerance = TRIALS[estimator]
    tried = {"estimator": estimator, "uses_validation": uses_validation, "settings": settings}
    return check_of(_RUN_CHECK, estimator, tolerance, **tried)


def _task(arguments: Config, label: str, method: Config, budget: Config) -> Task:
    dataset, split = arguments["dataset"], f"split{arguments['split']}"
    large = _is_large(dataset)
    is_heavy = dataset in budget["heavy"] or (large and dataset not in datasets.NAMES)
    job_by = ["dataset", "split", "block"] if is_heavy else budget["job_by"]
    names = {
        "dataset": dataset,
        "split": split,
        "side": "e2m" if "e2m" in method["estimator"] else "baselines",
        "estimator": method["estimator"].rpartition(".")[2],
        "block": f"{label}-{digest(arguments)}" if "block" in job_by else "",
    }
    return Task(
        function=FIT_BLOCK,
        arguments=arguments,
        stem=f"density/{dataset}/{split}/{label}",
        job="-".join(names[key] for key in job_by),
        revision=revision(method),
        minutes=method["minutes"]["large" if large else "small"],
        check=check_for(arguments),
        method=method["name"],
        may_be_empty="skip" in arguments,
    )


@cache
def _is_large(dataset: str) -> bool:
    if dataset in datasets.NAMES:
        return dataset not in datasets.SMALL_NAMES
    rows, columns = datasets.size(dataset) or (0, 0)
    return rows >= 2000 or rows * columns >= _LARGE_CELLS


def covers(entry: Config, dataset: str, method: Config) -> bool:
    """Say whether a budget's entry applies; one that lists no datasets or methods covers all."""
    names = {method["name"], original(method["name"])}
    return (
        (entry["datasets"] is None or datasets.label(dataset) in entry["datasets"])
        and (entry["methods"] is None or not names.isdisjoint(entry["methods"]))
        and names.isdisjoint(entry["except_methods"])
    )
