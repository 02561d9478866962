"""The CPU time spent, and an estimate from it of the wall time on many cores."""

import heapq
import math
from collections.abc import Iterable, Sequence
from operator import add

import pandas as pd

from experiments.report.content import Block, Paragraph, Table
from experiments.report.evidence import Evidence
from experiments.runner.products import Record

_METHOD = (
    "A job takes the measured time of its tasks and {startup_seconds} seconds to start. It goes in "
    "the workflow's order to the first free core, taken to be as fast as ours. "
    "tables/job_times.csv lists the jobs."
)


def by_study(records: Iterable[Record]) -> list[Record]:
    """Add up what the products of each study recorded of their fits."""
    found: dict[str, Record] = {}
    for record in sorted(records, key=lambda each: each["study"]):
        usage = record["usage"]
        empty = {
            "jobs": {},
            "families": {},
            "machines": [],
            "warnings": [],
            "tasks": 0,
            "absent": 0,
        }
        total = found.setdefault(record["study"], empty | {"study": record["study"]})
        for key in ("tasks", "absent", "machines", "warnings"):
            total[key] += usage[key]
        for job, seconds in usage["jobs"].items():
            so_far = total["jobs"].get(job, 0)
            total["jobs"][job] = None if None in (so_far, seconds) else so_far + seconds
        for name, used in usage["families"].items():
            total["families"][name] = list(map(add, total["families"].get(name, (0, 0)), used))
    return list(found.values())


def section(evidence: Evidence, usages: Sequence[Record], jobs: pd.DataFrame) -> list[Block]:
    estimate = f"{_estimate(evidence, jobs)} {_METHOD.format(**evidence.settings['exp'])}"
    return [_spent(usages), Paragraph(estimate)]


def _spent(usages: Sequence[Record]) -> Table:
    lines = [(x["study"], name, *used) for x in usages for name, used in x["families"].items()]
    tasks, seconds = (sum(line[column] for line in lines) for column in (2, 3))
    lines = [*sorted(lines), ("Total", "", tasks, seconds)]
    machines = sorted({machine for usage in usages for machine in usage["machines"]})
    return Table(
        "compute",
        f"The stored results took {seconds / 3600:.2f} core-hours. Fits that the EM and E2M "
        "methods share count once, under their structures.",
        ["Experiment", "Family", "Tasks", "CPU minutes"],
        [[*names, f"{count:,}", f"{time / 60:,.1f}"] for *names, count, time in lines],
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


def job_times(evidence: Evidence, usages: Sequence[Record]) -> pd.DataFrame:
    """Return each job of the budget with its seconds; NaN if any of its tasks is not stored."""
    startup = evidence.settings["exp"]["startup_seconds"]
    rows = [
        (usage["study"], job, math.nan if seconds is None else round(startup + seconds, 1))
        for usage in usages
        for job, seconds in usage["jobs"].items()
    ]
    return pd.DataFrame(rows, columns=["experiment", "job", "estimated_seconds"])
