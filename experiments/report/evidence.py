"""Everything that a budget has stored, read once."""

import json
import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from experiments import sipi, store
from experiments.datasets import NAMES
from experiments.density.fit import DIAGNOSTICS
from experiments.density.scores import numbers, read_scores, reported
from experiments.settings import Settings, fit_folders, for_workflow, reported_experiments
from experiments.store import Result, Task


class Stored(NamedTuple):
    """What the report needs of a task's file. All the files whole would take a gigabyte."""

    facts: dict[str, Any]
    statuses: Counter[str]
    diagnostics: dict[str, list[tuple[str, float]]]  # each fit's grid point and value


@dataclass(frozen=True)
class Evidence:
    """`settings` are the report's own; `folder` holds the experiments' tables and figures."""

    settings: Settings
    folder: Path
    shared: dict[str, Any] = field(default_factory=dict)  # work that several claims need

    @property
    def miniature(self) -> bool:
        return self.settings["exp"]["miniature"]

    @cached_property
    def _settings(self) -> dict[str, Settings]:
        shared = {key: self.settings[key] for key in ("results", "splits", "reuse")}
        budget = self.settings["budget"]["name"]
        return {name: for_workflow(name, budget, **shared) for name in reported_experiments()}

    def settings_of(self, experiment: str) -> Settings:
        return self._settings[experiment]

    @cached_property
    def all_scores(self) -> pd.DataFrame:
        """The scores of the reported splits, on a user's own tables too."""
        return reported(read_scores(self.folder), self.settings)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The scores on the benchmark's datasets."""
        return self.all_scores[self.all_scores["dataset"].isin(NAMES)]

    def load(self, task: Task) -> Result | None:
        return store.load(task, fit_folders(self.settings))

    @cached_property
    def runs(self) -> dict[str, list[tuple[Task, Stored | None]]]:
        """The tasks of each experiment, with what is stored of them; None if not run."""
        folders = fit_folders(self.settings)
        return {
            name: [
                (task, _digest(store.load_block(task, folders)))
                for task in import_module(f"experiments.{name}").tasks(settings)
            ]
            for name, settings in self._settings.items()
        }

    def finished(self, *experiments: str) -> list[tuple[Task, Stored]]:
        """Return the stored tasks of `experiments`, by default of all."""
        runs = (run for name in experiments or self.runs for run in self.runs[name])
        return [(task, stored) for task, stored in runs if stored]

    @cached_property
    def image(self) -> dict[tuple[str, float, str], Result | None]:
        """The image's results by study, α and optimiser."""
        found = sipi.studies(self.settings_of("sipi"))
        return {key: self.load(task) for key, task in found.items()}

    @cached_property
    def collapses(self) -> pd.DataFrame:
        """For each fit of the flow: `dataset`, `split`, `hyperparameters` and `collapsed`."""
        rows = [
            (task.arguments["dataset"], task.arguments["split"], *fit)
            for task, stored in self.finished("density")
            for fit in stored.diagnostics.get("collapsed", ())
        ]
        return pd.DataFrame(rows, columns=["dataset", "split", "hyperparameters", "collapsed"])

    @cached_property
    def rises(self) -> pd.DataFrame:
        """For each fit of a mixture that records it: `weight_rule`, `alpha` and `largest_rise`."""
        rows = []
        for task, stored in self.finished("density"):
            if (fits := stored.diagnostics.get("largest_rise")) and task.arguments[
                "family"
            ] != "CP":
                rule = task.arguments["fixed"].get("weight_rule", "derived")
                alphas = {point: json.loads(point).get("alpha") for point in dict(fits)}
                rows += [(rule, alphas[point], rise) for point, rise in fits]
        return pd.DataFrame(rows, columns=["weight_rule", "alpha", "largest_rise"])


def _digest(block: store.Block | None) -> Stored | None:
    if block is None:
        return None
    columns = block.columns
    diagnostics = {
        name: [
            (point, value)
            for point, value in zip(columns["hyperparameters"], numbers(columns[name]), strict=True)
            if not math.isnan(value)
        ]
        for name in DIAGNOSTICS
        if name in columns
    }
    kept = ("cpu_seconds", "machine", "warnings", "levels", "rows", "distinct_rows")
    facts = {key: block.facts[key] for key in kept if key in block.facts}
    return Stored(facts, Counter(columns.get("status", ())), diagnostics)
