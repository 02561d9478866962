"""Fit and score one structure on the folds of a table, and count the work that this takes."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from e2m.data.rows import Rows
from e2m.engine.kernels.passes import score_plan
from e2m.fitting.search.folds import Fold
from e2m.fitting.search.neighbours import FOR_PREDICTION, Caution, Neighbours
from e2m.fitting.search.shrinkage import Shrinkage
from e2m.fitting.training import Run, pseudo_counts, train
from e2m.model.mixture import Layout, Mixture
from e2m.structures import Structure

TOL = 1e-4
_FLOOR = -1e6  # stands in for −inf, which only an unsmoothed candidate can score
# Work is in seconds of a typical core, but counted and not timed, so a search is the same anywhere.
PLANNING_SECONDS = 1.2e-4  # for each table
_CALL_SECONDS = 1e-4
_SHRINKING_SECONDS = 3e-4, 3e-7  # for a step, and for each parameter
_UPDATE_SECONDS = 2e-8  # for each parameter
_CONDITIONAL_RATE, _CONDITIONAL_DISCOUNT = 0.2, 0.95


class Training(NamedTuple):
    """How a candidate is fitted."""

    smoothing: float  # pseudo-counts a level, shared out by the column's marginal
    alpha: float = 1.0
    adaptive: bool = False  # each distribution finds its own smoothing instead
    conditional: bool = False  # it favours the likelihood of the target given the rest
    caution: Caution = FOR_PREDICTION  # in smoothing across ordered levels


class Scores(NamedTuple):
    whole: np.ndarray  # log p of each held-out row
    features: np.ndarray  # the same without the target; zeros if there is none


@dataclass
class Meter:
    """The work done so far, and the time at which to give up."""

    deadline: float
    work: float = 0.0

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self.deadline


class Fitter:
    """One plan over all rows serves every fold: a held-out row only has no mass in it."""

    def __init__(self, structure: Structure, rows: Rows, target: int | None, meter: Meter) -> None:
        self.layout, self._target, self._meter = Layout([structure], rows.shape), target, meter
        self._plan = self.layout.plan_rows(rows.codes, rows.mass, np.zeros(len(rows.codes)))
        self._fold: Fold | None = None
        self.ordered = rows.ordered
        self._smoother: Neighbours | None = None
        meter.work += PLANNING_SECONDS * len(self.layout.tables[0]) + 3 * self._plan.seconds

    def fit(
        self, fold: Fold, start: Mixture, training: Training, iterations: int, tol: float = TOL
    ) -> Mixture:
        """Go on from `start` on the fold's training rows."""
        self._use(fold)
        if not self.layout.structures[0].learned:
            return start
        prior = training.smoothing * self._prior
        if training.conditional:
            return self._favour_target(fold, start, prior, iterations)
        if self.ordered:
            return self._across_levels(fold, start, prior, training, iterations)
        if not training.adaptive:
            return self._train(start, iterations, tol, prior, training.alpha).mixture
        for _ in range(1 + iterations // 6):
            counts = self._train(start).counts * fold.training_rows.total
            start = Mixture(self.layout, self._shrinkage.update(counts, fold.marginals))
            self._meter.work += _SHRINKING_SECONDS[0] + _SHRINKING_SECONDS[1] * self.layout.size
            if self._meter.is_late:
                break
        return start

    def score(self, fold: Fold, mixture: Mixture) -> Scores:
        """Score the fold's held-out rows."""

        def scores(params: np.ndarray) -> np.ndarray:
            self._meter.work += self._plan.seconds / 2
            return np.maximum(score_plan(self._plan, params)[np.flatnonzero(fold.held_out)], _FLOOR)

        whole = scores(mixture.params)
        if self._target is None:
            return Scores(whole, np.zeros_like(whole))
        if not self.layout.structures[0].learned:
            known = fold.rows.codes[fold.held_out > 0, self._target] >= 0
            return Scores(whole, whole + known * np.log(self.layout.shape[self._target]))
        return Scores(whole, scores(self._without_target(mixture.params)))

    @cached_property
    def _shrinkage(self) -> Shrinkage:
        return Shrinkage(self.layout)

    @cached_property
    def _target_table(self) -> np.ndarray:
        """Where the parameters of the target's table lie, with its levels along the first axis."""
        places = self.layout.split(np.arange(self.layout.size))[0]
        return places[[table.column for table in self.layout.tables[0]].index(self._target)]

    def _without_target(self, params: np.ndarray) -> np.ndarray:
        """With the sum over the levels at every level, a pass sees the target as missing."""
        params, at = params.copy(), self._target_table
        params[at] = params[at].sum(axis=0)
        return params

    def _neighbours(self, fold: Fold) -> Neighbours:
        """The kernels depend on the rows alone, which all folds share."""
        self._smoother = self._smoother or Neighbours(self.layout, self.ordered, fold.kernels)
        return self._smoother

    def _use(self, fold: Fold) -> None:
        if fold is not self._fold:
            n = fold.training_rows.total
            self._fold, self._plan.mass[: len(fold.training)] = fold, fold.training / n
            self._plan.log_target.fill(np.inf)
            self._plan.log_target[np.flatnonzero(fold.training)] = fold.training_rows.log_target
            self._prior = pseudo_counts(
                self.layout, [len(m) * m / n for m in fold.marginals], 1 / n
            )

    def _train(
        self,
        start: Mixture,
        iterations: int = 0,
        tol: float = 0.0,
        prior: np.ndarray | None = None,
        alpha: float = 1.0,
    ) -> Run:
        run = train(
            self._plan,
            start,
            alpha=alpha,
            max_iter=iterations,
            tol=tol,
            accelerate=True,
            prior=prior,
            report=lambda *_: self._meter.is_late,
        )
        self._meter.work += _CALL_SECONDS + len(run.objective) * self._plan.seconds
        return run

    def _across_levels(
        self, fold: Fold, start: Mixture, prior: np.ndarray, training: Training, iterations: int
    ) -> Mixture:
        """EM whose M-step is smoothed. No objective has to fall, so there is no momentum."""
        neighbours = self._neighbours(fold)
        for _ in range(iterations):
            counts = self._train(start, alpha=training.alpha).counts
            params = self.layout.normalised(counts + prior, start.params)
            neighbours.smooth(params, counts * fold.training_rows.total, training.caution)
            start = Mixture(self.layout, params)
            self._meter.work += neighbours.seconds + _UPDATE_SECONDS * self.layout.size
            if self._meter.is_late:
                break
        return start

    def _favour_target(
        self, fold: Fold, start: Mixture, prior: np.ndarray, iterations: int
    ) -> Mixture:
        """Raise log p(row) − c log p(row without the target) by Adam's steps in log θ."""
        layout, params, at = self.layout, start.params, self._target_table
        mean, square = np.zeros((2, layout.size))
        for step in range(1, iterations + 1):
            summed = self._without_target(params)
            without = self._train(Mixture(layout, summed)).counts
            without[at] = without[at].sum(axis=0) * params[at] / np.maximum(summed[at], 1e-300)
            counts = self._train(Mixture(layout, params)).counts - _CONDITIONAL_DISCOUNT * without
            counts += prior
            gradient = counts - params * np.bincount(layout.groups, counts)[layout.groups]
            if self.ordered:  # fine bins have too few rows to move alone
                self._neighbours(fold).blur(gradient)
            mean, square = 0.7 * mean + 0.3 * gradient, 0.95 * square + 0.05 * gradient**2
            size = np.sqrt(square / (1 - 0.95**step)) + 0.01 * prior.mean() + 1e-12
            move = _CONDITIONAL_RATE * mean / size
            if self.ordered:
                self._neighbours(fold).blur(move)
            params = layout.normalised(params * np.exp(move))
            if self._meter.is_late:
                break
        return Mixture(layout, params)
