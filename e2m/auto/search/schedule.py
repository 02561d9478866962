"""Choose the next jobs from the results so far. Nothing here fits, draws or reads a clock."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from e2m.auto.search import stacking
from e2m.auto.search.families import FAMILIES
from e2m.auto.search.fitter import Training
from e2m.auto.search.policy import SearchPolicy
from e2m.core.mixture import Mixture

Task = Literal["climb", "chow_liu", "merge", "favour_target", "repeat"]


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to fit one structure: its fit in each fold, and how they do on the held-out rows."""

    family: str
    training: Training
    mixtures: list[Mixture]
    scores: list[stacking.Scores]
    nll: float


@dataclass(frozen=True, eq=False)
class Job:
    """All that one worker needs; `jobs.py` says what each task does."""

    task: Task
    family: str
    rank: int
    work: float  # expected
    parent: Candidate | None = None  # what it goes on from, or repeats
    start: int = 0  # repeats count from 1


class Result(NamedTuple):
    job: Job
    candidates: list[Candidate]  # none if it was too large or too late
    work: float  # counted
    shareable: float = 0.0  # see `Meter`

    @property
    def best(self) -> Candidate:
        return best_of(self.candidates)


class Scope(NamedTuple):
    """What the schedule knows before any job."""

    first_work: Mapping[str, float]  # expected of the first rank of each family to try
    first_rank: int
    starts: int  # the most for a family
    thorough: bool
    has_target: bool
    independent: float  # the NLL of the independence model
    counts: list[np.ndarray]  # of each fold's held-out rows


def best_of(candidates: Sequence[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.nll)


def next_jobs(
    history: Sequence[Result],
    running: Sequence[Job],
    budget: float,
    scope: Scope,
    policy: SearchPolicy,
) -> list[Job]:
    """Return the jobs to start now. The search is over when there are none, and none is running."""
    left = budget - sum(done.work for done in history) - sum(job.work for job in running)
    grids = {
        family: [x for x in history if (x.job.task, x.job.family) == ("climb", family)]
        for family in scope.first_work
    }
    best = min((done.best.nll for done in history if done.candidates), default=math.inf)
    busy = {job.family for job in running if job.task == "climb"}
    idle = {family: results for family, results in grids.items() if family not in busy}
    wanted, jobs = _next_ranks(idle, best, scope, policy), list[Job]()
    begun = [*(done.job for done in history), *running]
    if not begun and left <= 0:
        return []
    for job in wanted:
        has_room = job.parent is None or len(busy) < policy.grids_at_once
        share = policy.largest_share if job.parent else policy.newcomer_share
        is_affordable = job.work <= (1.0 if scope.thorough else share) * left
        if has_room and (is_affordable or not (begun or jobs)):  # the very first is always tried
            jobs.append(job)
            busy.add(job.family)
            left -= job.work
    # The Chow–Liu tree goes with its family's first rank or, if that is too dear, comes last.
    is_due = "HiddenTree" in grids and ("HiddenTree" in busy or not busy)
    if is_due and all(job.task != "chow_liu" for job in begun):
        jobs.append(Job("chow_liu", "HiddenTree", 1, scope.first_work["HiddenTree"]))

    # A family is followed up when all rank grids have ended, or its own has and it is in the lead.
    waiting = busy | {job.family for job in wanted}
    ended = {
        family: min(fitted, key=lambda done: done.best.nll)
        for family, results in grids.items()
        if (fitted := [done for done in results if done.candidates])
    }
    if busy:
        ended = {f: top for f, top in ended.items() if f not in waiting and top.best.nll <= best}
    if ended:
        jobs += _follow_ups(ended, _weights(history, scope, policy), begun, left, scope, policy)
    return jobs


def _next_ranks(
    grids: Mapping[str, list[Result]], best: float, scope: Scope, policy: SearchPolicy
) -> list[Job]:
    """Return the next rank of each rank grid that is worth climbing, the most promising first."""
    hopes = {}
    for family, results in grids.items():
        if not results:
            hopes[Job("climb", family, scope.first_rank, scope.first_work[family])] = -math.inf
            continue
        last, traits = results[-1], FAMILIES[family]
        if not last.candidates or (rank := 2 * last.job.rank) > traits.highest:
            continue
        gain = min((x.best.nll for x in results[:-1]), default=scope.independent) - last.best.nll
        hope = last.best.nll - policy.hoped_gains * gain
        is_promising = gain > policy.least_gain and hope < best + policy.lag
        if is_promising or (rank <= policy.always_tried and not traits.arranged):
            growth = policy.thorough_growth if scope.thorough else traits.growth
            hopes[Job("climb", family, rank, growth * last.work, last.best)] = hope
    return sorted(hopes, key=hopes.__getitem__)


def _weights(
    history: Sequence[Result], scope: Scope, policy: SearchPolicy
) -> dict[Candidate, float]:
    found = [candidate for done in history for candidate in done.candidates]
    shares = stacking.shared_weights([x.scores for x in found], scope.counts, policy)
    return dict(zip(found, shares, strict=True))


def _follow_ups(
    tops: Mapping[str, Result],
    weights: Mapping[Candidate, float],
    begun: Sequence[Job],
    left: float,
    scope: Scope,
    policy: SearchPolicy,
) -> Iterator[Job]:
    """Refine each family's best rank, and share what work is left among new starts by weight."""
    weight = {family: sum(w for x, w in weights.items() if x.family == family) for family in tops}
    tops = {family: top for family, top in tops.items() if weight[family] > policy.least_weight}
    times = Counter((job.task, job.family) for job in begun)
    for family, top in tops.items():
        tasks: dict[Task, bool] = {"merge": family == "CP", "favour_target": scope.has_target}
        for task, applies in tasks.items():
            if applies and not times[task, family]:
                yield Job(task, family, top.job.rank, top.work / 2, top.best)
                left -= top.work / 2
    starts = {family: 1 + times["repeat", family] for family in tops}
    work = {family: policy.repeat_work * top.work for family, top in tops.items()}
    while able := [x for x in tops if starts[x] < scope.starts and work[x] <= left]:
        family = max(able, key=lambda x: weight[x] / starts[x])
        top = tops[family]
        yield Job("repeat", family, top.job.rank, work[family], top.best, starts[family])
        starts[family] += 1
        left -= work[family]
