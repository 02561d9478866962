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

from experiments import messages, store, warm_up
from experiments.datasets.local import dataset_names
from experiments.paths import REFERENCE
from experiments.settings import (
    fit_folders,
    for_workflow,
    option,
    options,
    reported_experiments,
    results_folder,
    reuses,
    whole_number,
)
from experiments.store import Task

_KEYS = (
    *("budget", "results", "reuse", "tolerance", "splits"),
    *("experiments", "datasets", "class_column", "methods"),
)
_STARTUP_MINUTES = 5

Jobs = dict[str, dict[str, list[Task]]]  # by experiment and job


class Plan:
    """The work that `snakemake --config ...` describes. It reads no data but a user's files."""

    def __init__(self, config: dict[str, Any]) -> None:
        if unknown := sorted(set(config) - set(_KEYS)):
            raise ValueError(f"Unknown --config key {unknown[0]!r}. Use {', '.join(_KEYS)}.")
        self.budget = str(config.get("budget", "full"))
        changes: dict[str, Any] = {
            key: config[key] for key in ("results", "reuse", "tolerance") if key in config
        }
        changes["splits"] = whole_number("splits", config.get("splits", 1), minimum=1)
        only = _restrictions(config)
        asked = for_workflow("density", self.budget, **changes)
        if not isinstance(asked["tolerance"], int | float) or not asked["tolerance"] >= 0:
            raise ValueError(f"tolerance must be 0 or more, not {asked['tolerance']!r}.")
        self._reuse = {fitting: reuses(asked, fitting=fitting) for fitting in (True, False)}
        # On top of the committed fits, even one new method makes a whole report.
        partial = ["density", "report"] if self._reuse[True] else ["density"]
        self.experiments = _names(config.get("experiments", partial if only else options("exp")))
        self.reported = reported_experiments()
        changes |= only | {"reuse": self._reuse[True]}
        self.settings = {
            name: for_workflow(name, self.budget, **changes)
            for name in [*self.experiments, *self.reported]
        }
        self.folder = results_folder(asked)
        self.resources = asked["budget"]["resources"]
        self.compares = (
            "density" in self.experiments
            and asked["budget"]["reuse"] != "never"
            and self.folder.resolve() != REFERENCE
        )

    @cached_property
    def jobs(self) -> Jobs:
        found: Jobs = {name: defaultdict(list) for name in self.experiments}
        for name, jobs in found.items():
            for task in import_module(f"experiments.{name}").tasks(self.settings[name]):
                jobs[task.job].append(task)
        return found

    def pending(self, experiment: str) -> list[str]:
        """Return the jobs of `experiment` that have a task with no stored result."""
        return list(self._todo[experiment])

    @cached_property
    def _todo(self) -> Jobs:
        found: Jobs = {name: {} for name in self.jobs}
        for name, jobs in self.jobs.items():
            folders = fit_folders(self.settings[name])
            for job, tasks in jobs.items():
                if left := [task for task in tasks if not store.has(task, folders)]:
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

    def write_inputs(self, logs: Path, *, fitting: bool = True) -> None:
        """Write the settings and each job's tasks to files: a command line is too short."""
        logs.mkdir(parents=True, exist_ok=True)
        for experiment, settings in self.settings.items():
            encoded = json.dumps(settings | {"reuse": self._reuse[fitting]})
            (logs / f"{experiment}.json").write_text(encoded)
        for experiment, jobs in self._todo.items() if fitting else ():
            (logs / experiment).mkdir(exist_ok=True)
            for job, tasks in jobs.items():
                (logs / experiment / f"{job}.json").write_text(json.dumps(list(map(asdict, tasks))))


def invocation_name() -> str:
    """Return a name for this start of Snakemake, which no other start shares."""
    return f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{os.getpid()}"


def problems(logs: Path) -> list[str]:
    """Return what went wrong in the run that has these `logs`: each lost dataset and cause once."""
    lost = messages.lost_datasets(logs / "fetch")
    skipped = [
        "The fits on these datasets were skipped, and the results show them as missing. Give the "
        "same command again to add them."
    ]
    return [*lost.values(), *(skipped if lost else []), *messages.causes(logs, store.damaged)]


def _restrictions(config: dict[str, Any]) -> dict[str, list[str]]:
    only: dict[str, list[str]] = {
        key: _names(config[key]) for key in ("datasets", "methods") if key in config
    }
    for name in only.get("methods", ()):
        option("method", name)  # Refuses an unknown one before any work.
    class_column = str(config["class_column"]) if "class_column" in config else None
    if datasets := dataset_names(only.get("datasets", []), class_column):
        only["datasets"] = datasets
    return only


def _names(value: Any) -> list[str]:
    if isinstance(value, str) and "," in value and os.path.isfile(value):  # noqa: PTH113
        return [value]  # Unlike Path, os.path does not fail on a list too long for a file's name.
    items = value if isinstance(value, list) else str(value or "").split(",")
    names = list(dict.fromkeys(str(item).strip() for item in items if item))
    if not names:
        raise ValueError("experiments=, datasets= and methods= each need at least one name.")
    return names
