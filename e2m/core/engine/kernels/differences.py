"""CP on a wide table, at the cost of the cells that differ from their column's usual level.

With u_d the usual level of column d, a row x and class r have the log-probability

    z[r] = log π[r] + Σ_d log θ_d[u_d, r] + Σ_{d: x_d ≠ u_d} log (θ_d[x_d, r] / θ_d[u_d, r]).

So a row adds one *entry* of a table for each cell that differs, to a sum that all rows share. On
the way back, each entry adds up the responsibilities of its rows, and the usual level gets the
class's total less those. Both directions subtract, which needs care in two places:

- If θ_d[u_d, r] is 0, class r *bars* that level, and its logarithm is left out of the sums. The
  class is then impossible, except for the few rows that differ in every column that it bars.
- If a usual level's count is a small share of the total, rounding would swamp it. Its own rows are
  then added up instead.

`run` is compiled apart from the pass that calls it, so a fit that has no use for it does not wait.
"""

import math
from typing import Any

import numpy as np

from e2m.core.engine.kernels import simd
from e2m.core.engine.kernels.compiler import inline, kernel
from e2m.core.engine.kernels.elementary import exp, log, split
from e2m.core.engine.kernels.matrices import clear
from e2m.core.engine.kernels.passes import BUILD, COLLECT, FORWARD, RowPlan, by_precision
from e2m.core.engine.kernels.simd import (
    LANES,
    Vector,
    add_to,
    fma,
    if_greater,
    lanes_of,
    largest,
    load,
    load_like,
    maximum,
    minimum,
    pointer,
    round_like,
    splat_like,
    store,
    twice,
)
from e2m.core.engine.kernels.structs import Floats, Ints, Struct

BLANK = -1  # in place of a position among the parameters: its probability is 1, and has no count


class Differences(Struct):
    """One CP component over given rows: D columns, E entries, and blocks of B rows.

    Its table in the plan's memory has a line of values and of flows for each entry. Next is one for
    each column's usual level, whose value is 1 where it is barred. The last is the shared sum.
    """

    component: int
    rank: int
    width: int  # the rank, padded
    stride: int  # from one line of the table, or one row of the block, to the next
    table_at: int
    block_at: int
    n_columns: int
    n_entries: int
    sizes_at: int  # where π lies among the parameters
    positions: Ints  # (E + D,) the same for the θ of each line, or BLANK
    first_entries: Ints  # (D + 1,) of each column
    row_starts: Ints  # (N + 1,) where each row's entries start in
    row_entries: Ints
    entry_starts: Ints  # (blocks · E + 1,) where an entry's rows within a block start in
    entry_rows: Ints
    columns: Ints  # (E,) of each entry
    rarity: Ints  # (D,) the place of each column, in order of how many of its cells differ
    by_rarity: Ints  # (D,) the column at each place
    pseudo_counts: Floats  # (D,) of each usual level, as a share of the data
    # (6, width): the shared sum, how many levels each class bars, the least rarity among their
    # columns, and scratch.
    work: Floats

    def smooth(self, prior: np.ndarray | None) -> None:
        """Say what will be added to the counts. A far smaller count need not be exact."""
        self.pseudo_counts[:] = 0.0 if prior is None else prior[self.positions[self.n_entries :]]


@inline
def _line(part: Differences, memory: Any, line: int) -> Any:
    return pointer(memory, part.table_at + line * part.stride)


@kernel
def _level(part: Differences, params: Any, position: int) -> Any:
    """Return one level's θ for all classes, padded with ones."""
    if part.rank == part.width and position != BLANK:
        return pointer(params, position)
    padded = pointer(part.work, 5 * part.width)
    for r in range(part.width):
        padded[r] = params[position + r] if r < part.rank and position != BLANK else 1.0
    return padded


@inline
def _build(plan: RowPlan, part: Differences, params: Any) -> None:
    """The shared sum is the logarithm of one product, whose exponent is kept apart."""
    width, lanes, values = part.width, lanes_of(plan.values), plan.values
    double, least = simd.widen(splat_like(values, 0.0)), by_precision(plan, 0.0, 2e-38)
    shared, n_barred, rarest = part.work, pointer(part.work, width), pointer(part.work, 2 * width)
    exponents, inverses = pointer(part.work, 3 * width), pointer(part.work, 4 * width)
    for r in range(width):
        shared[r], exponents[r], n_barred[r], rarest[r] = 1.0, 0.0, 0.0, part.n_columns
    for d in range(part.n_columns):
        usual = _level(part, params, part.positions[part.n_entries + d])
        bars, rarity = _line(part, values, part.n_entries + d), part.rarity[d]
        for j in range(0, width, lanes):
            theta = load_like(double, usual, j)
            barred, factor = (
                if_greater(theta, least, 0.0, 1.0),
                if_greater(theta, least, theta, 1.0),
            )
            mantissa, exponent = split(load_like(double, shared, j) * factor)
            store(shared, j, mantissa), add_to(exponents, j, exponent)
            store(inverses, j, (double + 1.0) / factor), store(bars, j, round_like(values, barred))
            own = if_greater(theta, least, math.inf, rarity)
            (
                add_to(n_barred, j, barred),
                store(rarest, j, minimum(load_like(double, rarest, j), own)),
            )
        for e in range(part.first_entries[d], part.first_entries[d + 1]):
            level, line = _level(part, params, part.positions[e]), _line(part, values, e)
            for j in range(0, width, lanes):
                ratio = load_like(double, level, j) * load_like(double, inverses, j)
                store(line, j, log(round_like(values, ratio)))
    sizes, last = (
        _level(part, params, part.sizes_at),
        _line(part, values, part.n_entries + part.n_columns),
    )
    for j in range(0, width, LANES):
        logs = log(load(shared, j)) + log(load(sizes, j))
        store(shared, j, fma(load(exponents, j), math.log(2.0), logs))
    for r in range(width):
        last[r] = shared[r] if r < part.rank and not n_barred[r] else -math.inf


@inline
def _add_entries(zero: Vector, plan: RowPlan, part: Differences, first: int, n: int, j: int) -> int:
    """Sum z for as many classes from j on as `zero` has lanes, and return the next j."""
    table, z = pointer(plan.values, part.table_at + j), pointer(plan.values, part.block_at + j)
    stride, starts = part.stride, pointer(part.row_starts, first)
    shared = pointer(table, (part.n_entries + part.n_columns) * stride)
    for i in range(n):
        total = zero
        for at in range(starts[i], starts[i + 1]):
            total = total + load_like(zero, table, part.row_entries[at] * stride)
        store(z, i * stride, total + load_like(zero, shared, 0))
    return j + simd.length(zero)


@inline
def _admit(plan: RowPlan, part: Differences, first: int, r: int) -> None:
    """Sum z of class r for the rows that it does not bar. They all differ in its rarest column."""
    n_barred, d = part.work[part.width + r], part.by_rarity[int(part.work[2 * part.width + r])]
    starts = pointer(part.entry_starts, first // plan.block * part.n_entries)
    table, stride = pointer(plan.values, part.table_at + r), part.stride
    for at in range(starts[part.first_entries[d]], starts[part.first_entries[d + 1]]):
        i, total, avoided = part.entry_rows[at], part.work[r], 0.0
        begin, end = part.row_starts[first + i], part.row_starts[first + i + 1]
        for cell in range(begin, end if end - begin >= n_barred else begin):
            e = part.row_entries[cell]
            total += table[e * stride]
            if total == -math.inf:
                break
            avoided += table[(part.n_entries + part.columns[e]) * stride]
        if avoided == n_barred:
            plan.values[part.block_at + i * stride + r] = total


@inline
def _forward(plan: RowPlan, part: Differences, first: int, n: int) -> None:
    """Leave e^(z − max z) in the block, and give the pass its sum and the maximum."""
    width, lanes = part.width, lanes_of(plan.values)
    # Eight vectors of classes stay in registers, and their part of the table stays in the cache.
    one, j = splat_like(plan.values, 0.0), 0
    while j + 8 * lanes <= width:
        j = _add_entries(twice(twice(twice(one))), plan, part, first, n, j)
    while j + 2 * lanes <= width:
        j = _add_entries(twice(one), plan, part, first, n, j)
    if j < width:
        _add_entries(one, plan, part, first, n, j)
    for r in range(part.rank):
        if part.work[width + r] > 0.0:
            _admit(plan, part, first, r)
    _softmax(plan, part, n)


@inline
def _softmax(plan: RowPlan, part: Differences, n: int) -> None:
    width, lanes, at = part.width, lanes_of(plan.values), part.component * plan.block
    one, whole = splat_like(plan.values, 0.0), width & -4 * lanes
    four = twice(twice(one))  # an exponential is a long chain of steps, so several go side by side
    for i in range(n):
        z = pointer(plan.values, part.block_at + i * part.stride)
        most, top = four - math.inf, one - math.inf
        for j in range(0, whole, 4 * lanes):
            most = maximum(most, load_like(four, z, j))
        for j in range(whole, width, lanes):
            top = maximum(top, load(z, j))
        shift = largest(maximum(top, largest(most)))
        plan.log_scales[at + i] = shift if shift > -math.inf else 0.0
    for i in range(n):
        z, total, rest = pointer(plan.values, part.block_at + i * part.stride), four, one
        shift = plan.log_scales[at + i]
        for j in range(0, whole, 4 * lanes):
            powers = exp(load_like(four, z, j) - shift)
            store(z, j, powers)
            total = total + powers
        for j in range(whole, width, lanes):
            store(z, j, exp(load(z, j) - shift))
            rest = rest + load(z, j)
        plan.probabilities[at + i] = simd.total(total) + simd.total(rest)


@inline
def _recount(plan: RowPlan, part: Differences, r: int, is_usual: Any, n: int) -> float:
    """Return the flow in class r of the block's rows that hold the usual level."""
    # A class that needs this once often needs it again, so its flows are kept side by side.
    is_kept, flows = plan.scratch, pointer(is_usual, (r + 1) * plan.block)
    if not is_kept[r]:
        is_kept[r] = 1.0
        for i in range(n):
            flows[i] = plan.values[part.block_at + i * part.stride + r] * plan.mixed[i]
    total = twice(splat_like(flows, 0.0))
    for i in range(0, n, simd.length(total)):
        total = fma(load_like(total, flows, i), load_like(total, is_usual, i), total)
    return simd.total(total)


@kernel
def _correct(
    plan: RowPlan, part: Differences, d: int, j: int, size: int, shortfall: Any, starts: Any, n: int
) -> None:
    """Set column d's usual flow anew, for those of `size` classes from j on that fall short."""
    lanes, line, is_usual = (
        lanes_of(shortfall),
        part.n_entries + d,
        pointer(plan.scratch, part.width),
    )
    usual, bars, is_marked = _line(part, plan.flows, line), _line(part, plan.values, line), False
    for h in range(0, size, lanes):
        store(usual, j + h, load(usual, j + h) - load(usual, j + h) * load(bars, j + h))
        if largest(if_greater(load(bars, j + h), 0.0, 0.0, load(shortfall, h))) <= 0.0:
            continue
        if not is_marked:
            is_marked = True
            for i in range(0, n, lanes):
                store(is_usual, i, splat_like(is_usual, 1.0))
            for at in range(starts[part.first_entries[d]], starts[part.first_entries[d + 1]]):
                is_usual[part.entry_rows[at]] = 0.0
        for r in range(j + h, j + h + lanes):
            if shortfall[r - j] > 0.0 and not bars[r]:
                usual[r] = shortfall[8 * lanes + r - j] + _recount(plan, part, r, is_usual, n)


@inline
def _add_rows(zero: Vector, plan: RowPlan, part: Differences, first: int, n: int, j: int) -> int:
    """Add up the flows for as many classes from j on as `zero` has lanes; return the next j."""
    flows, z = pointer(plan.flows, part.table_at + j), pointer(plan.values, part.block_at + j)
    stride, weights, total = part.stride, plan.mixed, zero
    starts = pointer(part.entry_starts, first // plan.block * part.n_entries)
    for i in range(n):
        total = fma(load_like(zero, z, i * stride), weights[i], total)
    add_to(flows, (part.n_entries + part.n_columns) * stride, total)
    least, piece = total * by_precision(plan, 1e-4, 1e-2), lanes_of(z)
    so_far = plan.flows[plan.weights_at + part.component]  # the whole data weighs no less
    shortfall = pointer(plan.scratch, part.width + (part.rank + 1) * plan.block)
    for d in range(part.n_columns):
        others = zero
        for e in range(part.first_entries[d], part.first_entries[d + 1]):
            flow = zero
            for at in range(starts[e], starts[e + 1]):
                i = part.entry_rows[at]
                flow = fma(load_like(zero, z, i * stride), weights[i], flow)
            add_to(flows, e * stride, flow)
            others = others + flow
        if starts[part.first_entries[d + 1]] - starts[part.first_entries[d]] == n:
            continue  # no row has the usual level, as is common in the first columns of sorted rows
        usual = pointer(flows, (part.n_entries + d) * stride)
        rest, before = total - others, load_like(zero, usual, 0)
        store(usual, 0, before + rest)
        lack, added = least - before - rest, part.pseudo_counts[d] * so_far
        if largest(lack) > added and part.positions[part.n_entries + d] != BLANK:
            store(shortfall, 0, lack - added), store(shortfall, 8 * piece, before)
            _correct(plan, part, d, j, simd.length(zero), shortfall, starts, n)
    return j + simd.length(zero)


@inline
def _backward(plan: RowPlan, part: Differences, first: int, n: int) -> None:
    """`plan.mixed` holds each row's weight over this component's probability."""
    one, lanes, j = splat_like(plan.values, 0.0), lanes_of(plan.values), 0
    clear(plan.scratch, part.width)
    while j + 8 * lanes <= part.width:
        j = _add_rows(twice(twice(twice(one))), plan, part, first, n, j)
    while j + 2 * lanes <= part.width:
        j = _add_rows(twice(one), plan, part, first, n, j)
    if j < part.width:
        _add_rows(one, plan, part, first, n, j)


@inline
def _collect(plan: RowPlan, part: Differences, counts: Any) -> None:
    lanes, n_lines = lanes_of(plan.flows), part.n_entries + part.n_columns
    for line in range(n_lines + 1):
        position = part.positions[line] if line < n_lines else part.sizes_at
        flow, count = _line(part, plan.flows, line), pointer(counts, position)
        if position != BLANK:
            for j in range(0, part.rank & -lanes, lanes):
                store(count, j, simd.widen(maximum(load(flow, j), 0.0)))
            for j in range(part.rank & -lanes, part.rank):
                count[j] = flow[j] if flow[j] > 0.0 else 0.0


@kernel
def run(plan: RowPlan, part: Differences, stage: int, first: int, n: int, numbers: Any) -> None:
    """Do one stage of a pass; see `passes.PART`."""
    if stage == BUILD:
        _build(plan, part, numbers)
    elif stage == FORWARD:
        _forward(plan, part, first, n)
    elif stage == COLLECT:
        _collect(plan, part, numbers)
    else:
        _backward(plan, part, first, n)
