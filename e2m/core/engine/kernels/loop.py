"""The E²M iteration, which knows no structure by name.

All parameters of a mixture lie in one flat array, as matrices with a conditional distribution in
each column. Every closed-form M-step of the paper, the mixture weights' too, is then the same
operation: divide each expected count by the sum of its column.

`advance` runs compiled on a `RowPlan`. Its Python form, `advance.py_func`, runs the same loop on
any other source of counts: a dense tensor, several threads or a cluster.
"""

import math
from typing import Any

import numpy as np
from numba.extending import overload

from e2m.core.engine.kernels import simd
from e2m.core.engine.kernels.compiler import PART, inline, kernel
from e2m.core.engine.kernels.elementary import exp, log
from e2m.core.engine.kernels.passes import Sums, expect_rows
from e2m.core.engine.kernels.simd import (
    LANES,
    Vector,
    if_greater,
    load,
    load_like,
    splat,
    store,
)
from e2m.core.engine.kernels.structs import Floats, Ints, Struct

LONGEST_STRIDE = 3.0  # momentum changes no log-parameter by more, so none is lost to underflow
# Multiplicative updates take long to revive a parameter that has sunk near 0, so a step with
# momentum lifts it to a floor. If such a step fails early on, the floor is divided by ten.
FIRST_FLOOR = 1e-6
# A mixture weight can decay geometrically. Underflow to 0 would end a background's guarantee.
SMALLEST_WEIGHT = 1e-250


class State(Struct):
    """The arrays of one run. Those with a value per parameter are padded to whole vectors."""

    n_components: int
    n_parameters: int
    n_matrices: int
    printed_rule: bool  # whether the mixture weights follow Algorithm 1 as printed
    smoothed: bool
    shapes: Ints  # (n_matrices, 2)
    pseudo_counts: Floats  # as a share of the data
    params: Floats  # the current iterate, or during a step the trial for the next
    update: Floats  # the current iterate's closed-form update
    previous: Floats  # the update before that
    counts: Floats
    floor: Floats  # (1,)


def expect(source: Any, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
    """The E²-step: fill `counts` from the source's data."""
    return source.expect(params, alpha, counts)


@overload(expect, jit_options=PART)
def _expect_compiled(source, params, alpha, counts):  # type: ignore[no-untyped-def]
    return lambda source, params, alpha, counts: expect_rows(source, params, alpha, counts)


@kernel
def divergence(sums: Sums, alpha: float) -> float:
    """Return L_α = log(Σ T^α P^(1−α)) / (α − 1), which is KL(T ‖ P) at α = 1."""
    beta = 1.0 - alpha
    if beta == 0.0:
        return -sums.excess
    if beta * sums.excess > -0.5:
        return -math.log1p(beta * sums.excess) / beta
    return -(sums.shift + math.log(sums.total)) / beta


@inline
def _normalise_columns(
    zero: Vector, state: State, arrays: Any, rows: Any, factor: float, smoothed: bool
) -> None:
    """Do as many columns as `zero` has lanes, whose `rows` are a range's start, stop and step."""
    (counts, old, out), (start, stop, step), total = arrays, rows, zero
    at = start
    while at < stop:
        count = load_like(zero, counts, at) * factor
        count = count + load_like(zero, state.pseudo_counts, at) if smoothed else count
        store(counts, at, count)
        total, at = total + count, at + step
    scale, at = (zero + 1.0) / total, start
    while at < stop:
        store(out, at, load_like(zero, counts, at) * scale)
        if simd.largest(scale) > 1e290:
            store(
                out,
                at,
                if_greater(scale, 1e290, load_like(zero, old, at), load_like(zero, out, at)),
            )
        at += step


@kernel
def _normalise(
    state: State, counts: Any, old: Any, out: Any, factor: float, smoothed: bool
) -> None:
    """Scale the counts and smooth them. Set `out` to them over their column's sum.

    A column with no count keeps its `old` values.
    """
    start, arrays, wide = 0, (counts, old, out), simd.twice(splat(0.0))
    single = simd.halves(simd.halves(splat(0.0))[0])[0]
    for m in range(state.n_matrices):
        width = state.shapes[2 * m + 1]
        end, whole = start + state.shapes[2 * m] * width, start + (width & -2 * LANES)
        for j in range(start, whole, 2 * LANES):
            _normalise_columns(wide, state, arrays, (j, end, width), factor, smoothed)
        for j in range(whole, start + width):
            _normalise_columns(single, state, arrays, (j, end, width), factor, smoothed)
        start = end


@kernel
def _penalty(state: State) -> float:
    """Return −Σ a log θ of the trial, for the pseudo-counts a."""
    penalty = splat(0.0)
    for j in range(0, state.smoothed * state.n_parameters, LANES):
        a = load(state.pseudo_counts, j)
        penalty = penalty - if_greater(a, 0.0, a * log(load(state.params, j)), 0.0)
    return simd.total(penalty)


@kernel
def _propose(state: State, momentum: float) -> None:
    """Set the trial to the update, carried on along its last change in log θ by `momentum`."""
    if momentum == 0.0:
        for j in range(0, state.n_parameters, LANES):
            store(state.params, j, load(state.update, j))
        return
    for j in range(0, state.n_parameters, LANES):
        update = load(state.update, j)
        stride = log(simd.divide_or_zero(update, load(state.previous, j))) * momentum
        stride = if_greater(stride, LONGEST_STRIDE, LONGEST_STRIDE, stride)
        moved = update * exp(simd.maximum(stride, splat(-LONGEST_STRIDE)))
        lifted = simd.maximum(moved, splat(state.floor[0]))
        store(state.params, j, if_greater(update, 0.0, lifted, 0.0))
    _normalise(state, state.params, state.update, state.params, 1.0, False)


@kernel
def use_printed_rule(counts: Any, params: Any, n_components: int) -> None:
    """Take η_k out of each component's count, as Algorithm 1 does, and keep the counts' sum."""
    before = after = 0.0
    for k in range(n_components):
        before += counts[k]
        counts[k] = counts[k] / params[k] if params[k] > 0.0 else 0.0
        after += counts[k]
    for k in range(n_components):
        counts[k] *= before / after


@kernel
def _accept(state: State, total: float, accelerate: bool) -> None:
    """Work out the M-step of the trial, which is now the current iterate."""
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    for j in range(0, accelerate * state.n_parameters, LANES):
        store(state.previous, j, load(state.update, j))
    if state.printed_rule:
        use_printed_rule(state.counts, state.params, state.n_components)
    _normalise(state, state.counts, state.params, state.update, 1.0 / total, state.smoothed != 0)
    for k in range(state.n_components):
        if state.params[k] > 0.0 and state.update[k] < SMALLEST_WEIGHT:
            state.update[k] = SMALLEST_WEIGHT
    simd.swap_float_mode(mode)


@kernel
def advance(
    source: Any,
    state: State,
    history: np.ndarray,
    alpha: float,
    tol: float,
    accelerate: bool,
    done: int,
    streak: int,
    stop: int,
) -> tuple[int, int, bool]:
    """Go on from `done` objectives in `history`, until there are `stop` or they have settled.

    `streak` counts the steps since the momentum was last dropped. A step with momentum is kept
    only if it lowers the objective, and a plain step always does, so the objective never rises.
    The printed weight rule has no such guarantee, and so takes plain steps only.
    Returns the new `done` and `streak`, and whether the run has converged. The compiled form
    also returns if its plan has `underflowed`, and the Python form can then go on.
    """
    while done < stop:
        _propose(state, streak / (streak + 3.0))
        sums = expect(source, state.params, alpha, state.counts)
        if sums.total < 0.0:
            break
        objective = divergence(sums, alpha) + _penalty(state)
        if streak > 0 and not objective < history[done - 1]:
            state.floor[0] *= 0.1 if streak <= 3 else 1.0
            streak = 0
            continue
        if not sums.total > 0.0:
            raise ValueError("The starting factors (init) give every row probability 0.")
        _accept(state, sums.total, accelerate)
        history[done] = objective
        done += 1
        if done > 1 and abs(history[done - 2] - objective) < tol:
            if streak == 0:
                return done, streak, True
            streak = 0  # only a plain step can confirm that the run has settled
        elif accelerate and done > 1:
            streak += 1
    return done, streak, False
