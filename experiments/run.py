"""Run one experiment: `python -m experiments.run +exp=density dataset=Monk method=EMCP`."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from experiments.datasets import DatasetError
from experiments.paths import CONF
from experiments.runner import compose, files, jobs, messages, plan, products
from experiments.runner.settings import (
    Settings,
    from_hydra,
    refuse_idle_keys,
    results_folder,
    reuses,
)
from experiments.runner.study import find_study
from experiments.runner.task import Task
from experiments.seeds import digest

# These say how Snakemake cuts a run into jobs, and how it reports on it.
_OF_THE_WORKFLOW = (
    *("budget.resources", "budget.job_by", "budget.heavy"),
    *("exp.one_job", "method.minutes", "method.tables", "tolerance"),
)


def settings_of(config: DictConfig, overrides: Sequence[str]) -> Settings:
    """Return the settings of the run that Hydra has composed from `overrides`, or refuse it."""
    if "exp" not in config:
        names = ", ".join(compose.options("exp"))
        raise ValueError(f"Name an experiment with +exp=, one of {names}.")
    given = dict(each.lstrip("+").partition("=")[::2] for each in overrides)
    path = compose.files("method").get(chosen := given.get("method", ""))
    if path and compose.as_written(path).get("name") == chosen and "method.name" not in given:
        config.method.name = chosen  # Under [_self_, Base] it would be Base.
    suite = from_hydra(config, overrides)
    name = suite.config["exp"]["name"]
    suite.config["reuse"] = reuses(suite.config, fitting=not find_study(name).gathers)
    settings = suite.settings(name)
    refuse_idle_keys([settings], _OF_THE_WORKFLOW)
    plan.protect_committed(settings)
    plan.tasks_of(settings)
    return settings


def run(settings: Settings) -> list[str]:
    """Compute what is not stored yet, write the tables and figures, and return any problems."""
    folder, tasks = results_folder(settings), plan.tasks_of(settings)
    due = [task for task in tasks if plan.is_due(task, settings)]
    clock = plan.Clock(folder)
    print(plan.announce(due, clock), flush=True)
    problems = _fetch(due)
    due = [task for task in due if task.dataset not in problems]
    checks = plan.checks_due((x for x in tasks if not plan.is_due(x, settings)), settings.store)
    todo = [*checks, *due]
    failed = jobs.run_job(todo, folder, [clock.expected(task) for task in todo])
    suite = settings.suite.with_config()  # Its store has not seen the folder before these fits.
    return [
        *_write(suite.settings(settings["exp"]["name"])),
        *problems.values(),
        *jobs.failures(failed, folder),
    ]


def _fetch(tasks: list[Task]) -> dict[str, str]:
    """Put the tasks' datasets in the cache, and return why each that is lost cannot be had."""
    from experiments.datasets.__main__ import summary

    lost = {}
    for name in dict.fromkeys(task.dataset for task in tasks if task.dataset):
        try:
            summary(name)
        except DatasetError as error:
            lost[name] = str(error)
    return lost


def _write(settings: Settings) -> list[str]:
    name = settings["exp"]["name"]
    portable = {k: v for k, v in settings.items() if k not in ("results", "force", "overridden")}
    destination = results_folder(settings) / "runs" / f"{name}-{digest(portable)}"
    files.write_text(destination / "config.yaml", OmegaConf.to_yaml(portable))
    items, report = products.items_of(settings), find_study(name).gathers
    names = [
        each
        for each, item in items.items()
        if not (item.product.closing or item.product.for_report)
    ]
    if report:
        items = products.all_items(settings.suite.with_config(whole=True))
    names = products.with_needs(names, items)
    records = [products.make(items[each], destination, report=report) for each in names]
    notes, problems = products.last_lines(records)
    print(f"The results are in {destination}", *notes, sep="\n", flush=True)
    return problems


def as_overrides(argument: str) -> list[str]:
    """Return the overrides that make Hydra read a command's `argument` as its user means it."""
    match = re.fullmatch(r"(\+*(results|class_column|dataset))=([^'\"].*)", argument)
    # A path or a column's name may hold "=", "," and more that Hydra's grammar gives a meaning.
    if match and (match[2] != "dataset" or os.path.isfile(match[3])):  # noqa: PTH113
        return [f"{match[1]}={compose.quoted(match[3])}"]
    # A list is to replace a grid of ranks, and not to be merged into it.
    if match := re.match(r"((?:\+\+)?method\.grid\.\w+)=\[", argument):
        return [f"{match[1]}=null", argument]
    # A budget holds a study's settings only if it changes them.
    return [f"++{argument}" if argument.startswith("budget.exp.") else argument]


def main() -> None:
    waiting: list[Settings] = []
    problems: list[str] = []

    @hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")
    def composed(config: DictConfig) -> None:
        runtime = HydraConfig.get()
        settings = settings_of(config, list(runtime.overrides.task))
        if runtime.launcher["_target_"].endswith(".BasicLauncher") and Path.cwd() == start:
            waiting.append(settings)  # So a sweep is checked whole before its first fit.
        elif found := run(settings):
            raise ValueError("\n".join(found))

    start = Path.cwd()
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves its errors to us.
    sys.argv[1:] = [each for argument in sys.argv[1:] for each in as_overrides(argument)]
    try:
        if (folder := compose.own_conf()) and "--config-dir" not in sys.argv:
            sys.argv[1:1] = ["--config-dir", str(folder)]
        with compose.composing():
            composed()
        for settings in waiting:
            problems += run(settings)
    except (DatasetError, ValueError) as error:
        problems.append(str(error))
    if problems:
        sys.exit(messages.errors(problems))


if __name__ == "__main__":
    if sys.version_info >= (3, 14):  # Its argparse refuses Hydra's lazily built help text.
        sys.exit("error: Hydra 1.3 does not start on Python 3.14 or later. Use 3.11 to 3.13.")
    main()
