"""One pass over the rows: their probabilities, the E²-step's weights and the expected counts."""

import math
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np

from e2m.engine.kernels import simd, steps
from e2m.engine.kernels.compiler import inline, kernel
from e2m.engine.kernels.matrices import clear, least
from e2m.engine.kernels.simd import (
    LANES,
    add_to,
    divide_or_zero,
    exp,
    fma,
    if_greater,
    load,
    log,
    maximum,
    pointer,
    splat,
    store,
)
from e2m.engine.kernels.structs import Floats, Ints, Struct

SMALLEST_TOTAL = 1e-130  # below this, the row weights are worked out again on a larger scale


class RowPlan(Struct):
    """A mixture's contraction over given rows, with its working memory; see `engine.program`.

    K is `n_components`, B is `block`, and N is `n_rows`, which is padded to whole vectors.
    """

    n_components: int
    n_parameters: int
    n_rows: int
    block: int
    # The first `n_table_steps` run once a pass, on the combinations of levels that occur. The
    # others run on each block of rows.
    steps: Annotated[np.ndarray, steps.STEP]
    n_steps: int
    n_table_steps: int
    indices: Ints  # it starts with 0, 1, 2, …
    # (·, 2): a position in `values`, and a parameter that it holds. After the first `n_copied`,
    # they are positions for missing cells, which hold a sum over the levels.
    sources: Ints
    n_sources: int
    n_copied: int
    values: Floats
    flows: Floats
    tables_end: int  # `values` holds the tables, and from here on one block of rows
    scratch: Floats
    rescaled: bool  # whether any step moves magnitude into `log_scales`
    mass: Floats  # (N,) T
    log_target: Floats  # (N,) what log P is compared with; +inf where T is 0
    probabilities: Floats  # (K, B) each component's, up to its scale
    log_scales: Floats  # (K, B)
    scales: Floats  # (K, B) P = e^offset Σ_k scale_k probability_k
    offsets: Floats  # (B,)
    mixed: Floats  # (B,) P e^−offset
    ratios: Floats  # (B,)

    @cached_property
    def seconds(self) -> float:
        """Estimate an iteration's time on a typical core, from the plan alone."""
        all_steps, is_table = self.steps, np.arange(self.n_steps) < self.n_table_steps
        per_value = (
            0.45 + np.where(all_steps["kind"] == steps.SHARED, 0.25, 0.4) * all_steps["inner"]
        )
        entries = np.where(is_table, all_steps["entries"], self.n_rows)
        in_steps = entries @ (4.0 + per_value * all_steps["out_width"])
        return 1e-9 * float(in_steps + 5 * self.n_rows + 15 * self.n_parameters + 500)


class Sums(NamedTuple):
    """What a pass adds up besides the counts, with r = log(P / T) and β = 1 − α."""

    total: float  # Σ T e^(βr − shift): the E1 normaliser, on the scale of the counts
    excess: float  # Σ T (e^(βr) − 1) / β: exact near α = 1, where it tends to Σ T r
    shift: float


@kernel
def build_tables(plan: RowPlan, params: Any) -> None:
    """Lay the parameters out as entries and multiply out the tables of merged columns."""
    values, sources = plan.values, plan.sources
    for j in range(plan.n_copied, plan.n_sources):
        values[sources[2 * j]] = 0.0
    for j in range(plan.n_sources):
        at, value = sources[2 * j], simd.read(params, sources[2 * j + 1])
        values[at] = value if j < plan.n_copied else values[at] + value
    for s in range(plan.n_table_steps):
        steps.forward(plan, plan.steps[s], 0, plan.steps[s].entries)
    for k in range(plan.n_components):
        for i in range(0, plan.block, LANES):
            store(plan.scales, k * plan.block + i, splat(simd.read(params, k)))


@kernel
def collect_counts(plan: RowPlan, params: Any, counts: Any) -> None:
    """Push the flows of the tables back to the parameters, adding them to `counts`."""
    for s in range(plan.n_table_steps - 1, -1, -1):
        steps.backward(plan, plan.steps[s], 0, plan.steps[s].entries)
    for j in range(plan.n_sources):
        at, source = plan.sources[2 * j], plan.sources[2 * j + 1]
        flow = plan.flows[at]
        if j >= plan.n_copied and flow > 0.0:
            flow *= simd.read(params, source) / plan.values[at]
        pointer(counts, source)[0] += flow


@kernel
def weigh(
    n: int,
    mixed: Any,
    offsets: Any,
    mass: Any,
    log_target: Any,
    beta: float,
    shift: float,
    ratios: Any,
) -> tuple[float, float, float]:
    """The E²-step for n rows: set ratios = T^α P^(1−α) e^−shift / mixed.

    Returns these rows' `total` and `excess`, as in `Sums`, and their largest r.
    """
    total, excess, largest = splat(0.0), splat(0.0), splat(-math.inf)
    for i in range(0, n, LANES):
        store(ratios, i, log(load(mixed, i)) + (load(offsets, i) - load(log_target, i)))
    for i in range(0, n, LANES):
        T, r = load(mass, i), load(ratios, i)
        if beta == 0.0:
            weight, change = if_greater(r, -math.inf, T, 0.0), if_greater(T, 0.0, r, 0.0)
        else:
            power, change = simd.exp_and_expm1(fma(r, beta, -shift))
            weight = T * power
        total, excess, largest = total + weight, fma(T, change, excess), maximum(r, largest)
        store(ratios, i, divide_or_zero(weight, load(mixed, i)))
    return simd.total(total), simd.total(excess) / (beta if beta else 1.0), simd.largest(largest)


@inline
def _align_scales(plan: RowPlan, params: Any, i: int) -> None:
    """Put the components of four rows on the scale of each row's most probable one."""
    offset = splat(-math.inf)
    for k in range(plan.n_components):
        at = k * plan.block + i
        add_to(plan.log_scales, at, log(splat(simd.read(params, k))))
        offset = maximum(offset, load(plan.log_scales, at) + log(load(plan.probabilities, at)))
    offset = if_greater(offset, -math.inf, offset, 0.0)
    store(plan.offsets, i, offset)
    for at in range(i, plan.n_components * plan.block, plan.block):
        rise = load(plan.log_scales, at) - offset
        store(plan.scales, at, exp(if_greater(rise, 700.0, 700.0, rise)))
        store(plan.log_scales, at, splat(0.0))


@kernel
def _forward(plan: RowPlan, params: Any, first: int, n: int) -> None:
    """Fill `mixed` and `offsets` for a block of n rows."""
    for s in range(plan.n_table_steps, plan.n_steps):
        steps.forward(plan, plan.steps[s], first, n)
    for i in range(0, n, LANES):
        if plan.rescaled:
            _align_scales(plan, params, i)
        mixed = splat(0.0)
        for k in range(plan.n_components):
            at = k * plan.block + i
            mixed = fma(load(plan.scales, at), load(plan.probabilities, at), mixed)
        store(plan.mixed, i, mixed)


@inline
def _backward(plan: RowPlan, first: int, n: int, counts: Any) -> None:
    """Share a block's row weights among the components, and move them into the tables."""
    for s in range(plan.n_steps - 1, plan.n_table_steps - 1, -1):
        step = plan.steps[s]
        if step.kind >= steps.DOT:
            share, start = splat(0.0), step.component * plan.block
            for i in range(0, n, LANES):  # `mixed` is reused for this component's ratios
                ratio = load(plan.ratios, i) * load(plan.scales, start + i)
                share = fma(ratio, load(plan.probabilities, start + i), share)
                store(plan.mixed, i, ratio)
            counts[step.component] += simd.total(share)
        if step.kind != steps.FIXED_DOT:
            steps.backward(plan, step, first, n)


@kernel
def _score_rows(plan: RowPlan, params: np.ndarray, out: np.ndarray) -> None:
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    build_tables(plan, pointer(params, 0))
    for first in range(0, plan.n_rows, plan.block):
        n = least(plan.block, plan.n_rows - first)
        _forward(plan, pointer(params, 0), first, n)
        for i in range(0, n, LANES):
            store(out, first + i, log(load(plan.mixed, i)) + load(plan.offsets, i))
    simd.swap_float_mode(mode)


def score_plan(plan: RowPlan, params: np.ndarray) -> np.ndarray:
    """Return log P of a plan's rows, its padding included."""
    scores = np.empty(plan.n_rows)
    _score_rows(plan, params, scores)
    return scores


@kernel
def expect_rows(plan: RowPlan, params: Any, alpha: float, counts: Any) -> Sums:
    """Set `counts` to the expected count of each parameter, not yet divided by `Sums.total`."""
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    theta, found, beta = pointer(params, 0), pointer(counts, 0), 1.0 - alpha
    build_tables(plan, theta)
    shift = total = excess = 0.0
    for again in range(2):
        for j in range(plan.n_parameters):
            found[j] = 0.0
        clear(plan.flows, plan.tables_end)
        total, largest = 0.0, -1e300
        for first in range(0, plan.n_rows, plan.block):
            n = least(plan.block, plan.n_rows - first)
            _forward(plan, theta, first, n)
            mass, target = pointer(plan.mass, first), pointer(plan.log_target, first)
            sums = weigh(n, plan.mixed, plan.offsets, mass, target, beta, shift, plan.ratios)
            total, excess = total + sums[0], excess if again else excess + sums[1]
            largest = sums[2] if sums[2] > largest else largest
            _backward(plan, first, n, found)
        # The weights T^α P^(1−α) cannot overflow, but on a very wide table they all underflow.
        if again or total >= SMALLEST_TOTAL or beta == 0.0:
            break
        shift = beta * largest
    collect_counts(plan, theta, found)
    simd.swap_float_mode(mode)
    return Sums(total, excess, shift)
