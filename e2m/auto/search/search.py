"""The whole search: from rows to an ensemble of fitted structures. See docs/auto.md."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from e2m.auto.search import stacking
from e2m.auto.search.costs import COSTS, Meter
from e2m.auto.search.dispatch import dispatch
from e2m.auto.search.families import FAMILIES, rank_of
from e2m.auto.search.fitter import Fitter, Training
from e2m.auto.search.folds import Fold
from e2m.auto.search.jobs import Problem, RankFitter, carry_out
from e2m.auto.search.policy import SearchPolicy
from e2m.auto.search.schedule import Candidate, Job, Result, Scope, next_jobs
from e2m.core.density import Density
from e2m.core.fitting.pool import WorkerPool
from e2m.core.mixture import Mixture
from e2m.core.structures import CP, Background, Structure
from e2m.tabular.rows import Rows


class Outcome(NamedTuple):
    mixture: Density
    candidates: pd.DataFrame
    gain: float  # over the independence model, in nats for a held-out row
    out_of_time: bool  # whether the time allowed nothing but the independence model
    held_out: list[stacking.Scores]  # of each searched fold's rows, under that fold's ensemble

    def described(
        self, family: str, ranks: list[int], nlls: list[float], weights: np.ndarray
    ) -> pd.DataFrame:
        """Return `candidates`, with a row for each fit of a family that is added to the tensors."""
        own = pd.DataFrame({"structure": family, "rank": ranks, "loss": nlls, "weight": weights})
        own = own.assign(smoothing=0.0, alpha=1.0, fold=0, adaptive=False, conditional=False)
        tensors = self.candidates.assign(weight=self.candidates["weight"] * (1 - weights.sum()))
        return pd.concat([tensors, own], ignore_index=True)


class _Weighted(NamedTuple):
    weight: float
    mixture: Mixture
    training: Training


@dataclass(frozen=True, kw_only=True)
class Search:
    """The checked settings of `AutoE2M`, under the same names."""

    target: int | None
    families: Sequence[str]
    smoothing: float | None
    n_init: int
    average: bool
    refit: bool
    n_threads: int
    deadline: float  # on the clock of `time.monotonic`
    policy: SearchPolicy

    def run(
        self,
        rows: Rows,
        folds: list[Fold],
        rng: np.random.Generator,
        report: Callable[[int], object],
    ) -> Outcome:
        """Search on the folds and refit on all `rows`. `report(n)` hears of n new candidates."""
        pool = WorkerPool(self.n_threads) if self.n_threads > 1 else None
        problem = self._problem(folds, rng, pool)
        safe = self._safe_candidates(problem, rng)
        scope, found = self._scope(problem, safe[0].nll), list(safe)
        try:
            for result in _results(problem, scope):
                found += result.candidates
                report(len(result.candidates))
            weights = self._weights(problem, found, len(safe))
            components = [
                _Weighted(weights[f, m], found[m].mixtures[f], found[m].training)
                for f, m in np.argwhere(weights)
            ]
            components.sort(key=lambda component: -component.weight)
            if self.refit:
                components = self._refitted(components, rows, pool)
        finally:
            if pool:
                pool.shutdown(cancel_futures=True)  # Ctrl-C does not wait for the queue
        held_out = _averages(found, weights)
        return Outcome(
            Mixture.average([x.mixture for x in components], [x.weight for x in components]),
            _describe(problem, found, weights),
            _gain(problem, found[0], held_out),
            bool(scope.first_work) and found == safe and self.deadline < math.inf,
            held_out,
        )

    def _problem(
        self, folds: list[Fold], rng: np.random.Generator, pool: WorkerPool | None
    ) -> Problem:
        policy, rows, now = self.policy, folds[0].rows, time.monotonic()
        cells, has_numbers = rows.codes.size, bool(rows.ordered)
        budget = policy.budget(cells, has_numbers)
        seconds = (self.deadline - now) * (policy.search_share if self.refit else 1.0)
        is_rushed = seconds < policy.rushed_share * budget
        return Problem(
            folds=folds[: 1 if is_rushed else policy.most_folds(cells, has_numbers)],
            target=self.target,
            smoothing=self.smoothing,
            thorough=cells <= policy.small_cells and not has_numbers,
            budget=budget,
            deadline=now + seconds,
            seed=int(rng.integers(2**63)),
            policy=policy,
            pool=pool,
        )

    def _scope(self, problem: Problem, independent: float) -> Scope:
        rows, policy = problem.rows, self.policy
        can_arrange = len(rows.shape) <= policy.most_arranged
        return Scope(
            first_work={
                name: len(problem.folds) * COSTS.first_rank(rows, family.growth, family.arranged)
                for name, family in FAMILIES.items()
                if name in self.families and (can_arrange or not family.arranged)
            },
            first_rank=problem.first_rank,
            starts=self.n_init * policy.starts(rows.codes.size, bool(rows.ordered)),
            thorough=problem.thorough,
            has_target=self.target is not None,
            independent=independent,
            counts=problem.counts,
        )

    def _safe_candidates(self, problem: Problem, rng: np.random.Generator) -> list[Candidate]:
        """The independence model and the background, an answer however short the time."""
        smoothing = 1.0 if self.smoothing is None else self.smoothing
        found = []
        for structure, training in [
            (CP(1), Training(smoothing, adaptive=self.smoothing is None)),
            (Background(), Training(0.0)),
        ]:
            structures = [structure] * len(problem.folds)
            at_rank = RankFitter(problem, type(structure).__name__, structures, Meter(math.inf))
            found.append(
                at_rank.fit(at_rank.starts(rng), training, self.policy.adaptive_iterations)
            )
        return found

    def _weights(self, problem: Problem, found: list[Candidate], n_safe: int) -> np.ndarray:
        """Return the weight (F, M) of each candidate's fit in each fold. Safe ones come first."""
        counts, n_folds, scores = problem.counts, len(problem.folds), [x.scores for x in found]
        if not self.average:
            nlls = [[stacking.nll(x[f], own) for x in scores] for f, own in enumerate(counts)]
            return np.eye(len(found))[np.argmin(nlls, axis=1)] / n_folds
        # About what one more parameter for each column would change, which no test could measure.
        negligible = len(problem.rows.shape) / (2 * problem.rows.total)
        weights = stacking.fold_weights(scores, counts, negligible, self.policy) / n_folds
        # n held-out rows cannot rule out that 1 row in about n is unlike all of them.
        doubt = 0.5 / (sum(own.sum() for own in counts) + 2)
        weights *= 1 - doubt
        # The safe candidates hardly differ between folds, so the first fold's stand for all.
        weights[0, :n_safe] = weights[:, :n_safe].sum(axis=0) + doubt / n_safe
        weights[1:, :n_safe] = 0.0
        return weights

    def _refitted(
        self, components: list[_Weighted], rows: Rows, pool: WorkerPool | None
    ) -> list[_Weighted]:
        """Go on from each fit on all rows, the heaviest first, for as long as there is time."""
        everything, policy = Fold.of_all(rows), self.policy
        alike: dict[Structure, list[_Weighted]] = defaultdict(list)  # these share a plan
        for component in components:
            alike[component.mixture.layout.structures[0]].append(component)

        def refit(structure: Structure) -> list[_Weighted]:
            meter, refitted = Meter(self.deadline), []
            if not (structure.learned and meter.has_time_for(COSTS.overhead(rows))):
                return alike[structure]
            fitter = Fitter(structure, rows, self.target, meter, pool)
            for weight, start, training in alike[structure]:
                steps = policy.warm_steps(training.adaptive)
                fitted = fitter.fit(everything, start, training, steps, policy.tolerance)
                refitted.append(_Weighted(weight, fitted, training))
            return refitted

        return [x for some in (pool.map if pool else map)(refit, alike) for x in some]


def _results(problem: Problem, scope: Scope) -> Iterator[Result]:
    began = time.monotonic()

    def choose(history: Sequence[Result], running: Sequence[Job]) -> list[Job]:
        """Under a deadline, the pace so far says how much work the time allows."""
        done, now = sum(result.work for result in history), time.monotonic()
        pace = (done + COSTS.typical_job) / (now - began + COSTS.typical_job)
        budget = min(problem.budget, done + (problem.deadline - now) * pace)
        return next_jobs(history, running, budget, scope, problem.policy)

    return dispatch(choose, lambda job: carry_out(job, problem, scope.independent), problem.pool)


def _averages(found: list[Candidate], weights: np.ndarray) -> list[stacking.Scores]:
    """Score each fold's ensemble on the rows that it held out. The first candidate is CP(1)."""
    averages = []
    for f, own in enumerate(weights):
        own = own + 1e-12 * np.eye(1, len(own))[0]  # a fold whose only component was CP(1) has none
        scores = [found[m].scores[f] for m in np.flatnonzero(own)]
        averages.append(stacking.average(scores, own[own > 0] / own.sum()))
    return averages


def _gain(problem: Problem, independent: Candidate, held_out: list[stacking.Scores]) -> float:
    gains = stacking.joined(held_out).whole - stacking.joined(independent.scores).whole
    return float(np.average(gains, weights=np.concatenate(problem.counts)))


def _describe(problem: Problem, found: list[Candidate], weights: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "structure": candidate.family,
            "rank": rank_of(candidate.mixtures[f].layout.structures[0]),
            "smoothing": candidate.training.smoothing,
            "alpha": 1.0,
            "loss": stacking.nll(candidate.scores[f], counts),
            "fold": f,
            "weight": weights[f, m],
            "adaptive": candidate.training.adaptive,
            "conditional": candidate.training.conditional,
        }
        for f, counts in enumerate(problem.counts)
        for m, candidate in enumerate(found)
    )
