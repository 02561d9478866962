"""Carry out one job of the schedule: fit some candidates of one family, on every fold."""

import math
import threading
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from e2m.auto.search import families, growing, stacking
from e2m.auto.search.costs import COSTS, Meter
from e2m.auto.search.families import FAMILIES, with_rank
from e2m.auto.search.fitter import Fitter, Training
from e2m.auto.search.folds import Fold, with_counts
from e2m.auto.search.policy import SearchPolicy
from e2m.auto.search.schedule import Candidate, Job, Result, best_of
from e2m.core.dependence import information_of
from e2m.core.fitting.pool import WorkerPool
from e2m.core.mixture import Mixture
from e2m.core.structures import CP, HiddenTree, Structure
from e2m.core.structures.base import Columns, table_size
from e2m.tabular.rows import Rows


@dataclass(frozen=True, eq=False)
class Problem:
    """What all jobs of a search share."""

    folds: list[Fold]
    target: int | None
    smoothing: float | None  # None tunes it
    thorough: bool  # a small table affords more starts and smoothings at each rank
    budget: float
    deadline: float
    seed: int
    policy: SearchPolicy
    pool: WorkerPool | None = None  # None does all on the calling thread
    _information: dict[Fold, np.ndarray] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def rows(self) -> Rows:
        return self.folds[0].rows

    @property
    def counts(self) -> list[np.ndarray]:
        return [fold.held_out[fold.held_out > 0] for fold in self.folds]

    @property
    def first_rank(self) -> int:
        return 2 if self.rows.total < self.policy.few_rows else self.policy.first_rank

    def information(self, fold: Fold) -> np.ndarray:
        """Return the mutual information (D, D) of the training rows. It is worked out once."""
        with self._lock:
            if fold not in self._information:
                self._information[fold] = information_of(fold.training_rows.coarsened())
            return self._information[fold]


class RankFitter:
    """One rank of a family: a structure for each fold, ready to be fitted."""

    def __init__(
        self, problem: Problem, family: str, structures: Sequence[Structure], meter: Meter
    ) -> None:
        self._problem, self._family = problem, family
        fitter = cache(lambda s: Fitter(s, problem.rows, problem.target, meter, problem.pool))
        self.fitters = list(map(fitter, structures))
        self.layouts = [fitter.layout for fitter in self.fitters]

    def fit(
        self, starts: Sequence[Mixture], training: Training, iterations: int, patient: bool = False
    ) -> Candidate:
        problem, mixtures, scores = self._problem, [], []
        tolerance = 0.0 if patient else problem.policy.tolerance
        for fitter, fold, start in zip(self.fitters, problem.folds, starts, strict=True):
            mixtures.append(fitter.fit(fold, start, training, iterations, tolerance))
            scores.append(fitter.score(fold, mixtures[-1]))
        nll = stacking.nll(stacking.joined(scores), np.concatenate(problem.counts))
        return Candidate(self._family, training, mixtures, scores, nll)

    def starts(self, rng: np.random.Generator, parent: Candidate | None = None) -> list[Mixture]:
        """Return a start for each fold: grown from the parent's fit, or else at random."""
        ordered = self._problem.rows.ordered
        if parent is None:
            return [growing.random_start(layout, rng, ordered) for layout in self.layouts]
        pairs = zip(parent.mixtures, self.layouts, strict=True)
        return [growing.grown_start(fitted, layout, rng, ordered) for fitted, layout in pairs]


def carry_out(job: Job, problem: Problem, independent: float) -> Result:
    """Do a job, given the independence model's NLL. The result depends on no other job."""
    worker = _Worker(job, problem, independent)
    candidates = [] if worker.meter.is_late else getattr(worker, job.task)()
    return Result(job, candidates, worker.meter.work, worker.meter.shareable)


class _Worker:
    """It has a public method for each task."""

    def __init__(self, job: Job, problem: Problem, independent: float) -> None:
        self.job, self.problem, self.policy = job, problem, problem.policy
        self.independent, self.meter = independent, Meter(problem.deadline)
        name = zlib.crc32(f"{job.task} {job.family}".encode())
        self.rng = np.random.default_rng([problem.seed, name, job.rank, job.start])
        self.tunes = problem.smoothing is None

    def climb(self) -> list[Candidate]:
        """Fit a rank grid's next rank."""
        parent = self.job.parent
        lower = _structures(parent) if parent else list(map(self._arranged, self.problem.folds))
        structures = [with_rank(structure, self.job.rank) for structure in lower]
        if table_size(structures[0].tables(self.problem.rows.shape)) > self.policy.most_parameters:
            return []
        return self._explore(self._at_rank(structures), parent)

    def repeat(self) -> list[Candidate]:
        """Grow a new start quickly to the best rank so far, and fit that in full."""
        problem, policy, top = self.problem, self.policy, self.job.rank
        arranged, parent = list(map(self._arranged, problem.folds)), None
        rank = max(top // (2 if problem.thorough else 4), problem.first_rank)
        iterations = policy.random_iterations if problem.thorough else policy.warm_iterations
        while rank < top:
            at_rank = self._at_rank([with_rank(structure, rank) for structure in arranged])
            parent = at_rank.fit(at_rank.starts(self.rng, parent), self._training(), iterations)
            rank *= 2
        return self._explore(self._at_rank([with_rank(x, top) for x in arranged]), parent)

    def chow_liu(self) -> list[Candidate]:
        """Fit the hidden tree whose states are its columns' levels. It needs no search."""
        if not self.meter.has_time_for(self.job.work):  # no budget limits it, but a deadline does
            return []
        rows, policy, trees = self.problem.rows, self.policy, []
        for fold in self.problem.folds:
            information = self.problem.information(fold)
            tree = _resolved(HiddenTree(1), rows, information)
            needed = families.needed_states(tree, information, rows, policy)
            states = np.maximum(needed, rows.coarsened().shape)
            trees.append(families.with_states(tree, states, rows, policy.longest_pass, policy))
        at_rank = self._at_rank(trees)
        training = self._training()._replace(adaptive=self.tunes and policy.adaptive)
        starts = list(map(growing.chow_liu_start, at_rank.layouts))
        return [at_rank.fit(starts, training, policy.adaptive_iterations)]

    def merge(self) -> list[Candidate]:
        """Merge a CP model's classes, as 16, 12, 8, 6, 4, 3, while the held-out rows gain."""
        path, rank = [self._parent], self.job.rank
        while 4 <= rank <= self.policy.most_merged and not self.meter.is_late:
            rank = rank * 2 // 3 if rank % 3 == 0 else rank * 3 // 4
            at_rank, last = self._at_rank([CP(rank)] * len(self.problem.folds)), path[-1]
            starts = [growing.merged_start(x, at_rank.layouts[0]) for x in last.mixtures]
            path.append(
                at_rank.fit(starts, last.training, self.policy.warm_steps(last.training.adaptive))
            )
            if path[-1].nll > last.nll:
                break
        return path[1:]

    def favour_target(self) -> list[Candidate]:
        """Take gradient steps from a candidate, on the target's conditional likelihood."""
        parent = self._parent
        training = Training(parent.training.smoothing, conditional=True)
        at_rank = self._at_rank(_structures(parent))
        return [at_rank.fit(parent.mixtures, training, self.policy.conditional_iterations)]

    @property
    def _parent(self) -> Candidate:
        assert self.job.parent is not None
        return self.job.parent

    def _at_rank(self, structures: Sequence[Structure]) -> RankFitter:
        return RankFitter(self.problem, self.job.family, structures, self.meter)

    def _arranged(self, fold: Fold) -> Structure:
        """Return the family's smallest structure, with its columns arranged for this fold."""
        family, rows, policy = FAMILIES[self.job.family], fold.training_rows, self.policy
        if not family.arranged:
            return family.unarranged
        if self.job.task == "repeat":  # follows reweighted rows, so that the trees differ
            self.meter.work += COSTS.information(rows)
            counts = self.rng.gamma(rows.counts * min(1.0, policy.resampled_rows / rows.total))
            drawn = with_counts(rows, counts) if counts.any() else rows
            structure = _resolved(family.unarranged, rows, information_of(drawn.coarsened()))
        else:
            structure = _resolved(family.unarranged, rows, self.problem.information(fold))
        if not isinstance(structure, HiddenTree):
            return structure
        states = families.needed_states(structure, self.problem.information(fold), rows, policy)
        seconds = self.problem.budget / policy.grid_passes
        return families.with_states(structure, states, rows, seconds, policy)

    def _training(self) -> Training:
        """Return how a start is first fitted."""
        if self.problem.smoothing is not None:
            return Training(self.problem.smoothing)
        if self.problem.thorough:
            return Training(self.policy.smoothings[0])
        earlier = self.job.parent
        return Training(earlier.training.smoothing if earlier else self.policy.first_smoothing)

    def _explore(self, at_rank: RankFitter, parent: Candidate | None) -> list[Candidate]:
        return (self._thoroughly if self.problem.thorough else self._sparingly)(at_rank, parent)

    def _thoroughly(self, at_rank: RankFitter, parent: Candidate | None) -> list[Candidate]:
        """Fit a random and a grown start with little smoothing, and go on from each with more."""
        policy, training = self.policy, self._training()
        firsts = [at_rank.fit(at_rank.starts(self.rng), training, policy.random_iterations)]
        before = min(parent.nll if parent else math.inf, self.independent)
        if firsts[0].nll > before - policy.least_gain and not FAMILIES[self.job.family].arranged:
            firsts = [at_rank.fit(firsts[0].mixtures, training, policy.patient_iterations, True)]
        if parent:
            firsts.append(
                at_rank.fit(at_rank.starts(self.rng, parent), training, policy.grown_iterations)
            )
        found = list(firsts)
        for first in firsts if self.tunes else []:
            path = [first]
            for smoothing in policy.smoothings[1:]:
                if len(path) == 1 or path[-1].nll < path[-2].nll:
                    more = Training(smoothing)
                    path.append(at_rank.fit(path[-1].mixtures, more, policy.warm_iterations))
            found += path[1:]
            if first is best_of(firsts):
                found += self._adaptively(at_rank, best_of(path[:2]))
        return found

    def _sparingly(self, at_rank: RankFitter, parent: Candidate | None) -> list[Candidate]:
        """Fit one start for as long as the held-out rows gain, and then try other smoothing."""
        policy, rows, training = self.policy, self.problem.rows, self._training()
        path = [at_rank.fit(at_rank.starts(self.rng, parent), training, policy.warm_iterations)]
        before, climbs = parent.nll if parent else math.inf, self.job.task == "climb"
        # Smoothing across bins also keeps a model from overfitting.
        is_safe = rows.ordered or at_rank.layouts[0].n_free < rows.total / policy.rows_per_parameter
        if climbs and is_safe and path[0].nll < before - policy.clear_gain:
            return path
        while len(path) < policy.most_stretches and not self.meter.is_late:
            path.append(at_rank.fit(path[-1].mixtures, training, policy.warm_iterations))
            gain = before - path[-1].nll if parent else 0.0
            enough = max(policy.least_progress, policy.progress_share * gain)
            if path[-2].nll - path[-1].nll < enough:
                break
        found = [first := best_of(path)]
        if self.tunes and climbs:
            for factor in (policy.smoothing_step, 1 / policy.smoothing_step):
                other = Training(
                    float(np.clip(training.smoothing * factor, *policy.smoothing_range))
                )
                found.append(at_rank.fit(first.mixtures, other, policy.trial_iterations))
                if found[-1].nll < first.nll:
                    break
        if self.tunes and (climbs or self._parent.training.adaptive):
            found += self._adaptively(at_rank, first)
        return found

    def _adaptively(self, at_rank: RankFitter, fitted: Candidate) -> list[Candidate]:
        if not self.policy.adaptive:
            return []
        training = fitted.training._replace(adaptive=True)
        return [at_rank.fit(fitted.mixtures, training, self.policy.adaptive_iterations)]


def _structures(candidate: Candidate) -> list[Structure]:
    return [mixture.layout.structures[0] for mixture in candidate.mixtures]


def _resolved(structure: Structure, rows: Rows, information: np.ndarray) -> Structure:
    return structure.resolve(Columns(rows.shape, int, lambda: information))  # type: ignore[arg-type]
