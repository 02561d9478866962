"""The CPU time spent, and an estimate from it of the full budget's wall time."""

import heapq
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from experiments import sipi
from experiments.density.grid import grid_points
from experiments.report.content import Block, Heading, Paragraph, Table
from experiments.report.evidence import Evidence
from experiments.seeds import canonical
from experiments.settings import for_workflow
from experiments.store import Result, Task

_METHOD = (
    "A fit that was measured keeps its time. Any other takes the mean time of its method's fits on "
    "that dataset, scaled by its epochs, steps or outer iterations, and for the flow also by its "
    "layers. Image tasks are scaled by their steps, and the other experiments by their starts. "
    "Each job gets {startup_seconds} seconds to start, and goes in the workflow's order to the "
    "first free core, taken to be as fast as ours. tables/job_times.csv lists the jobs."
)


def section(evidence: Evidence, jobs: pd.DataFrame) -> list[Block]:
    return [
        Heading("Compute"),
        _spent(evidence),
        Heading("The full budget: an estimate", 3),
        Paragraph(_estimate(evidence, jobs)),
        Paragraph(_METHOD.format(**evidence.settings["exp"])),
    ]


def _spent(evidence: Evidence) -> Table:
    seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
    for name in evidence.experiments:
        for task, result in evidence.finished(name):
            part = PurePosixPath(task.stem).name if name == "density" else ""
            seconds[name, part].append(result.facts["cpu_seconds"])
    total = [time for times in seconds.values() for time in times]
    lines = [*sorted(seconds.items()), (("Total", ""), total)]
    machines = sorted({result.facts["machine"] for _, result in evidence.finished()})
    return Table(
        "compute",
        f"The stored results took {sum(total) / 3600:.2f} core-hours. Fits that the EM and E2M "
        "methods share count once, under their structures.",
        ["Experiment", "Family", "Tasks", "CPU minutes"],
        [[*names, f"{len(times):,}", f"{sum(times) / 60:,.1f}"] for names, times in lines],
        [f"Measured on: {machine}." for machine in machines],
        labels=2,
    )


def _estimate(evidence: Evidence, jobs: pd.DataFrame) -> str:
    known = jobs.dropna().set_index(["experiment", "job"])["estimated_seconds"]
    if known.empty:
        return "Nothing has been measured, so there is no estimate."
    cores = evidence.settings["exp"]["cores"]
    text = (
        f"Estimated, not measured: {known.sum() / 3600:,.1f} core-hours in {len(known):,} jobs, "
        f"and {wall_time(known, cores) / 3600:,.1f} hours of wall time on {cores} cores. The "
        f"longest job, {'/'.join(known.idxmax())}, takes {known.max() / 3600:,.2f} hours."
    )
    if len(known) < len(jobs):
        text += (
            f" That is too low: it leaves out {len(jobs) - len(known):,} jobs that have no "
            "measurement to scale yet."
        )
    if evidence.settings["exp"]["miniature"]:
        text += " It rests on a miniature run, so do not plan by it."
    return text


def wall_time(durations: Iterable[float], cores: int) -> float:
    """Return when the last job ends, if each in turn takes the first free core."""
    free = [0.0] * cores
    for duration in durations:
        heapq.heapreplace(free, free[0] + duration)
    return max(free)


def job_times(evidence: Evidence) -> pd.DataFrame:
    """Return each job of the full budget with its estimated seconds; NaN if there is no basis."""
    startup = evidence.settings["exp"]["startup_seconds"]
    seconds: dict[tuple[str, str], float] = defaultdict(lambda: startup)
    for name in evidence.experiments:
        estimates = {"density": _density, "sipi": _image}.get(name, _by_starts)
        for task, estimate in estimates(evidence, name):
            seconds[name, task.job] += estimate
    rows = [(*names, round(time, 1)) for names, time in seconds.items()]
    return pd.DataFrame(rows, columns=["experiment", "job", "estimated_seconds"])


def _full_tasks(name: str) -> list[Task]:
    return import_module(f"experiments.{name}").tasks(for_workflow(name, "full"))


def _density(evidence: Evidence, name: str) -> Iterator[tuple[Task, float]]:
    # Seconds for each unit of work, by dataset and family and then by grid point.
    rates: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    facts = {}
    for task, (table, stored) in evidence.finished(name):
        facts[task.stem] = stored
        for point, seconds in zip(table["hyperparameters"], table["cpu_seconds"], strict=True):
            work = fit_work(task.arguments["fixed"] | json.loads(point))
            rates[task.stem][point].append(seconds / work)
    for task in _full_tasks(name):
        if task.stem not in facts:
            yield task, math.nan
            continue
        measured, levels = rates[task.stem], facts[task.stem]["levels"]
        everywhere = [rate for found in measured.values() for rate in found]
        rows = facts[task.stem]["distinct_rows"]["train"]
        one_seed = sum(
            np.mean(measured.get(canonical(point), everywhere))
            * fit_work(task.arguments["fixed"] | point)
            for point in grid_points(task.arguments["grid"], levels, rows)
        )
        yield task, float(one_seed) * len(task.arguments["seeds"])


def fit_work(settings: dict[str, Any]) -> float:
    """Return a number that the time of one method's fits is taken to be proportional to."""
    factors = ("epochs", "steps", "outer_iterations", "n_layers")
    return math.prod(settings.get(key, 1) for key in factors)


def _image(evidence: Evidence, name: str) -> Iterator[tuple[Task, float]]:
    for key, task in sipi.studies(for_workflow(name, "full")).items():
        result = evidence.image.get(key)
        scale = (
            sipi.steps(task.arguments) / sipi.steps(result.facts["arguments"])
            if result
            else math.nan
        )
        yield task, _seconds(result) * scale


def _by_starts(evidence: Evidence, name: str) -> Iterator[tuple[Task, float]]:
    stored = {task.stem: result for task, result in evidence.finished(name)}
    for task in _full_tasks(name):
        result = stored.get(task.stem)
        measured = result.facts["arguments"].get("starts", 1) if result else 1
        yield task, _seconds(result) * task.arguments.get("starts", 1) / measured


def _seconds(result: Result | None) -> float:
    return result.facts["cpu_seconds"] if result else math.nan
