"""The CPU time spent, and an estimate from it of the wall time on many cores."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePosixPath

import pandas as pd

from experiments.report.content import Block, Heading, Paragraph, Table
from experiments.report.evidence import Evidence

_METHOD = (
    "A job takes the measured time of its tasks and {startup_seconds} seconds to start. It goes in "
    "the workflow's order to the first free core, taken to be as fast as ours. "
    "tables/job_times.csv lists the jobs."
)


def section(evidence: Evidence, jobs: pd.DataFrame) -> list[Block]:
    estimate = f"{_estimate(evidence, jobs)} {_METHOD.format(**evidence.settings['exp'])}"
    return [Heading("Compute"), _spent(evidence), Paragraph(estimate)]


def _spent(evidence: Evidence) -> Table:
    seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
    for name in evidence.runs:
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
        folded=True,
    )


def _estimate(evidence: Evidence, jobs: pd.DataFrame) -> str:
    known = jobs.dropna().set_index(["experiment", "job"])["estimated_seconds"]
    if known.empty:
        return "Nothing has been measured, so there is no estimate."
    cores = evidence.settings["exp"]["cores"]
    text = (
        f"On {cores} cores, these {len(known):,} jobs would take "
        f"{wall_time(known, cores) / 3600:,.1f} hours. That is estimated, not measured. The "
        f"longest job, {'/'.join(known.idxmax())}, takes {known.max() / 3600:,.2f} hours."
    )
    if len(known) < len(jobs):
        text += (
            f" That is too low: it leaves out {len(jobs) - len(known):,} jobs that have not "
            "been run."
        )
    if evidence.miniature:
        text += " It rests on a miniature run, so do not plan by it."
    return text


def wall_time(durations: Iterable[float], cores: int) -> float:
    """Return when the last job ends, if each in turn takes the first free core."""
    free = [0.0] * cores
    for duration in durations:
        heapq.heapreplace(free, free[0] + duration)
    return max(free)


def job_times(evidence: Evidence) -> pd.DataFrame:
    """Return each job of the budget with its seconds; NaN if any of its tasks is not stored."""
    startup = evidence.settings["exp"]["startup_seconds"]
    seconds: dict[tuple[str, str], float] = defaultdict(lambda: startup)
    for name, runs in evidence.runs.items():
        for task, stored in runs:
            seconds[name, task.job] += stored.facts["cpu_seconds"] if stored else math.nan
    rows = [(*names, round(time, 1)) for names, time in seconds.items()]
    return pd.DataFrame(rows, columns=["experiment", "job", "estimated_seconds"])
