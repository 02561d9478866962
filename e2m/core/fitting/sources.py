"""Sources of expected counts for the loop: rows, alone or shared among threads."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from typing import Protocol

import numpy as np

from e2m.core.engine.kernels.passes import RowPlan, Sums, score_plan
from e2m.core.engine.precision import DOUBLE, Precision
from e2m.core.mixture import Layout
from e2m.tabular.rows import Rows

_ROWS_PER_THREAD = 4096  # with fewer, handing the work over costs more than it saves


class Source(Protocol):
    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
        """Set `counts` to the expected count of each parameter; see `passes.expect_rows`."""


def row_source(
    layout: Layout, rows: Rows, n_threads: int = 1, precision: Precision = DOUBLE
) -> "RowPlan | Threads":
    n_threads = min(n_threads, len(rows.codes) // _ROWS_PER_THREAD)
    if n_threads > 1:
        return Threads(layout, rows, n_threads, precision)
    return layout.plan_rows(rows.codes, rows.mass, rows.log_target, precision)


def weight_spread(plan: RowPlan, params: np.ndarray, alpha: float) -> np.ndarray:
    """Return log Σ W and log Σ W² / T over a plan's rows, for the weights W = T^α P^(1−α)."""
    real = plan.mass > 0
    log_mass = np.log(plan.mass[real], dtype=float)
    tilt = (1 - alpha) * (score_plan(plan, params)[real] - plan.log_target[real])
    return np.logaddexp.reduce([log_mass + tilt, log_mass + 2 * tilt], axis=1)


def combine(parts: Sequence[tuple[Sums, np.ndarray]], counts: np.ndarray) -> Sums:
    """Add up the sums and the counts of disjoint sets of rows, on a common scale."""
    shift = max(sums.shift for sums, _ in parts)
    counts[:] = total = 0.0
    for sums, part in parts:
        scale = math.exp(sums.shift - shift)
        counts += scale * part
        total += scale * sums.total
    return Sums(total, sum(sums.excess for sums, _ in parts), shift)


class Threads:
    """Each thread passes over its own share of the rows."""

    def __init__(self, layout: Layout, rows: Rows, n_threads: int, precision: Precision) -> None:
        cuts = np.linspace(0, len(rows.codes), n_threads + 1).astype(int)
        codes, mass, target = rows.codes, rows.mass, rows.log_target
        self._pool = ThreadPoolExecutor(n_threads)  # its threads end when it is collected

        def plan(start: int, stop: int) -> RowPlan:
            own = slice(start, stop)
            return layout.plan_rows(codes[own], mass[own], target[own], precision)

        self.plans = list(self._pool.map(plan, cuts[:-1], cuts[1:]))

    @property
    def safer(self) -> "Threads":
        """The same threads, on each plan's `safer`."""
        other = copy(self)
        other.plans = list(self._pool.map(lambda plan: plan.safer, self.plans))
        return other

    @property
    def underflowed(self) -> bool:
        return any(plan.underflowed for plan in self.plans)

    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
        def one(plan: RowPlan) -> tuple[Sums, np.ndarray]:
            part = np.empty_like(counts)
            return plan.expect(params, alpha, part), part

        return combine(list(self._pool.map(one, self.plans)), counts)
