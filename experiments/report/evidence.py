"""Everything that a budget has stored, read once."""

from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pandas as pd

from experiments import sipi, store
from experiments.density.fit import DIAGNOSTICS
from experiments.density.scores import read_scores, reported
from experiments.settings import Settings, for_workflow, reported_experiments, results_folder
from experiments.store import Result, Task


@dataclass(frozen=True)
class Evidence:
    """`settings` are the report's own; `folder` holds the experiments' tables and figures."""

    settings: Settings
    folder: Path

    @property
    def experiments(self) -> list[str]:
        return reported_experiments()

    def settings_of(self, experiment: str) -> Settings:
        shared = {key: self.settings[key] for key in ("results", "splits")}
        return for_workflow(experiment, self.settings["budget"]["name"], **shared)

    @cached_property
    def all_scores(self) -> pd.DataFrame:
        return read_scores(self.folder)

    @cached_property
    def scores(self) -> pd.DataFrame:
        return reported(self.all_scores, self.settings)

    @cached_property
    def runs(self) -> dict[str, list[tuple[Task, Result | None]]]:
        """The tasks of each experiment, with their results; None if not run."""
        folder = results_folder(self.settings)
        return {
            name: [
                (task, store.load(task, folder))
                for task in import_module(f"experiments.{name}").tasks(self.settings_of(name))
            ]
            for name in self.experiments
        }

    def finished(self, *experiments: str) -> list[tuple[Task, Result]]:
        """Return the stored tasks of `experiments`, by default of all."""
        runs = (run for name in experiments or self.experiments for run in self.runs[name])
        return [(task, result) for task, result in runs if result]

    @cached_property
    def image(self) -> dict[tuple[str, float, str], Result | None]:
        """The image's results by study, α and optimiser, stand-ins included."""
        found = sipi.best_stored(self.settings_of("sipi"))
        return {key: store.load(task, results_folder(self.settings)) for key, task in found.items()}

    def fits_with(self, column: str) -> pd.DataFrame:
        """Return the single fits of the density experiment that have a value in `column`."""
        return self._fits[self._fits[column].notna()]

    @cached_property
    def _fits(self) -> pd.DataFrame:
        rows = []
        for task, (table, _) in self.finished("density"):
            if kept := [name for name in DIAGNOSTICS if name in table]:
                names = {key: task.arguments[key] for key in ("dataset", "split")}
                names["weight_rule"] = task.arguments["fixed"].get("weight_rule", "derived")
                names["family"] = task.arguments["family"]
                columns = ["hyperparameters", *kept]
                for values in zip(*(table[name].to_list() for name in columns), strict=True):
                    rows.append(names | dict(zip(columns, values, strict=True)))
        columns = ["dataset", "split", "family", "weight_rule", "hyperparameters", *DIAGNOSTICS]
        return pd.DataFrame(rows, columns=columns)
