"""The steps that every structure is contracted with, each with its reverse.

A step makes `out[i] = a[index_a[i]] ⊗ b[index_b[i]]` for n entries i. An entry is a vector or a
matrix in the flat array `values`, with its last axis padded with zeros to a multiple of four.

The reverse moves *flow* from `out` back to a and b, in the array `flows` of the same layout.
The flow of a value v is Σ_rows weight · ∂log p/∂log v. It does not change when v is rescaled, and
the flow of a parameter is its expected count: the marginal of the paper's M that updates it.
"""

import math
from typing import Any

import numpy as np

from e2m.kernels.compiler import inline, kernel
from e2m.kernels.simd import (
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

# An operand's entry i starts at `at + width · indices[index + moves · first_row + i]`.
_OPERAND = [f"{side}_{field}" for side in "ab" for field in ("at", "width", "index", "moves")]
STEP = np.dtype(
    [
        (name, np.int64)
        for name in ["kind", "component", "count", "out", "width", "height", "inner", *_OPERAND]
    ]
)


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


@kernel
def matmul(step: Any, first_row: int, n: int, indices: np.ndarray, values: np.ndarray) -> None:
    """out[h, j] = Σ_k a[h, k] b[k, j]."""
    (a, b), out, height, inner = _operands(step, first_row), step.out, step.height, step.inner
    width, a_stride = step.width // height, step.a_width // height
    paired = width - width % (2 * LANES)
    for i in range(n):
        x, y = _entry(a, indices, i), _entry(b, indices, i)
        for _ in range(height):
            for j in range(0, paired, 2 * LANES):
                low, high = splat(0.0), splat(0.0)
                for k in range(inner):
                    scalar, at = read(values, x + k), y + k * width + j
                    low = fma(load(values, at), scalar, low)
                    high = fma(load(values, at + LANES), scalar, high)
                store(values, out + j, low)
                store(values, out + j + LANES, high)
            if paired < width:
                low = splat(0.0)
                for k in range(inner):
                    low = fma(load(values, y + k * width + paired), read(values, x + k), low)
                store(values, out + paired, low)
            x += a_stride
            out += width


@inline
def _pass_on(values: np.ndarray, flows: np.ndarray, at: int, scalar: Any, ratio: Any) -> Any:
    flow = load(values, at) * scalar * ratio
    add_to(flows, at, flow)
    return flow


@kernel
def reverse_matmul(
    step: Any, first_row: int, n: int, indices: np.ndarray, values: np.ndarray, flows: np.ndarray
) -> None:
    """Each term a[h, k] b[k, j] takes its share of the flow of out[h, j], for a and for b."""
    (a, b), out, height, inner = _operands(step, first_row), step.out, step.height, step.inner
    width, a_stride = step.width // height, step.a_width // height
    tiled = inner - inner % LANES
    for at in range(out, out + n * step.width, LANES):
        store(flows, at, divide_or_zero(load(flows, at), load(values, at)))
    for i in range(n):
        x, y = _entry(a, indices, i), _entry(b, indices, i)
        for _ in range(height):
            for k in range(0, tiled, LANES):  # four rows of b at once share one horizontal sum
                a0, a1 = splat(read(values, x + k)), splat(read(values, x + k + 1))
                a2, a3 = splat(read(values, x + k + 2)), splat(read(values, x + k + 3))
                s0 = s1 = s2 = s3 = splat(0.0)
                for j in range(0, width, LANES):
                    ratio, at = load(flows, out + j), y + k * width + j
                    s0 = s0 + _pass_on(values, flows, at, a0, ratio)
                    s1 = s1 + _pass_on(values, flows, at + width, a1, ratio)
                    s2 = s2 + _pass_on(values, flows, at + 2 * width, a2, ratio)
                    s3 = s3 + _pass_on(values, flows, at + 3 * width, a3, ratio)
                add_to(flows, x + k, totals(s0, s1, s2, s3))
            for k in range(tiled, inner):
                a0, s0 = splat(read(values, x + k)), splat(0.0)
                for j in range(0, width, LANES):
                    s0 = s0 + _pass_on(values, flows, y + k * width + j, a0, load(flows, out + j))
                flows[x + k] += total(s0)
            x += a_stride
            out += width


@kernel
def dot(
    step: Any, first_row: int, n: int, indices: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """out[i] = a · b, four rows at a time; n is a multiple of four."""
    (a, b), width = _operands(step, first_row), step.width
    for i in range(0, n, LANES):
        x0, y0 = _entry(a, indices, i), _entry(b, indices, i)
        x1, y1 = _entry(a, indices, i + 1), _entry(b, indices, i + 1)
        x2, y2 = _entry(a, indices, i + 2), _entry(b, indices, i + 2)
        x3, y3 = _entry(a, indices, i + 3), _entry(b, indices, i + 3)
        s0 = s1 = s2 = s3 = splat(0.0)
        for j in range(0, width, LANES):
            s0 = fma(load(values, x0 + j), load(values, y0 + j), s0)
            s1 = fma(load(values, x1 + j), load(values, y1 + j), s1)
            s2 = fma(load(values, x2 + j), load(values, y2 + j), s2)
            s3 = fma(load(values, x3 + j), load(values, y3 + j), s3)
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
    for i in range(n):
        x, y, ratio = _entry(a, indices, i), _entry(b, indices, i), splat(read(ratios, i))
        for j in range(0, width, LANES):
            flow = load(values, x + j) * load(values, y + j) * ratio
            add_to(flows, x + j, flow)
            add_to(flows, y + j, flow)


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
