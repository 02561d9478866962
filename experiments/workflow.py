"""What the Snakefile asks for: the jobs of a budget, and which of them are still to do."""

import json
import os
from collections import defaultdict
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import import_module
from typing import Any

from experiments import store
from experiments.settings import for_workflow, options, reported_experiments, results_folder
from experiments.store import Task

_KEYS = ("budget", "results", "splits", "experiments", "datasets", "methods")


class Plan:
    """The work that `snakemake --config ...` describes. It reads no data."""

    def __init__(self, config: dict[str, Any]) -> None:
        if unknown := sorted(set(config) - set(_KEYS)):
            raise ValueError(f"Unknown --config key {unknown[0]!r}. Use {', '.join(_KEYS)}.")
        self.budget = str(config.get("budget", "full"))
        changes = {key: config[key] for key in ("results", "splits") if key in config}
        only = {key: _names(config[key]) for key in ("datasets", "methods") if key in config}
        everything = ["density"] if only else options("exp")
        self.experiments = _names(config.get("experiments", everything))
        self.reported = reported_experiments()
        self._settings = {
            name: for_workflow(name, self.budget, **changes, **only)
            for name in [*self.experiments, *self.reported]
        }
        first = self._settings[self.experiments[0]]
        self.folder = results_folder(first)
        self.resources = first["budget"]["resources"]
        self.jobs: dict[str, dict[str, list[Task]]] = {}
        for name in self.experiments:
            self.jobs[name] = defaultdict(list)
            for task in import_module(f"experiments.{name}").tasks(self._settings[name]):
                self.jobs[name][task.job].append(task)

    def pending(self, experiment: str) -> list[str]:
        """Return the jobs of `experiment` that have a task with no stored result."""
        return [
            job
            for job, tasks in self.jobs[experiment].items()
            if not all(store.has(task, self.folder) for task in tasks)
        ]

    def tasks_json(self, experiment: str, job: str) -> str:
        return json.dumps([asdict(task) for task in self.jobs[experiment][job]])

    def settings_json(self, experiment: str) -> str:
        return json.dumps(self._settings[experiment])


def invocation_name() -> str:
    """Return a name for this start of Snakemake, which no other start shares."""
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{os.getpid()}"


def _names(value: Any) -> list[str]:
    items = value if isinstance(value, list) else str(value or "").split(",")
    names = list(dict.fromkeys(str(item).strip() for item in items if item))
    if not names:
        raise ValueError("experiments=, datasets= and methods= each need at least one name.")
    return names
