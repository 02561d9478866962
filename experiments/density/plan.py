"""Which methods run on which splits, and how their grids are cut into tasks and jobs."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from experiments.datasets import NAMES, PAPER_NAMES, SMALL_NAMES
from experiments.density.grid import narrowed
from experiments.seeds import digest
from experiments.settings import Settings, merged, option, options, revision, thinned, whole_number
from experiments.store import Task
from experiments.weight_rules import WIDE, original, under

FIT_BLOCK = "experiments.density.fit.fit_block"


class Case(NamedTuple):
    """One method, as the budget leaves it, on one split of one dataset."""

    dataset: str
    split: int
    method: Settings

    @property
    def seeds(self) -> list[int]:
        return list(range(1 if self.method["deterministic"] else self.method["seeds"]))


def tasks(settings: Settings) -> list[Task]:
    """Return the blocks of fits that `settings` asks for. A block of two methods comes once."""
    found = (block for case in cases(settings) for block in blocks(case, settings["budget"]))
    return list({task.name: task for task in found}.values())


def cases(settings: Settings) -> Iterator[Case]:
    budget = settings["budget"]
    if not settings["whole"]:
        split = whole_number("split", settings["split"], minimum=0)
        yield make_case(str(settings["dataset"]), split, settings["method"], budget)
        return
    splits = whole_number("splits", settings["splits"], minimum=1)
    extra = budget["extra_splits"]
    methods = [option("method", name) for name in settings["methods"] or options("method")]
    for dataset, method in product(settings["datasets"] or budget["datasets"] or NAMES, methods):
        more = extra["splits"] if extra and _covers(extra, dataset, method) else 0
        for split in range(max(splits, more)):
            yield make_case(dataset, split, method, budget)


def paper_datasets(settings: Settings) -> list[str]:
    """Return the datasets of a study that covers the paper's, unless `settings` names others."""
    if not settings["whole"]:
        return [str(settings["dataset"])]
    return list(settings["datasets"] or settings["budget"]["datasets"] or PAPER_NAMES)


def make_case(dataset: str, split: int, method: Settings, budget: Settings) -> Case:
    """Apply the budget's thinning to `method`, and collect the notes that go with it."""
    changes: Settings = {}
    notes = []
    for entry in budget["thin"]:
        if _covers(entry, dataset, method):
            changes = merged(changes, entry["set"])
            notes.append(entry["note"])
    if changes:
        known_method = method["name"] in options("method")
        method = thinned(
            method, option("method", method["name"]) if known_method else method, changes
        )
    whole_number("method.seeds", method["seeds"], minimum=1)
    grid = {name: _axis(name, axis) for name, axis in method["grid"].items()}
    return Case(dataset, split, method | {"grid": grid, "note": " ".join(notes)})


def blocks(case: Case, budget: Settings) -> Iterator[Task]:
    """Cut the grid of `case` along the axes in the method's `block_by`."""
    dataset, split, method = case
    family = method["family"] or method["name"]
    # Twins share a family, and so their seeds, but are filed apart.
    label = under(method["fixed"].get("weight_rule", "derived"), family)
    shared = {"dataset": dataset, "split": split, "family": family}
    shared |= {key: method[key] for key in ("estimator", "fixed", "uses_validation")}
    if method["floor"] is not None:
        shared["floor"] = method["floor"]
    axes = method["grid"] | {"seed": case.seeds}
    finer = budget.get("finer_blocks")
    more = finer["by"] if finer and _covers(finer, dataset, method) else []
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


def _task(arguments: Settings, label: str, method: Settings, budget: Settings) -> Task:
    dataset, split = arguments["dataset"], f"split{arguments['split']}"
    job_by = ["dataset", "split", "block"] if dataset in budget["heavy"] else budget["job_by"]
    names = {
        "dataset": dataset,
        "split": split,
        "side": "e2m" if "e2m" in method["estimator"] else "rivals",
        "estimator": method["estimator"].rpartition(".")[2],
        "block": f"{label}-{digest(arguments)}" if "block" in job_by else "",
    }
    return Task(
        function=FIT_BLOCK,
        arguments=arguments,
        stem=f"density/{dataset}/{split}/{label}",
        job="-".join(names[key] for key in job_by),
        revision=revision(method),
        minutes=method["minutes"]["small" if dataset in SMALL_NAMES else "large"],
    )


def _covers(entry: Settings, dataset: str, method: Settings) -> bool:
    """Say whether a budget's entry applies; one that lists no datasets or methods covers all."""
    names = {method["name"], original(method["name"])}
    return (
        dataset in entry.get("datasets", [dataset])
        and not names.isdisjoint(entry.get("methods", names))
        and names.isdisjoint(entry.get("except_methods", ()))
    )


def _axis(name: str, axis: Any) -> list[Any] | Settings:
    if isinstance(axis, dict):
        return axis
    values = axis if isinstance(axis, list) else [axis]
    if not values or any(values.count(value) > 1 for value in values):
        raise ValueError(f"method.grid.{name} needs at least one value and no repeats, not {axis}.")
    return values
