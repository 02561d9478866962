"""One pass over the rows: their probabilities, the E²-step's weights and the expected counts."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np

from e2m.core.engine.kernels import simd, steps
from e2m.core.engine.kernels.compiler import inline, kernel
from e2m.core.engine.kernels.elementary import exp, exp_and_expm1, log
from e2m.core.engine.kernels.matrices import clear, least
from e2m.core.engine.kernels.simd import (
    add_to,
    divide_or_zero,
    fma,
    if_greater,
    lanes_of,
    load,
    load_like,
    maximum,
    pointer,
    splat_like,
    store,
    widen,
)
from e2m.core.engine.kernels.structs import Floats, Ints, Reals, Struct, call

# A *part* is a component with a kernel of its own, which is called at each stage of a pass as
# `kernel(plan, struct, stage, first row, rows, parameters or counts)`.
PART = np.dtype([(name, np.int64) for name in ("kernel", "struct", "component", "nanoseconds")])
BUILD, FORWARD, BACKWARD, COLLECT = range(4)


class RowPlan(Struct):
    """A mixture's contraction over given rows, with its working memory; see `engine.program`.

    K is `n_components`, B is `block`, and N is `n_rows`, which is padded to pairs of vectors.
    The memory is float64 or float32. Parameters, counts and scores are always float64.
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
    parts: Annotated[np.ndarray, PART]
    n_parts: int
    indices: Ints  # it starts with 0, 1, 2, …
    # (·, 2): a position in `values`, and a parameter that it holds. After the first `n_copied`,
    # they are positions for missing cells, which hold a sum over the levels.
    sources: Ints
    n_sources: int
    n_copied: int
    values: Reals
    flows: Reals
    tables_end: int  # `values` holds the tables, and from here on one block of rows
    weights_at: int  # where the mixture weights lie among the tables
    # The flows of each `stretch` of rows are summed apart, and then added to `subtotals`. A sum of
    # a million small flows would drift in float32. And any thread may then take any stretch.
    stretch: int
    subtotals: Reals
    scratch: Reals
    rescaled: bool  # whether any step moves magnitude into `log_scales`
    mass: Reals  # (N,) T
    log_target: Reals  # (N,) what log P is compared with; +inf where T is 0
    probabilities: Reals  # (K, B) each component's, up to its scale
    log_scales: Reals  # (K, B)
    scales: Reals  # (K, B) P = e^offset Σ_k scale_k probability_k
    offsets: Reals  # (B,)
    mixed: Reals  # (B,) P e^−offset
    ratios: Reals  # (B,)
    lost: Reals  # (K, B) positive where a probability is only an upper bound; see `steps`
    least: Floats  # (1,) see `Precision`
    # (1,) A bound on log P of the last pass's rows that underflow may have changed; else −inf.
    doubt: Floats
    falls_back: bool  # on `safer`, where in doubt; otherwise it leaves such rows out
    replan: Callable[[np.ndarray, np.ndarray], "RowPlan"] | None = None  # in the safer precision
    structs: Sequence[Any] = ()  # those of the parts

    def weigh_rows(self, mass: np.ndarray, log_target: np.ndarray) -> None:
        """Give the rows their T and their log-target; see `Rows`."""
        self.mass[: len(mass)], self.log_target[: len(mass)] = mass, log_target
        vars(self)["_exact"] = mass, log_target
        if "safer" in vars(self):
            self.safer.weigh_rows(mass, log_target)

    @cached_property
    def safer(self) -> "RowPlan":
        """The same rows in the next precision, which is slower and underflows less."""
        assert self.replan is not None
        return self.replan(*vars(self)["_exact"])

    @property
    def underflowed(self) -> bool:
        """Whether the last pass met a row too improbable for it, and so may be wrong."""
        return bool(self.doubt[0] > -math.inf)

    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> "Sums":
        """Do `expect_rows` in the first precision that holds these rows."""
        sums = expect_rows(self, params, alpha, counts)
        return self.safer.expect(params, alpha, counts) if sums.total < 0 else sums

    @cached_property
    def seconds(self) -> float:
        """Estimate an iteration's time on a typical core, from the plan alone."""
        tables = self.steps[: self.n_table_steps]
        in_tables = tables["entries"] @ _nanoseconds(tables, self.values.itemsize)
        return self.row_seconds + 1e-9 * float(in_tables + 15 * self.n_parameters + 500)

    @cached_property
    def row_seconds(self) -> float:
        """The part of `seconds` that is spent on the stretches."""
        per_row = _nanoseconds(self.steps[self.n_table_steps :], self.values.itemsize).sum() + 5
        return 1e-9 * float(self.n_rows * (per_row + self.parts["nanoseconds"].sum()))

    @property
    def n_stretches(self) -> int:
        return math.ceil(self.n_rows / self.stretch)


def _nanoseconds(records: np.ndarray, itemsize: int) -> np.ndarray:
    """Estimate each step's time for one entry, there and back."""
    per_double = 0.45 + np.where(records["kind"] == steps.SHARED, 0.25, 0.4) * records["inner"]
    return 4.0 + per_double * records["out_width"] * itemsize / 8


class Sums(NamedTuple):
    """What a pass adds up besides the counts, with r = log(P / T) and β = 1 − α."""

    total: float  # Σ T e^(βr − shift): the E1 normaliser, on the scale of the counts
    excess: float  # Σ T (e^(βr) − 1) / β: exact near α = 1, where it tends to Σ T r
    shift: float


@inline
def by_precision(plan: RowPlan, double: float, single: float) -> float:
    return double if lanes_of(plan.values) == simd.LANES else single


@inline
def _run_parts(plan: RowPlan, stage: int, first: int, n: int, numbers: Any) -> None:
    for p in range(plan.n_parts):
        call(plan.parts[p].kernel, (plan, plan.parts[p].struct, stage, first, n, numbers))


@kernel
def build_tables(plan: RowPlan, params: Any) -> None:
    """Lay the parameters out as entries and multiply out the tables, as yet with no flow."""
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    values, sources = plan.values, plan.sources
    plan.doubt[0] = -math.inf
    clear(plan.flows, plan.tables_end)
    for j in range(plan.n_copied, plan.n_sources):
        values[sources[2 * j]] = 0.0
    for j in range(plan.n_sources):
        at, value = sources[2 * j], simd.read(params, sources[2 * j + 1])
        values[at] = value if j < plan.n_copied else values[at] + value
    for s in range(plan.n_table_steps):
        steps.forward(plan, plan.steps[s], 0, plan.steps[s].entries)
    _run_parts(plan, BUILD, 0, 0, pointer(params, 0))
    for k in range(plan.n_components):
        for i in range(0, plan.block, lanes_of(values)):
            store(plan.scales, k * plan.block + i, splat_like(values, simd.read(params, k)))
    simd.swap_float_mode(mode)


@kernel
def collect_counts(plan: RowPlan, params: Any, counts: Any) -> None:
    """Push the flows of the tables back to the parameters, adding them to `counts`."""
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    for s in range(plan.n_table_steps - 1, -1, -1):
        steps.backward(plan, plan.steps[s], 0, plan.steps[s].entries)
    for j in range(plan.n_sources):
        at, source = plan.sources[2 * j], plan.sources[2 * j + 1]
        flow = plan.flows[at]
        if j >= plan.n_copied and flow > 0.0:
            flow *= simd.read(params, source) / plan.values[at]
        pointer(counts, source)[0] += flow
    _run_parts(plan, COLLECT, 0, 0, pointer(counts, 0))
    simd.swap_float_mode(mode)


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
    # The logarithm and the exponential are long chains of steps, so two vectors go side by side.
    zero, lanes = simd.twice(splat_like(mass, 0.0)), 2 * lanes_of(mass)
    total, excess, largest = widen(zero), widen(zero), zero - math.inf
    for i in range(0, n, lanes):
        lift = load_like(zero, offsets, i) - load_like(zero, log_target, i)
        store(ratios, i, log(load_like(zero, mixed, i)) + lift)
    for i in range(0, n, lanes):
        T, r = load_like(zero, mass, i), load_like(zero, ratios, i)
        if beta == 0.0:
            weight, change = if_greater(r, -math.inf, T, 0.0), if_greater(T, 0.0, r, 0.0)
        else:
            power, change = exp_and_expm1(fma(r, beta, -shift))
            weight = T * power
        total, excess = total + widen(weight), fma(widen(T), widen(change), excess)
        largest = maximum(r, largest)
        store(ratios, i, divide_or_zero(weight, load_like(zero, mixed, i)))
    return simd.total(total), simd.total(excess) / (beta if beta else 1.0), simd.largest(largest)


@inline
def _log_weight(params: Any, k: int) -> float:
    """It is taken in float64, as the weight of a fading component is far below any float32."""
    return simd.largest(log(simd.splat(simd.read(params, k))))


@inline
def _align_scales(plan: RowPlan, params: Any, i: int) -> Any:
    """Put the components of a vector of rows on the scale of each row's most probable one.

    Returns a bound on log P for the rows where a lost component may matter, and −inf for others.
    """
    nothing, most = splat_like(plan.offsets, -math.inf), by_precision(plan, 700.0, 80.0)
    offset = unknown = nothing
    for k in range(plan.n_components):
        at = k * plan.block + i
        add_to(plan.log_scales, at, splat_like(plan.offsets, _log_weight(params, k)))
        p, least = load(plan.probabilities, at), plan.least[0]
        logs = load(plan.log_scales, at) + log(maximum(p, least))
        lost = if_greater(p, least, load(plan.lost, at), 1.0)
        offset = maximum(offset, if_greater(lost, 0.0, nothing, logs))
        unknown = maximum(unknown, if_greater(lost, 0.0, logs, nothing))
    doubt = if_greater(unknown + steps.negligible(plan), offset, maximum(unknown, offset), nothing)
    offset = if_greater(offset, nothing, offset, 0.0)
    store(plan.offsets, i, offset)
    for at in range(i, plan.n_components * plan.block, plan.block):
        rise = if_greater(load(plan.lost, at), 0.0, nothing, load(plan.log_scales, at) - offset)
        store(plan.scales, at, exp(if_greater(rise, most, most, rise)))
        store(plan.log_scales, at, splat_like(plan.offsets, 0.0))
        store(plan.lost, at, splat_like(plan.offsets, 0.0))
    return doubt


@kernel
def _forward(plan: RowPlan, params: Any, first: int, n: int) -> None:
    """Fill `mixed` and `offsets` for a block of n rows."""
    for s in range(plan.n_table_steps, plan.n_steps):
        steps.forward(plan, plan.steps[s], first, n)
    _run_parts(plan, FORWARD, first, n, params)
    doubt, least = splat_like(plan.mixed, plan.doubt[0]), splat_like(plan.mixed, plan.least[0])
    log_least = log(least)
    for i in range(0, n, lanes_of(plan.mixed)):
        if plan.rescaled:
            doubt = maximum(doubt, _align_scales(plan, params, i))
        mixed = splat_like(plan.mixed, 0.0)
        for k in range(plan.n_components):
            at = k * plan.block + i
            mixed = fma(load(plan.scales, at), load(plan.probabilities, at), mixed)
        store(plan.mixed, i, mixed)
        if not plan.rescaled:
            doubt = if_greater(least, mixed, log_least, doubt)
    plan.doubt[0] = simd.largest(doubt)


@kernel
def _share_out(plan: RowPlan, k: int, n: int) -> None:
    """Count component k's share of the row weights, and leave its ratios in `mixed`."""
    share, start = splat_like(plan.mixed, 0.0), k * plan.block
    for i in range(0, n, lanes_of(plan.mixed)):
        ratio = load(plan.ratios, i) * load(plan.scales, start + i)
        share = fma(ratio, load(plan.probabilities, start + i), share)
        store(plan.mixed, i, ratio)
    plan.flows[plan.weights_at + k] += simd.total(share)


@inline
def _backward(plan: RowPlan, first: int, n: int) -> None:
    """Share a block's row weights among the components, and move them into the tables."""
    for p in range(plan.n_parts):
        _share_out(plan, plan.parts[p].component, n)
        call(plan.parts[p].kernel, (plan, plan.parts[p].struct, BACKWARD, first, n, plan.least))
    for s in range(plan.n_steps - 1, plan.n_table_steps - 1, -1):
        step = plan.steps[s]
        if step.kind >= steps.DOT:
            _share_out(plan, step.component, n)
        if step.kind != steps.FIXED_DOT:
            steps.backward(plan, step, first, n)


@kernel
def _score_rows(plan: RowPlan, params: np.ndarray, out: np.ndarray) -> None:
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    build_tables(plan, pointer(params, 0))
    for first in range(0, plan.n_rows, plan.block):
        n = least(plan.block, plan.n_rows - first)
        _forward(plan, pointer(params, 0), first, n)
        for i in range(0, n, lanes_of(plan.mixed)):
            store(out, first + i, widen(log(load(plan.mixed, i)) + load(plan.offsets, i)))
    simd.swap_float_mode(mode)


def score_plan(plan: RowPlan, params: np.ndarray) -> np.ndarray:
    """Return log P of a plan's rows, its padding included."""
    scores = np.empty(plan.n_rows)
    _score_rows(plan, params, scores)
    return score_plan(plan.safer, params) if plan.underflowed and plan.falls_back else scores


@kernel
def pass_stretch(plan: RowPlan, params: Any, start: int, beta: float, shift: float) -> Any:
    """Add the flows of the stretch from row `start` to the tables'. Returns what `weigh` does."""
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    total, excess, largest = 0.0, 0.0, -1e300
    for first in range(start, least(start + plan.stretch, plan.n_rows), plan.block):
        n = least(plan.block, plan.n_rows - first)
        _forward(plan, pointer(params, 0), first, n)
        mass, target = pointer(plan.mass, first), pointer(plan.log_target, first)
        sums = weigh(n, plan.mixed, plan.offsets, mass, target, beta, shift, plan.ratios)
        total, excess = total + sums[0], excess + sums[1]
        largest = sums[2] if sums[2] > largest else largest
        _backward(plan, first, n)
    simd.swap_float_mode(mode)
    return total, excess, largest


@kernel
def move_flows(source: Any, target: Any, size: int) -> None:
    """Add `size` values of `source` to `target`, and leave zeros."""
    for at in range(0, size, lanes_of(source)):
        add_to(target, at, load(source, at))
        store(source, at, splat_like(source, 0.0))


@kernel
def expect_rows(plan: RowPlan, params: Any, alpha: float, counts: Any) -> Sums:
    """Set `counts` to the expected count of each parameter, not yet divided by `Sums.total`.

    If the plan must fall back, the counts are void and the total is −1.
    """
    theta, found, beta = pointer(params, 0), pointer(counts, 0), 1.0 - alpha
    n_subtotals = plan.tables_end if plan.stretch < plan.n_rows else 0
    shift = total = excess = 0.0
    for again in range(2):
        build_tables(plan, theta)
        total, largest = 0.0, -1e300
        for start in range(0, plan.n_rows, plan.stretch):
            sums = pass_stretch(plan, theta, start, beta, shift)
            total, excess = total + sums[0], excess if again else excess + sums[1]
            largest = sums[2] if sums[2] > largest else largest
            move_flows(plan.flows, plan.subtotals, n_subtotals)
        move_flows(plan.subtotals, plan.flows, n_subtotals)
        # The weights T^α P^(1−α) cannot overflow, but on a very wide table they all underflow.
        # They are then worked out again on a larger scale.
        if again or total >= by_precision(plan, 1e-130, 1e-15) or beta == 0.0:
            break
        shift = beta * largest
    # A row weighs at most P^β, so for α < 1 a very improbable one need not be known.
    if plan.falls_back and plan.doubt[0] > -math.inf:
        if not beta * plan.doubt[0] + steps.negligible(plan) < shift + math.log(total):
            return Sums(-1.0, excess, shift)
        plan.doubt[0] = -math.inf
    clear(found, plan.n_parameters & -simd.LANES)
    for j in range(plan.n_parameters & -simd.LANES, plan.n_parameters):
        found[j] = 0.0
    collect_counts(plan, theta, found)
    return Sums(total, excess, shift)
