"""Everything that a budget has stored, read once."""

from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pandas as pd

from experiments import store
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
