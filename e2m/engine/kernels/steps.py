"""The steps that every structure is contracted with, each with its reverse.

A step makes `out[i] = a[index_a[i]] ⊗ b[index_b[i]]` for n entries i. An entry is a vector or a
matrix in the flat array `values`, with its last axis padded with zeros to a multiple of four.

The reverse moves *flow* from `out` back to a and b, in the array `flows` of the same layout.
The flow of a value v is Σ_rows weight · ∂log p/∂log v. It does not change when v is rescaled, and
the flow of a parameter is its expected count: the marginal of the paper's M that updates it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from e2m.engine.kernels.compiler import inline, kernel
from e2m.engine.kernels.simd import (
    LANES,
    add_to,
    divide_or_zero,
    exp,
    fma,
    load,
    log,
    read,
    splat,
    store,
    total,
    totals,
)

PRODUCT = 0  # out = a ∘ b
MATMUL = 1  # out = a @ b, with a of shape (height, inner)
DOT = 2  # the component's probability is a · b
FIXED_DOT = 3  # the same, for a component with nothing to learn
ADD_LOG = 4  # out = a + log b
EXP = 5  # out = exp(out − max out), and the maximum joins the component's log-scale


class Step(NamedTuple):
    """One step; the kernels read it as a record of the dtype `STEP`.

    Entry i of operand a starts at `a_at + a_width · indices[a_index + a_moves · first_row + i]`.
    """

    kind: int
    component: int
    out: int
    width: int
    a_at: int
    a_width: int
    a_index: int
    a_moves: int
    b_at: int
    b_width: int
    b_index: int
    b_moves: int
    entries: int = 0  # of a table; for rows 0, or 1 if all rows get the same result
    height: int = 1
    inner: int = 0


STEP = np.dtype([(name, np.int64) for name in Step._fields])


@inline
def _operands(step: Any, first_row: int) -> tuple[tuple[int, int, int], tuple[int, int, int]]:
    return (
        (step.a_at, step.a_width, step.a_index + step.a_moves * first_row),
        (step.b_at, step.b_width, step.b_index + step.b_moves * first_row),
    )


@inline
def _entry(operand: tuple[int, int, int], indices: np.ndarray, i: int) -> int:
    return operand[0] + operand[1] * read(indices, operand[2] + i)


@kernel
def product(step: Any, first_row: int, n: int, indices: np.ndarray, values: np.ndarray) -> None:
    """out = a ∘ b."""
    (a, b), out, width = _operands(step, first_row), step.out, step.width
    for i in range(n):
        x, y = _entry(a, indices, i), _entry(b, indices, i)
        for j in range(0, width, LANES):
            store(values, out + j, load(values, x + j) * load(values, y + j))
        out += width


@kernel
def reverse_product(
    step: Any, first_row: int, n: int, indices: np.ndarray, flows: np.ndarray
) -> None:
    """Both factors of a product carry its whole flow. A step made in place shares it with a."""
    (a, b), out, width = _operands(step, first_row), step.out, step.width
    in_place = step.a_at == out
    for i in range(n):
        x, y = _entry(a, indices, i), _entry(b, indices, i)
        for j in range(0, width, LANES):
            flow = load(flows, out + j)
            add_to(flows, y + j, flow)
            if not in_place:
                add_to(flows, x + j, flow)
        out += width


@inline
def _matmul(
    step: Any, width: int, first_row: int, n: int, indices: np.ndarray, values: np.ndarray
) -> None:
    (a, b), out, height, inner = _operands(step, first_row), step.out, step.height, step.inner
    a_stride, paired = step.a_width // height, width - width % (2 * LANES)
    for h in range(height):
        for i in range(n):
            x, y = _entry(a, indices, i) + h * a_stride, _entry(b, indices, i)
            row = out + (i * height + h) * width
            for j in range(0, paired, 2 * LANES):
                low, high = splat(0.0), splat(0.0)
                for k in range(inner):
                    scalar, at = read(values, x + k), y + k * width + j
                    low = fma(load(values, at), scalar, low)
                    high = fma(load(values, at + LANES), scalar, high)
                store(values, row + j, low)
                store(values, row + j + LANES, high)
            if paired < width:
                low = splat(0.0)
                for k in range(inner):
                    low = fma(load(values, y + k * width + paired), read(values, x + k), low)
                store(values, row + paired, low)


@kernel
def matmul(step: Any, first_row: int, n: int, indices: np.ndarray, values: np.ndarray) -> None:
    """out[h, j] = Σ_k a[h, k] b[k, j]."""
    # With the two usual widths as constants, LLVM unrolls the loop over j away.
    width = step.width // step.height
    if width == LANES:
        _matmul(step, LANES, first_row, n, indices, values)
    elif width == 2 * LANES:
        _matmul(step, 2 * LANES, first_row, n, indices, values)
    else:
        _matmul(step, width, first_row, n, indices, values)


@inline
def _pass_on(values: np.ndarray, flows: np.ndarray, at: int, scalar: Any, ratio: Any) -> Any:
    flow = load(values, at) * scalar * ratio
    add_to(flows, at, flow)
    return flow


@inline
def _reverse_matmul(
    step: Any,
    width: int,
    first_row: int,
    n: int,
    indices: np.ndarray,
    values: np.ndarray,
    flows: np.ndarray,
) -> None:
    (a, b), out, height, inner = _operands(step, first_row), step.out, step.height, step.inner
    a_stride, tiled = step.a_width // height, inner - inner % LANES
    for h in range(height):
        for k in range(0, tiled, LANES):  # four rows of b at once share one horizontal sum
            for i in range(n):
                x, y = _entry(a, indices, i) + h * a_stride + k, _entry(b, indices, i) + k * width
                a0, a1 = splat(read(values, x)), splat(read(values, x + 1))
                a2, a3 = splat(read(values, x + 2)), splat(read(values, x + 3))
                s0 = s1 = s2 = s3 = splat(-0.0)
                for j in range(0, width, LANES):
                    ratio = load(flows, out + (i * height + h) * width + j)
                    s0 = s0 + _pass_on(values, flows, y + j, a0, ratio)
                    s1 = s1 + _pass_on(values, flows, y + j + width, a1, ratio)
                    s2 = s2 + _pass_on(values, flows, y + j + 2 * width, a2, ratio)
                    s3 = s3 + _pass_on(values, flows, y + j + 3 * width, a3, ratio)
                add_to(flows, x, totals(s0, s1, s2, s3))
        for k in range(tiled, inner):
            for i in range(n):
                x, y = _entry(a, indices, i) + h * a_stride + k, _entry(b, indices, i) + k * width
                a0, s0 = splat(read(values, x)), splat(-0.0)
                for j in range(0, width, LANES):
                    ratio = load(flows, out + (i * height + h) * width + j)
                    s0 = s0 + _pass_on(values, flows, y + j, a0, ratio)
                flows[np.uint64(x)] += total(s0)


@kernel
def reverse_matmul(
    step: Any, first_row: int, n: int, indices: np.ndarray, values: np.ndarray, flows: np.ndarray
) -> None:
    """Each term a[h, k] b[k, j] takes its share of the flow of out[h, j], for a and for b."""
    for at in range(step.out, step.out + n * step.width, LANES):
        store(flows, at, divide_or_zero(load(flows, at), load(values, at)))
    width = step.width // step.height
    if width == LANES:
        _reverse_matmul(step, LANES, first_row, n, indices, values, flows)
    elif width == 2 * LANES:
        _reverse_matmul(step, 2 * LANES, first_row, n, indices, values, flows)
    else:
        _reverse_matmul(step, width, first_row, n, indices, values, flows)


@inline
def _four_entries(operand: tuple[int, int, int], indices: np.ndarray, i: int) -> Any:
    return (
        _entry(operand, indices, i),
        _entry(operand, indices, i + 1),
        _entry(operand, indices, i + 2),
        _entry(operand, indices, i + 3),
    )


@kernel
def dot(
    step: Any, first_row: int, n: int, indices: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """out[i] = a · b, four rows at a time; n is a multiple of four."""
    (a, b), width = _operands(step, first_row), step.width
    for i in range(0, n, LANES):
        x, y = _four_entries(a, indices, i), _four_entries(b, indices, i)
        s0 = s1 = s2 = s3 = splat(0.0)
        for j in range(0, width, LANES):
            s0 = fma(load(values, x[0] + j), load(values, y[0] + j), s0)
            s1 = fma(load(values, x[1] + j), load(values, y[1] + j), s1)
            s2 = fma(load(values, x[2] + j), load(values, y[2] + j), s2)
            s3 = fma(load(values, x[3] + j), load(values, y[3] + j), s3)
        store(out, i, totals(s0, s1, s2, s3))


@kernel
def reverse_dot(
    step: Any,
    first_row: int,
    n: int,
    indices: np.ndarray,
    values: np.ndarray,
    flows: np.ndarray,
    ratios: np.ndarray,
) -> None:
    """The flow of a[j] and of b[j] is a[j] b[j] times the row's weight over its probability."""
    (a, b), width = _operands(step, first_row), step.width
    for i in range(0, n, LANES):
        x, y = _four_entries(a, indices, i), _four_entries(b, indices, i)
        r0, r1 = splat(read(ratios, i)), splat(read(ratios, i + 1))
        r2, r3 = splat(read(ratios, i + 2)), splat(read(ratios, i + 3))
        # Rows are sorted, so neighbours often share their entry of a, and one store serves four.
        if (x[0] == x[1]) & (x[0] == x[2]) & (x[0] == x[3]):
            for j in range(0, width, LANES):
                left = load(values, x[0] + j)
                f0 = _pass_on(values, flows, y[0] + j, left, r0)
                f1 = _pass_on(values, flows, y[1] + j, left, r1)
                f2 = _pass_on(values, flows, y[2] + j, left, r2)
                f3 = _pass_on(values, flows, y[3] + j, left, r3)
                add_to(flows, x[0] + j, (f0 + f1) + (f2 + f3))
        else:
            for j in range(0, width, LANES):
                f0 = _pass_on(values, flows, y[0] + j, load(values, x[0] + j), r0)
                f1 = _pass_on(values, flows, y[1] + j, load(values, x[1] + j), r1)
                f2 = _pass_on(values, flows, y[2] + j, load(values, x[2] + j), r2)
                f3 = _pass_on(values, flows, y[3] + j, load(values, x[3] + j), r3)
                add_to(flows, x[0] + j, f0)
                add_to(flows, x[1] + j, f1)
                add_to(flows, x[2] + j, f2)
                add_to(flows, x[3] + j, f3)


@kernel
def add_log(step: Any, first_row: int, n: int, indices: np.ndarray, values: np.ndarray) -> None:
    """out = a + log b."""
    (a, b), out, width = _operands(step, first_row), step.out, step.width
    for i in range(n):
        x, y = _entry(a, indices, i), _entry(b, indices, i)
        for j in range(0, width, LANES):
            store(values, out + i * width + j, load(values, x + j) + log(load(values, y + j)))


@kernel
def shifted_exp(step: Any, n: int, values: np.ndarray, log_scales: np.ndarray) -> None:
    """out = exp(out − max out), adding the maximum to `log_scales`."""
    for i in range(n):
        start, largest = step.out + i * step.width, -math.inf
        for at in range(start, start + step.width):
            largest = max(largest, read(values, at))
        largest = largest if largest > -math.inf else 0.0
        log_scales[i] += largest
        for at in range(start, start + step.width, LANES):
            store(values, at, exp(load(values, at) - largest))
