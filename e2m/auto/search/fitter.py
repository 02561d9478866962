"""Fit and score one structure on the folds of a table, and count the work that this takes."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from e2m.auto.m_steps.conditional import Conditional, target_places, without_target
from e2m.auto.m_steps.neighbours import FOR_PREDICTION, AcrossLevels, Caution, Neighbours
from e2m.auto.m_steps.plain import Plain, Update
from e2m.auto.m_steps.shrinkage import Shrinkage
from e2m.auto.search.costs import COSTS, Meter
from e2m.auto.search.folds import Fold
from e2m.auto.search.stacking import Scores
from e2m.core.engine.kernels.passes import score_plan
from e2m.core.engine.precision import DOUBLE, SINGLE, Precision
from e2m.core.fitting.pool import SharedPlan, WorkerPool
from e2m.core.fitting.training import Run, pseudo_counts, train
from e2m.core.mixture import Layout, Mixture
from e2m.core.structures import Structure
from e2m.tabular.rows import Rows

_FLOOR = -1e6  # stands in for −inf, which only an unsmoothed candidate can score


class Training(NamedTuple):
    """Which M-step a candidate is fitted with."""

    smoothing: float  # pseudo-counts a level, shared out by the column's marginal
    adaptive: bool = False  # each distribution finds its own smoothing instead
    conditional: bool = False  # it favours the likelihood of the target given the rest
    caution: Caution = FOR_PREDICTION  # in smoothing across ordered levels


class Fitter:
    """One plan over all rows serves every fold: a held-out row only has no mass in it.

    It works in single precision, until it meets a row that is too improbable for that.
    """

    def __init__(
        self,
        structure: Structure,
        rows: Rows,
        target: int | None,
        meter: Meter,
        pool: WorkerPool | None = None,
    ) -> None:
        self.layout, self._target, self._meter = Layout([structure], rows.shape), target, meter
        self._rows, self._pool = rows, pool
        self._learned, self._ordered = structure.learned, rows.ordered
        self._fold: Fold | None = None
        self._make_plan(SINGLE)

    def fit(
        self, fold: Fold, start: Mixture, training: Training, iterations: int, tol: float = 0.0
    ) -> Mixture:
        """Go on from `start` on the fold's training rows. Only the plain M-step heeds `tol`."""
        if not self._learned:
            return start
        self._use(fold)
        if not (self._ordered or training.adaptive or training.conditional):
            prior = training.smoothing * self._prior / self._total
            return self._train(start.params, iterations, tol, prior).mixture
        # These M-steps need not lower any objective, so they go without momentum.
        (update, seconds), params = self._update(fold, training), start.params
        for _ in range(iterations):
            params = update.step(self._expect(params), params)
            self._meter.work += seconds
            if self._meter.is_late:
                break
        return Mixture(self.layout, params)

    def score(self, fold: Fold, mixture: Mixture) -> Scores:
        """Score the fold's held-out rows."""

        def scores(params: np.ndarray) -> np.ndarray:
            self._meter.work += COSTS.scoring_passes * self._plan.seconds
            found = score_plan(self._plan, params)
            if self._leave_single():
                return scores(params)
            return np.maximum(found[np.flatnonzero(fold.held_out)], _FLOOR)

        whole = scores(mixture.params)
        if self._target is None:
            return Scores(whole, np.zeros_like(whole))
        if not self._learned:
            known = fold.rows.codes[fold.held_out > 0, self._target] >= 0
            return Scores(whole, whole + known * np.log(self.layout.shape[self._target]))
        places = target_places(self.layout, self._target)
        return Scores(whole, scores(without_target(mixture.params, places)))

    def _update(self, fold: Fold, training: Training) -> tuple[Update, float]:
        """Return the M-step, and the work of one step."""
        layout, prior = self.layout, training.smoothing * self._prior
        update: Update = Plain(layout, prior)
        seconds = COSTS.plain_step(layout)
        if training.conditional and self._target is not None:
            blur = self._neighbours.blurred
            return Conditional(layout, prior, self._target, self._expect, blur), seconds
        if training.adaptive:
            update, seconds = Shrinkage(layout, fold.marginals), COSTS.shrinkage_step(layout)
        if self._ordered:
            update = AcrossLevels(update, self._neighbours, training.caution)
            seconds += COSTS.neighbours_step(self._neighbours.shapes)
        return update, seconds

    @cached_property
    def _neighbours(self) -> Neighbours:
        """The kernels depend on the rows alone, so any fold's serve for all."""
        return Neighbours(self.layout, self._ordered, self._fold.kernels if self._fold else {})

    def _make_plan(self, precision: Precision) -> None:
        rows = self._rows
        self._plan = self.layout.plan_rows(
            rows.codes, rows.mass, 0 * rows.mass, precision, rows.known_runs
        )
        if precision is SINGLE:  # a start is arbitrary, so its first passes may leave rows out
            self._plan = replace(self._plan, falls_back=False)
        self._shared = SharedPlan(self._plan, self._pool) if self._pool else None
        self._meter.work += COSTS.planning(self.layout, self._plan.seconds)
        if self._fold:
            self._weigh_rows(self._fold)

    def _leave_single(self) -> bool:
        """If the last pass was beyond single precision, go over to double."""
        if leaves := self._plan.underflowed and self._plan.values.dtype == SINGLE.dtype:
            self._make_plan(DOUBLE)
        return leaves

    def _weigh_rows(self, fold: Fold) -> None:
        target = np.full(len(fold.training), np.inf)
        target[np.flatnonzero(fold.training)] = fold.training_rows.log_target
        self._plan.weigh_rows(fold.training / self._total, target)

    def _use(self, fold: Fold) -> None:
        if fold is not self._fold:
            self._fold, self._total = fold, fold.training_rows.total
            self._weigh_rows(fold)
            self._prior = pseudo_counts(self.layout, [len(m) * m for m in fold.marginals], 1.0)

    def _expect(self, params: np.ndarray) -> np.ndarray:
        """The E-step: return the training rows that each parameter is expected to account for."""
        return self._train(params, 0, 0.0, None).counts * self._total

    def _train(
        self, params: np.ndarray, iterations: int, tol: float, prior: np.ndarray | None
    ) -> Run:
        try:
            run = train(
                self._plan,
                Mixture(self.layout, params),
                alpha=1.0,
                max_iter=iterations,
                tol=tol,
                accelerate=True,
                prior=prior,
                report=lambda *_: self._meter.is_late,
                shared=self._shared,
            )
        except ValueError:  # no row has any probability
            if not self._plan.underflowed:
                raise
        if self._leave_single():
            return self._train(params, iterations, tol, prior)
        plan, passes = self._plan, len(run.objective)
        self._meter.work += COSTS.call + passes * plan.seconds
        self._meter.shareable += passes * plan.row_seconds * (1 - 1 / plan.n_stretches)
        return run
