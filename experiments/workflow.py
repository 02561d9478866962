"""What the Snakefile asks for: the jobs of a budget, and which of them are still to do."""

import json
import math
import os
from collections import defaultdict
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from experiments import failures, store, warm_up
from experiments.settings import for_workflow, options, reported_experiments, results_folder
from experiments.store import Task

_KEYS = ("budget", "results", "splits", "experiments", "datasets", "methods")
_STARTUP_MINUTES = 5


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
        self.settings = {
            name: for_workflow(name, self.budget, **changes, **only)
            for name in [*self.experiments, *self.reported]
        }
        first = self.settings[self.experiments[0]]
        self.folder = results_folder(first)
        self.resources = first["budget"]["resources"]
        self.jobs: dict[str, dict[str, list[Task]]] = {}
        for name in self.experiments:
            self.jobs[name] = defaultdict(list)
            for task in import_module(f"experiments.{name}").tasks(self.settings[name]):
                self.jobs[name][task.job].append(task)

    def pending(self, experiment: str) -> list[str]:
        """Return the jobs of `experiment` that have a task with no stored result."""
        return list(self._todo[experiment])

    @cached_property
    def _todo(self) -> dict[str, dict[str, list[Task]]]:
        found: dict[str, dict[str, list[Task]]] = {name: {} for name in self.jobs}
        for name, jobs in self.jobs.items():
            for job, tasks in jobs.items():
                if left := [task for task in tasks if not store.has(task, self.folder)]:
                    found[name][job] = left
        return found

    def _left(self, experiment: str, job: str) -> list[Task]:
        return self._todo[experiment].get(job, [])

    def datasets(self, experiment: str, job: str) -> list[str]:
        """Return the tables and images that the job still needs."""
        return sorted({task.dataset for task in self._left(experiment, job) if task.dataset})

    def minutes(self, experiment: str, job: str, attempt: int = 1) -> int:
        """Return the job's time limit, which grows with each attempt up to the budget's."""
        needed = _STARTUP_MINUTES + sum(task.minutes for task in self._left(experiment, job))
        return min(math.ceil(needed * attempt), self.resources["runtime"])

    def kernels(self) -> list[str]:
        """Return the arguments of `experiments.warm_up` for the fits that are left."""
        jobs = (job for by_name in self._todo.values() for job in by_name.values())
        return warm_up.needed(task for job in jobs for task in job)

    def write_inputs(self, logs: Path) -> None:
        """Write the settings and each job's tasks to files: a command line is too short."""
        logs.mkdir(parents=True, exist_ok=True)
        for experiment, settings in self.settings.items():
            (logs / f"{experiment}.json").write_text(json.dumps(settings))
        for experiment, jobs in self._todo.items():
            (logs / experiment).mkdir(exist_ok=True)
            for job, tasks in jobs.items():
                (logs / experiment / f"{job}.json").write_text(json.dumps(list(map(asdict, tasks))))


def invocation_name() -> str:
    """Return a name for this start of Snakemake, which no other start shares."""
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{os.getpid()}"


def problems(logs: Path) -> list[str]:
    """Return what went wrong in the run that has these `logs`: each lost dataset and cause once."""
    lost = failures.lost_datasets(logs / "fetch")
    skipped = [
        "The fits on these datasets were skipped, and the results show them as missing. Give the "
        "same command again to add them."
    ]
    return [*lost.values(), *(skipped if lost else []), *failures.causes(logs)]


def _names(value: Any) -> list[str]:
    items = value if isinstance(value, list) else str(value or "").split(",")
    names = list(dict.fromkeys(str(item).strip() for item in items if item))
    if not names:
        raise ValueError("experiments=, datasets= and methods= each need at least one name.")
    return names
