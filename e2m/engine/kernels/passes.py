"""One pass over the rows: their probabilities, the E²-step's weights and the expected counts."""

import math
from typing import NamedTuple

import numpy as np

from e2m.engine.kernels import simd, steps
from e2m.engine.kernels.compiler import inline, kernel
from e2m.engine.kernels.simd import LANES, divide_or_zero, fma, if_greater, load, read, splat, store

SMALLEST_TOTAL = 1e-130  # below this, the row weights are worked out again on a larger scale


class Plan(NamedTuple):
    """A mixture's contraction over given rows, with its working memory; see `e2m.engine.program`.

    K is the number of components, B the rows of a block, and N the rows padded to whole vectors.
    """

    table_steps: np.ndarray  # run once a pass, on the combinations of levels that occur
    row_steps: np.ndarray  # run on each block of rows
    indices: np.ndarray
    copied: np.ndarray  # (2, ·): positions in `values`, and the parameter that each holds
    summed: np.ndarray  # (2, ·): the same for missing cells, which hold a sum over levels
    values: np.ndarray
    flows: np.ndarray
    tables_end: int  # `values` holds the tables, and from here on one block of rows
    rescaled: bool  # whether any step moves magnitude into `log_scales`
    mass: np.ndarray  # (N,) T
    log_target: np.ndarray  # (N,) what log P is compared with; +inf where T is 0
    probabilities: np.ndarray  # (K, B) each component's, up to its scale
    log_scales: np.ndarray  # (K, B)
    scales: np.ndarray  # (K, B) P = e^offset Σ_k scale_k probability_k
    offsets: np.ndarray  # (B,)
    mixed: np.ndarray  # (B,) P e^−offset
    ratios: np.ndarray  # (B,)


class Sums(NamedTuple):
    """What a pass adds up besides the counts, with r = log(P / T) and β = 1 − α."""

    total: float  # Σ T e^(βr − shift): the E1 normaliser, on the scale of the counts
    excess: float  # Σ T (e^(βr) − 1) / β: exact near α = 1, where it tends to Σ T r
    shift: float


@inline
def clear(array: np.ndarray, start: int, stop: int) -> None:
    for at in range(start, stop, LANES):
        store(array, at, splat(0.0))


@kernel
def build_tables(plan: Plan, params: np.ndarray) -> None:
    """Lay the parameters out as entries and multiply out the tables of merged columns."""
    values, copied, summed = plan.values, plan.copied, plan.summed
    for j in range(copied.shape[1]):
        values[copied[0, j]] = params[copied[1, j]]
    for j in range(summed.shape[1]):
        values[summed[0, j]] = 0.0
    for j in range(summed.shape[1]):
        values[summed[0, j]] += params[summed[1, j]]
    for step in plan.table_steps:
        if step.kind == steps.PRODUCT:
            steps.product(step, np.int64(0), step.entries, plan.indices, values)
        else:
            steps.matmul(step, np.int64(0), step.entries, plan.indices, values)


@kernel
def collect_counts(plan: Plan, params: np.ndarray, counts: np.ndarray) -> None:
    """Push the flows of the tables back to the parameters, adding them to `counts`."""
    values, flows, copied, summed = plan.values, plan.flows, plan.copied, plan.summed
    for s in range(len(plan.table_steps) - 1, -1, -1):
        step = plan.table_steps[s]
        if step.kind == steps.PRODUCT:
            steps.reverse_product(step, np.int64(0), step.entries, plan.indices, flows)
        else:
            steps.reverse_matmul(step, np.int64(0), step.entries, plan.indices, values, flows)
    for j in range(copied.shape[1]):
        counts[copied[1, j]] += flows[copied[0, j]]
    for j in range(summed.shape[1]):
        at, source = summed[0, j], summed[1, j]
        if values[at] > 0.0:
            counts[source] += flows[at] * (params[source] / values[at])


@kernel
def weigh(
    mixed: np.ndarray,
    offsets: np.ndarray,
    mass: np.ndarray,
    log_target: np.ndarray,
    alpha: float,
    shift: float,
    ratios: np.ndarray,
) -> tuple[float, float]:
    """The E²-step for the rows of `mass`: set ratios = T^α P^(1−α) e^−shift / mixed.

    Returns these rows' `total` and `excess`, as in `Sums`.
    """
    total, excess, beta = splat(0.0), splat(0.0), 1.0 - alpha
    for i in range(0, len(mass), LANES):
        store(ratios, i, simd.log(load(mixed, i)) + (load(offsets, i) - load(log_target, i)))
    if beta == 0.0:
        for i in range(0, len(mass), LANES):
            weight, log_ratio = load(mass, i), load(ratios, i)
            excess = fma(weight, if_greater(weight, 0.0, log_ratio, 0.0), excess)
            weight = if_greater(log_ratio, -math.inf, weight, 0.0)
            total = total + weight
            store(ratios, i, divide_or_zero(weight, load(mixed, i)))
        return simd.total(total), simd.total(excess)
    for i in range(0, len(mass), LANES):
        power, power_less_one = simd.exp_and_expm1(fma(load(ratios, i), beta, -shift))
        weight = load(mass, i) * power
        total, excess = total + weight, fma(load(mass, i), power_less_one, excess)
        store(ratios, i, divide_or_zero(weight, load(mixed, i)))
    return simd.total(total), simd.total(excess) / beta


@inline
def _align_scales(plan: Plan, params: np.ndarray, n: int) -> None:
    """Put each row's components on the scale of the most probable one."""
    for i in range(n):
        offset = -math.inf
        for k in range(len(plan.scales)):
            plan.log_scales[k, i] += math.log(params[k])
            offset = max(offset, plan.log_scales[k, i] + math.log(plan.probabilities[k, i]))
        plan.offsets[i] = offset = offset if offset > -math.inf else 0.0
        for k in range(len(plan.scales)):
            plan.scales[k, i] = math.exp(min(plan.log_scales[k, i] - offset, 700.0))
            plan.log_scales[k, i] = 0.0


@kernel
def _forward(plan: Plan, params: np.ndarray, first_row: int, n: int) -> None:
    """Fill `mixed` and `offsets` for a block of n rows."""
    indices, values = plan.indices, plan.values
    for step in plan.row_steps:
        if step.kind == steps.PRODUCT:
            steps.product(step, first_row, n, indices, values)
        elif step.kind == steps.MATMUL:
            steps.matmul(step, first_row, n, indices, values)
        elif step.kind == steps.ADD_LOG:
            steps.add_log(step, first_row, n, indices, values)
        elif step.kind == steps.EXP:
            steps.shifted_exp(step, n, values, plan.log_scales[step.component])
        elif first_row == 0 or step.entries == 0:  # one that is the same for all rows is done once
            steps.dot(step, first_row, n, indices, values, plan.probabilities[step.component])
    if plan.rescaled:
        _align_scales(plan, params, n)
    n_components, block = plan.scales.shape
    for i in range(0, n, LANES):
        mixed = splat(0.0)
        for at in range(i, n_components * block, block):
            mixed = fma(load(plan.scales, at), load(plan.probabilities, at), mixed)
        store(plan.mixed, i, mixed)


@kernel
def _backward(plan: Plan, first_row: int, n: int, counts: np.ndarray) -> None:
    """Share a block's row weights among the components, and move them into the tables."""
    indices, values, flows, block = plan.indices, plan.values, plan.flows, len(plan.mixed)
    clear(flows, plan.tables_end, len(flows))
    for s in range(len(plan.row_steps) - 1, -1, -1):
        step = plan.row_steps[s]
        if step.kind == steps.DOT or step.kind == steps.FIXED_DOT:
            share, start = splat(0.0), step.component * block
            for i in range(0, n, LANES):  # `mixed` has served, and now holds this one's ratios
                ratio = load(plan.ratios, i) * load(plan.scales, start + i)
                share = fma(ratio, load(plan.probabilities, start + i), share)
                store(plan.mixed, i, ratio)
            counts[step.component] += simd.total(share)
            if step.kind == steps.DOT:
                steps.reverse_dot(step, first_row, n, indices, values, flows, plan.mixed)
        elif step.kind == steps.MATMUL:
            steps.reverse_matmul(step, first_row, n, indices, values, flows)
        elif step.kind != steps.EXP:
            steps.reverse_product(step, first_row, n, indices, flows)


@inline
def _prepare(plan: Plan, params: np.ndarray) -> None:
    build_tables(plan, params)
    n_components, block = plan.scales.shape
    for k in range(n_components):
        for i in range(0, block, LANES):
            store(plan.scales, k * block + i, splat(params[k]))


@kernel
def score_rows(plan: Plan, params: np.ndarray, out: np.ndarray) -> None:
    """Set `out` (N,) to log P of each row."""
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    _prepare(plan, params)
    for first_row in range(0, len(out), len(plan.mixed)):
        n = min(len(plan.mixed), len(out) - first_row)
        _forward(plan, params, first_row, n)
        for i in range(0, n, LANES):
            store(out, first_row + i, simd.log(load(plan.mixed, i)) + load(plan.offsets, i))
    simd.swap_float_mode(mode)


@inline
def _sweep(
    plan: Plan, params: np.ndarray, alpha: float, shift: float, counts: np.ndarray
) -> tuple[float, float]:
    counts[:] = 0.0
    clear(plan.flows, 0, plan.tables_end)
    total = excess = 0.0
    for start in range(0, len(plan.mass), len(plan.mixed)):
        stop = min(start + len(plan.mixed), len(plan.mass))
        _forward(plan, params, start, stop - start)
        mass, log_target = plan.mass[start:stop], plan.log_target[start:stop]
        sums = weigh(plan.mixed, plan.offsets, mass, log_target, alpha, shift, plan.ratios)
        total, excess = total + sums[0], excess + sums[1]
        _backward(plan, start, stop - start, counts)
    return total, excess


@inline
def _largest_log_ratio(plan: Plan, params: np.ndarray) -> float:
    largest = -math.inf
    for start in range(0, len(plan.mass), len(plan.mixed)):
        n = min(len(plan.mixed), len(plan.mass) - start)
        _forward(plan, params, start, n)
        for i in range(n):
            log_p = math.log(plan.mixed[i]) + plan.offsets[i]
            largest = max(largest, log_p - read(plan.log_target, start + i))
    return largest


@kernel
def expect_rows(plan: Plan, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
    """Set `counts` to the expected count of each parameter, not yet divided by `Sums.total`."""
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    _prepare(plan, params)
    shift = 0.0
    total, excess = _sweep(plan, params, alpha, shift, counts)
    # The weights T^α P^(1−α) cannot overflow, but on a very wide table they all underflow.
    if total < SMALLEST_TOTAL and alpha < 1.0:
        shift = max((1.0 - alpha) * _largest_log_ratio(plan, params), -1e300)
        total = _sweep(plan, params, alpha, shift, counts)[0]
    collect_counts(plan, params, counts)
    simd.swap_float_mode(mode)
    return Sums(total, excess, shift)


def score_plan(plan: Plan, params: np.ndarray) -> np.ndarray:
    """Return log P of a plan's rows, its padding included."""
    scores = np.empty(len(plan.mass))
    score_rows(plan, params, scores)
    return scores
