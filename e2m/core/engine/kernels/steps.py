"""The steps that every structure is contracted with, each with its reverse.

A step makes `out_i = a_i ⊗ b_i` for n entries i. An entry is a vector or a matrix in the flat
array `values`, with its last axis padded with zeros to whole vectors. It is float64 or float32.

The reverse moves *flow* from `out` back to a and b, in the array `flows` of the same layout.
The flow of a value v is Σ_rows weight · ∂log p/∂log v. It does not change when v is rescaled, and
the flow of a parameter is its expected count: the marginal of the paper's M that updates it.

A row is *lost* to a component where a value that matters has underflowed. The steps then go on
with an upper bound, so that `passes` can tell whether the component could have mattered.
"""

import math
from typing import Any

import numpy as np

from e2m.core.engine.kernels.compiler import inline, kernel
from e2m.core.engine.kernels.elementary import exp, log
from e2m.core.engine.kernels.matrices import Matrix, clear, least, multiply, row
from e2m.core.engine.kernels.simd import (
    Vector,
    add_to,
    divide_or_zero,
    fetch,
    fma,
    if_greater,
    lanes_of,
    largest,
    load,
    load_like,
    maximum,
    pointer,
    splat_like,
    store,
    totals,
    twice,
)

PRODUCT = 0  # out = a ∘ b
ADD = 1  # out = a + b: the product, of operands that hold logarithms
ADD_LOG = 2  # out = a + log b
RESCALE = 3  # out = a / max a, and the maximum joins the component's log-scale
EXP = 4  # the same, for an a that holds logarithms
MATMUL = 5  # out = a @ b, for a vector a of `inner` values and a matrix b
SHARED = 6  # the same, with the entries sorted so that neighbours share their b
DOT = 7  # the component's probability is a · b
FIXED_DOT = 8  # the same, for a component with nothing to learn

SHARED_ROWS = 64  # reversed at a time, so that they stay in the first-level cache

# Entry i of x, which is out, a or b, is at `x_at + x_width · indices[x_index + x_moves · r + i]`
# for a block that starts at row r. Its flow is as far from `x_flow`.
STEP = np.dtype(
    [
        (name, np.int64)
        for name in [
            "kind",
            "component",
            "entries",  # of a table; for rows 0, or 1 if all rows get the same result
            "inner",
            *(
                f"{x}_{field}"
                for x in ("out", "a", "b")
                for field in ("at", "flow", "width", "index", "moves")
            ),
            "a_in_block",  # such an operand is used once, so its flow is set and not added up
            "b_in_block",
            "b_fetched",  # so many values of the table b are brought into the cache first
        ]
    ]
)


@inline
def _operands(step: Any, memory: Any, indices: Any, first: int) -> tuple[Matrix, Matrix, Matrix]:
    out = pointer(indices, step.out_index + step.out_moves * first)
    a = pointer(indices, step.a_index + step.a_moves * first)
    b = pointer(indices, step.b_index + step.b_moves * first)
    return (
        (pointer(memory, step.out_at), step.out_width, out),
        (pointer(memory, step.a_at), step.a_width, a),
        (pointer(memory, step.b_at), step.b_width, b),
    )


@kernel
def forward(plan: Any, step: Any, first: int, n: int) -> None:
    """Work out n entries of a step's result."""
    (out, a, b), kind = _operands(step, plan.values, plan.indices, first), step.kind
    lanes = lanes_of(plan.values)
    for at in range(0, step.b_fetched, 2 * lanes):  # a line of the cache holds two vectors
        fetch(b[0], at)
    if kind == PRODUCT and out[1] == lanes:  # with the width as a constant, its loop falls away
        _product(out, a, b, n, lanes)
    elif kind == PRODUCT:
        _product(out, a, b, n, out[1])
    elif kind == ADD:
        _sum(out, a, b, n)
    elif kind == ADD_LOG:
        _add_log(plan, step, out, a, b, n)
    elif kind == RESCALE:
        _rescale(plan, step.component * plan.block, out, a, n)
    elif kind == EXP:
        _shifted_exp(plan, step, out, a, n)
    elif kind == MATMUL and out[1] == lanes:
        _matmul(out, a, b, n, step.inner, lanes)
    elif kind == MATMUL:
        _matmul(out, a, b, n, step.inner, out[1])
    elif kind == SHARED:
        start = 0
        while start < n:
            m, matrix = _sharing(b, start, n), (row(b, start), out[1], plan.indices)
            multiply(_from(out, start), m, _from(a, start), plan.indices, 1, matrix, step.inner)
            start += m
    elif step.entries == 0 or first % plan.stretch == 0:  # if all rows agree, once is enough
        _dot(a, b, n, pointer(plan.probabilities, step.component * plan.block))


@kernel
def backward(plan: Any, step: Any, first: int, n: int) -> None:
    """Pass the flow of n entries on to the step's operands. A dot's comes from `plan.mixed`."""
    (out, a, b), kind = _operands(step, plan.values, plan.indices, first), step.kind
    flow, lanes = pointer(plan.flows, step.out_flow), lanes_of(plan.flows)
    a_flow = (pointer(plan.flows, step.a_flow), a[1], a[2])
    b_flow = (pointer(plan.flows, step.b_flow), b[1], b[2])
    for at in range(0, step.b_fetched, 2 * lanes):
        fetch(b_flow[0], at)
        if kind > EXP:
            fetch(b[0], at)
    if kind <= EXP:
        # Each factor gets the product's whole flow. Only a table needs it added: a factor in
        # the block was given the product's own address as that of its flow.
        if not step.a_in_block:
            _add(a_flow, flow, n)
        if not step.b_in_block:
            _add(b_flow, flow, n)
        return
    # Each term a[k] b[k, j] takes its share of the flow of out[j]. From here on, out holds
    # that flow over its own value, so a's flow may take its place.
    for at in range(0, 0 if kind == DOT else n * out[1], lanes):
        store(out[0], at, divide_or_zero(load(flow, at), load(out[0], at)))
    clear(a_flow[0], step.a_in_block * n * a[1])
    clear(b_flow[0], step.b_in_block * n * b[1])
    if kind == DOT:
        _reverse_dot(a, b, a_flow, b_flow, n, plan.mixed)
        return
    start = 0
    if kind == MATMUL and out[1] == lanes:
        _reverse_matmul(out[0], a, b, a_flow, b_flow, n, step.inner, lanes)
    elif kind == MATMUL:
        _reverse_matmul(out[0], a, b, a_flow, b_flow, n, step.inner, out[1])
    while kind == SHARED and start < n:
        m, matrix = _sharing(b, start, n), (row(b, start), row(b_flow, start))
        _reverse_shared(
            plan, _from(out, start), _from(a, start), _from(a_flow, start), matrix, m, step.inner
        )
        start += m


@inline
def _from(rows: Matrix, start: int) -> Matrix:
    return rows[0], rows[1], pointer(rows[2], start)


@inline
def _sharing(rows: Matrix, start: int, n: int) -> int:
    """Count the rows from `start` on that use the same entry."""
    stop = start + 1
    while stop < n and rows[2][stop] == rows[2][start]:
        stop += 1
    return stop - start


@inline
def _product(out: Matrix, a: Matrix, b: Matrix, n: int, width: int) -> None:
    for i in range(n):
        z, x, y = pointer(out[0], i * width), row(a, i), row(b, i)
        for j in range(0, width, lanes_of(z)):
            store(z, j, load(x, j) * load(y, j))


@inline
def _sum(out: Matrix, a: Matrix, b: Matrix, n: int) -> None:
    for i in range(n):
        z, x, y = pointer(out[0], i * out[1]), row(a, i), row(b, i)
        for j in range(0, out[1], lanes_of(z)):
            store(z, j, load(x, j) + load(y, j))


@inline
def _add_rows(to: Matrix, flow: Any, n: int, width: int) -> None:
    for i in range(n):
        x, y = row(to, i), pointer(flow, i * width)
        for j in range(0, width, lanes_of(x)):
            add_to(x, j, load(y, j))


@kernel
def _add(to: Matrix, flow: Any, n: int) -> None:
    if to[1] == lanes_of(flow):
        _add_rows(to, flow, n, lanes_of(flow))
    else:
        _add_rows(to, flow, n, to[1])


@inline
def negligible(plan: Any) -> float:
    """Return by how many nats a term must lie under another, to be lost in rounding."""
    return 36.0 if lanes_of(plan.values) == 4 else 16.0


@kernel
def _add_log(plan: Any, step: Any, out: Matrix, a: Matrix, b: Matrix, n: int) -> None:
    """If `step.inner`, keep an upper bound of each sum too, in its flow, which is not yet used."""
    least = plan.least[0] * step.inner
    floor = log(splat_like(plan.values, least))
    for i in range(n):
        z, x, y = row(out, i), row(a, i), row(b, i)
        bounds = pointer(plan.flows, step.out_at + i * out[1])
        for j in range(0, out[1], lanes_of(z)):
            logs = log(load(y, j))
            store(z, j, if_greater(logs, floor, load(x, j) + logs, -math.inf))
            if step.inner and step.a_in_block:
                add_to(bounds, j, maximum(logs, floor))
            elif step.inner:
                store(bounds, j, maximum(logs, floor))


@kernel
def _shifted_exp(plan: Any, step: Any, out: Matrix, a: Matrix, n: int) -> None:
    """`step.inner` says whether `_add_log` has left bounds."""
    nothing, at = splat_like(plan.values, -math.inf), step.component * plan.block
    for i in range(n):
        z, x, bounds = row(out, i), row(a, i), pointer(plan.flows, step.a_at + i * out[1])
        most = unknown = nothing
        for j in range(0, out[1], lanes_of(z)):
            most = maximum(most, load(x, j))
            if step.inner:
                unknown = maximum(
                    unknown, if_greater(load(x, j), nothing, nothing, load(bounds, j))
                )
        shift, bound = largest(most), largest(unknown) + negligible(plan)
        lost, shift = bound > shift, shift if shift > -math.inf else 0.0
        plan.log_scales[at + i] += bound if lost else shift
        plan.lost[at + i] += lost
        for j in range(0, out[1], lanes_of(z)):
            store(z, j, splat_like(z, 1.0) if lost else exp(load(x, j) - shift))


@kernel
def _rescale(plan: Any, at: int, out: Matrix, a: Matrix, n: int) -> None:
    least, maxima = plan.least[0], plan.ratios
    for i in range(n):
        z, x, most = pointer(out[0], i * out[1]), row(a, i), splat_like(maxima, 0.0)
        for j in range(0, out[1], lanes_of(z)):
            most = maximum(most, load(x, j))
        maxima[i] = top = largest(most)
        factor, fill = (1.0 / top, 0.0) if top > least else (0.0, 1.0)
        for j in range(0, out[1], lanes_of(z)):
            store(z, j, fma(load(x, j), factor, fill))
    for i in range(0, n, lanes_of(maxima)):
        add_to(plan.log_scales, at + i, log(maximum(load(maxima, i), least)))
        add_to(plan.lost, at + i, if_greater(load(maxima, i), least, 0.0, 1.0))


@inline
def _matmul(out: Matrix, a: Matrix, b: Matrix, n: int, inner: int, width: int) -> None:
    """Four rows of b at once. Beyond its end the last row is repeated, times a's padding of 0."""
    for k in range(0, inner, 4):
        k0, k1, k2, k3 = _four_rows(k, inner, width)
        for i in range(n):
            x, y, z = pointer(row(a, i), k), row(b, i), pointer(out[0], i * width)
            x0, x1, x2, x3 = x[0], x[1], x[2], x[3]
            for j in range(0, width, lanes_of(z)):
                even = fma(load(y, k2 + j), x2, load(y, k0 + j) * x0)
                odd = fma(load(y, k3 + j), x3, load(y, k1 + j) * x1)
                store(z, j, even + odd + load(z, j) if k else even + odd)


@inline
def _four_rows(k: int, inner: int, width: int) -> tuple[int, int, int, int]:
    k1, k2, k3 = least(k + 1, inner - 1), least(k + 2, inner - 1), least(k + 3, inner - 1)
    return k * width, k1 * width, k2 * width, k3 * width


@inline
def _pass_on(values: Any, flows: Any, at: int, factor: Any) -> Any:
    flow = load(values, at) * factor
    add_to(flows, at, flow)
    return flow


@inline
def _reverse_matmul(
    ratios: Any,
    a: Matrix,
    b: Matrix,
    a_flow: Matrix,
    b_flow: Matrix,
    n: int,
    inner: int,
    width: int,
) -> None:
    """Four rows of b at once share one horizontal sum."""
    for k in range(0, inner, 4):
        k0, k1, k2, k3 = _four_rows(k, inner, width)
        for i in range(n):
            x, y, flow = pointer(row(a, i), k), row(b, i), row(b_flow, i)
            x0, x1, x2, x3 = x[0], x[1], x[2], x[3]
            s0 = s1 = s2 = s3 = splat_like(ratios, -0.0)
            for j in range(0, width, lanes_of(ratios)):
                ratio = load(ratios, i * width + j)
                s0 = s0 + _pass_on(y, flow, k0 + j, ratio * x0)
                s1 = s1 + _pass_on(y, flow, k1 + j, ratio * x1)
                s2 = s2 + _pass_on(y, flow, k2 + j, ratio * x2)
                s3 = s3 + _pass_on(y, flow, k3 + j, ratio * x3)
            add_to(row(a_flow, i), k, totals(s0, s1, s2, s3))


@inline
def _add_product(to: Any, x: Any, y: Any, size: int) -> None:
    for j in range(0, size, lanes_of(to)):
        add_to(to, j, load(x, j) * load(y, j))


@kernel
def _reverse_shared(
    plan: Any, ratios: Matrix, a: Matrix, a_flow: Matrix, matrix: Any, n: int, inner: int
) -> None:
    """The flows are a ∘ (ratios bᵀ) and b ∘ (aᵀ ratios), for the `matrix` (b, its flow)."""
    (b, b_flow), width, counting = matrix, ratios[1], plan.indices
    transposed, result = (plan.scratch, a[1], counting), pointer(plan.scratch, width * a[1])
    for k in range(a[1]):
        for j in range(width):
            plan.scratch[j * a[1] + k] = b[least(k, inner - 1) * width + j]
    for start in range(0, n, SHARED_ROWS):
        m, some = least(SHARED_ROWS, n - start), _from(ratios, start)
        multiply((result, a[1], counting), m, some, counting, 1, transposed, width)
        for i in range(m):
            _add_product(row(a_flow, start + i), row(a, start + i), pointer(result, i * a[1]), a[1])
        columns = (a[0], 1, counting)
        multiply((result, width, counting), inner, columns, pointer(a[2], start), a[1], some, m)
        _add_product(b_flow, b, result, inner * width)


@inline
def _four(rows: Matrix, i: int) -> Any:
    return row(rows, i), row(rows, i + 1), row(rows, i + 2), row(rows, i + 3)


@kernel
def _dot(a: Matrix, b: Matrix, n: int, out: Any) -> None:
    """Four rows at a time; n is a multiple of four."""
    for i in range(0, n, 4):
        (x0, x1, x2, x3), (y0, y1, y2, y3) = _four(a, i), _four(b, i)
        s0 = s1 = s2 = s3 = splat_like(out, 0.0)
        for j in range(0, a[1], lanes_of(out)):
            s0, s1 = fma(load(x0, j), load(y0, j), s0), fma(load(x1, j), load(y1, j), s1)
            s2, s3 = fma(load(x2, j), load(y2, j), s2), fma(load(x3, j), load(y3, j), s3)
        store(out, i, totals(s0, s1, s2, s3))


@kernel
def _reverse_dot(a: Matrix, b: Matrix, a_flow: Matrix, b_flow: Matrix, n: int, ratios: Any) -> None:
    """The flow of a[j] and of b[j] is a[j] b[j] times the row's weight over its probability.

    Rows are sorted, so they come in runs with the same entry of a. For a run, a piece of that entry
    and of its flow stays in registers: four vectors of it at a time, and then the rest one by one.
    """
    narrow, lanes, start = splat_like(ratios, 0.0), lanes_of(ratios), 0
    wide, wide_end = twice(twice(narrow)), a[1] - a[1] % (4 * lanes)
    while start < n:
        x, to_a, stop = row(a, start), row(a_flow, start), start + _sharing(a, start, n)
        for j in range(0, wide_end, 4 * lanes):
            _reverse_run(wide, x, to_a, b, b_flow, ratios, start, stop, j)
        for j in range(wide_end, a[1], lanes):
            _reverse_run(narrow, x, to_a, b, b_flow, ratios, start, stop, j)
        start = stop


@inline
def _reverse_run(
    zero: Vector,
    x: Any,
    x_flow: Any,
    b: Matrix,
    b_flow: Matrix,
    ratios: Any,
    start: int,
    stop: int,
    j: int,
) -> None:
    """Do a piece as wide as `zero`, from place j on. The flow of x is x Σ ratio · b."""
    own, pull = load_like(zero, x, j), zero
    for i in range(start, stop):
        weighted, to_b = load_like(zero, row(b, i), j) * ratios[i], row(b_flow, i)
        store(to_b, j, fma(own, weighted, load_like(zero, to_b, j)))
        pull = pull + weighted
    add_to(x_flow, j, own * pull)
