"""Run the loop from one start, and say what smoothing adds to it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from e2m.core.engine.kernels.loop import FIRST_FLOOR, State, advance
from e2m.core.engine.kernels.passes import RowPlan, score_plan
from e2m.core.engine.kernels.simd import padded
from e2m.core.engine.merging import is_wide
from e2m.core.engine.precision import SINGLE
from e2m.core.fitting.pool import SharedPlan
from e2m.core.fitting.sources import Source
from e2m.core.mixture import Layout, Mixture
from e2m.core.structures import CP
from e2m.tabular.rows import Rows
from e2m.tabular.sparse import SparseCodes

_SECONDS_BETWEEN_REPORTS = 0.1  # compiled code hears no Ctrl-C, so it returns about this often
_SETTLED = 0.5  # nats a row; after a smaller step, rows no longer leap between components


@dataclass(frozen=True)
class Run:
    """The outcome of one start."""

    mixture: Mixture
    objective: np.ndarray  # after 0, 1, … iterations
    converged: bool
    counts: np.ndarray  # expected of each parameter, per row, pseudo-counts included


def pseudo_counts(layout: Layout, per_level: Sequence[np.ndarray], hidden: float) -> np.ndarray:
    """Return the pseudo-count a of each parameter θ; smoothing adds −Σ a log θ / n to L_α.

    In each distribution over column d, the levels get `per_level[d]`. A distribution over hidden
    states alone, like the mixture weights, gets `hidden` in all. Hidden states share evenly.
    """
    counts = np.full(layout.size, hidden / len(layout.structures))
    for tables, views in zip(layout.learned_tables, layout.split(counts), strict=True):
        for table, view in zip(tables, views, strict=True):
            levels = np.array([hidden]) if table.column is None else per_level[table.column]
            view.T[...] = levels / math.prod(table.shape[1:-1])
    return counts


def even_prior(layout: Layout, share: float) -> np.ndarray:
    """Return the `pseudo_counts` that give every level the same `share` of the rows."""
    return pseudo_counts(layout, [np.full(levels, share) for levels in layout.shape], share)


def train(
    source: RowPlan | Source,
    start: Mixture,
    *,
    alpha: float,
    max_iter: int,
    tol: float,
    accelerate: bool,
    weight_rule: str = "derived",
    prior: np.ndarray | None = None,
    report: Callable[[int, float], bool | None] | None = None,
    shared: SharedPlan | None = None,
    opening: RowPlan | Source | None = None,
) -> Run:
    """Iterate from `start` until the objective changes by less than `tol`, or `max_iter` times.

    `prior` holds the pseudo-counts over the number of rows. `report(iterations, objective)` is
    called a few times a second, and stops the run by returning True. `shared` is the same source,
    for the spells in which other threads are idle. `opening` is the same source in float64, for
    the first iterations, while the objective still falls steeply.
    """
    layout, size = start.layout, start.layout.size
    params, update, shares = np.zeros((3, padded(size)))
    params[:size] = update[:size] = start.params
    shares[:size] = 0.0 if prior is None else prior
    state = State(
        n_components=len(layout.structures),
        printed_rule=weight_rule == "printed",
        n_parameters=size,
        n_matrices=len(layout.matrices),
        smoothed=prior is not None,
        shapes=layout.matrices,
        pseudo_counts=shares,
        params=params,
        update=update,
        previous=np.zeros_like(params),
        counts=np.zeros_like(params),
        floor=np.array([FIRST_FLOOR]),
    )
    done, streak, converged, stride, history = 0, 0, False, 2, np.empty(0)
    if isinstance(source, RowPlan):
        stride = max(int(_SECONDS_BETWEEN_REPORTS / 4 / source.seconds), 1)
    for plan in getattr(source, "plans", [source]):
        for part in getattr(plan, "structs", ()):
            part.smooth(prior)
    underflowed = False
    while done <= max_iter and not converged:
        if done > 1 and not history[done - 1] < history[done - 2] - _SETTLED:  # both may be ∞
            opening = None
        stop, began = min(done + (1 if opening else stride), max_iter + 1), time.perf_counter()
        history = np.concatenate([history[:done], np.empty(stop - done)])
        current = opening or (shared if shared and shared.n_helpers else source)
        loop = advance if isinstance(current, RowPlan) and not underflowed else advance.py_func
        with np.errstate(invalid="ignore"):  # an objective can be infinite
            done, streak, converged = loop(
                current, state, history, alpha, tol, accelerate, done, streak, stop
            )
        # Only the Python loop can fall back on a safer plan.
        underflowed = isinstance(current, RowPlan) and current.falls_back and current.underflowed
        if opening or (done < stop and not converged):
            continue
        pace = _SECONDS_BETWEEN_REPORTS / max(time.perf_counter() - began, 1e-4)
        stride = math.ceil(stride * min(pace, 30.0))
        if report is not None and report(done - 1, float(history[done - 1])):
            break
    return Run(
        Mixture(layout, params[:size].copy()), history[:done], converged, state.counts[:size]
    )


def load_wide_kernel(shape: tuple[int, ...]) -> float:
    """As `load_kernels`, for the one that a wide table may need. Returns the seconds it took."""
    began = time.monotonic()
    if is_wide(shape):
        codes = SparseCodes.of(np.ones((1, 64), np.int16), np.zeros(64, int))
        Layout([CP(1)], (2,) * 64).plan_rows(codes, np.ones(1), np.zeros(1), SINGLE)
    return time.monotonic() - began


@cache
def load_kernels() -> None:
    """Compile the search's kernels, or load them from the cache, so that no clock counts that."""
    layout, rows = Layout([CP(2)], (2, 2)), Rows.count(np.eye(2, dtype=np.int16), (2, 2))
    plan = layout.plan_rows(rows.codes, rows.mass, rows.log_target, SINGLE)
    start = Mixture(layout, layout.normalised(np.ones(layout.size)))
    score_plan(
        plan, train(plan, start, alpha=1.0, max_iter=0, tol=0.0, accelerate=False).mixture.params
    )
