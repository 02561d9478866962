"""Answer queries by passing messages along each component's tree, for any rows.

On the way up, a hidden variable holds p(the observed cells under it | its state), up to a power of
two for each row. On the way down, the same memory gets p(its state | row). `engine.circuit` writes
the steps once for a model, so a query has nothing to prepare.
"""

import math
from typing import Annotated, Any

import numpy as np

from e2m.core.engine.kernels import simd
from e2m.core.engine.kernels.compiler import inline, kernel
from e2m.core.engine.kernels.elementary import exp, log, power_of_two, split
from e2m.core.engine.kernels.matrices import Matrix, clear, least, multiply, row
from e2m.core.engine.kernels.simd import LANES, add_to, fma, if_greater, load, pointer, splat, store
from e2m.core.engine.kernels.structs import Floats, Ints, Struct

PRODUCT = 0  # out = a ∘ b ∘ c
SPLIT = 1  # out keeps its mantissas, and its exponents are added to a; they start from b
RESCALE = 2  # out = out ∘ 2^a, over a power of two that joins the row's scale
OUTER = 3  # out = a ⊗ b, where a has `inner` states
MATMUL = 4  # out = a @ b, where a has `inner` states; c is b's transpose
END = 5  # a holds the component's probability

# An operand's `column` picks its entry, and the entry for a missing cell lies just before `at`.
CONSTANT, IN_BLOCK = -1, -2  # in place of a column: it has one entry, or one for each row
STEP = np.dtype(
    [
        (name, np.int64)
        for name in [
            *("kind", "inner", "out", "width"),
            "posterior",  # where the way down finds p(the states of out | row)
            *(f"{x}_{field}" for x in "abc" for field in ("at", "width", "column")),
        ]
    ]
)
_LARGEST_RISE = 30.0  # in nats, of a component over a row's reference


class CircuitPass(Struct):
    """A circuit, n rows, the answers and the working memory. B is `block`."""

    steps: Annotated[np.ndarray, STEP]
    n_components: int
    first_steps: Ints  # (n_components + 1,)
    log_weights: Floats
    entries: Floats
    levels: Ints  # (D,)
    n_rows: int
    codes: Ints  # (D, n)
    references: Floats  # (n,) padded; P = e^reference · total
    totals: Floats
    starts: Ints  # (D,) where a column's levels lie in a row of `answers`; −1 if not asked for
    answers_width: int
    answers: Floats  # (n, ·) in proportion to p(level | row), for the missing cells
    block: int
    work: Floats
    wanted: Ints  # for each place in a row of `work`, whether an answer lies under it
    scales: Floats  # (B,) in powers of two
    shares: Floats  # (B,) η_k P_k e^−reference
    counting: Ints  # 0, 1, 2, …
    chosen: Ints  # (2, B)


@kernel
def _rows(query: CircuitPass, first: int, at: int, width: int, column: int) -> Matrix:
    if column == IN_BLOCK:
        return pointer(query.work, at * query.block), width, query.counting
    if column == CONSTANT:
        return pointer(query.entries, at), 0 * width, query.counting
    return pointer(query.entries, at), width, pointer(query.codes, column * query.n_rows + first)


@inline
def _operands(query: CircuitPass, step: Any, first: int) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    return (
        _rows(query, first, step.out, step.width, IN_BLOCK),
        _rows(query, first, step.a_at, step.a_width, step.a_column),
        _rows(query, first, step.b_at, step.b_width, step.b_column),
        _rows(query, first, step.c_at, step.c_width, step.c_column),
    )


@kernel
def _matmul(query: CircuitPass, out: Matrix, a: Matrix, b: Matrix, n: int, inner: int) -> None:
    """out_i = a_i @ b_i, by one matrix product for the rows of each level."""
    chosen, left, n_left = query.chosen, query.counting, n
    while n_left:
        matrix, m, kept, rest = row(b, left[0]), 0, 0, pointer(chosen, query.block)
        level = b[1] * b[2][left[0]]
        for at in range(n_left):
            i = left[at]
            same = b[1] * b[2][i] == level
            chosen[m] = rest[kept] = i
            m, kept = m + same, kept + 1 - same
        results, factors = (out[0], out[1], chosen), (a[0], a[1], chosen)
        multiply(results, m, factors, query.counting, 1, (matrix, out[1], query.counting), inner)
        left, n_left = rest, kept


@kernel
def _up(query: CircuitPass, step: Any, first: int, n: int) -> None:
    (out, a, b, c), kind, width = _operands(query, step, first), step.kind, step.width
    if kind == MATMUL:
        _matmul(query, out, a, b, n, step.inner)
    elif kind == PRODUCT:
        for i in range(n):
            z, x, y, w = pointer(out[0], i * width), row(a, i), row(b, i), row(c, i)
            for j in range(0, width, LANES):
                store(z, j, load(x, j) * load(y, j) * load(w, j))
    elif kind == SPLIT:
        for i in range(n):
            z, x, y = row(out, i), row(a, i), row(b, i)
            for j in range(0, width, LANES):
                mantissa, exponent = split(load(z, j))
                store(x, j, if_greater(load(z, j), 0.0, load(y, j) + exponent, -1e300))
                store(z, j, if_greater(load(z, j), 0.0, mantissa, 0.0))
    elif kind == RESCALE:
        for i in range(n):
            z, x, most = row(out, i), row(a, i), splat(-math.inf)
            for j in range(0, width, LANES):
                most = simd.maximum(most, load(x, j))
            shift = simd.largest(most) + 1.0
            query.scales[i] += shift
            for j in range(0, width, LANES):
                store(z, j, load(z, j) * power_of_two(load(x, j) - shift))
    elif kind == OUTER:
        for i in range(n):
            z, x, y = row(out, i), row(a, i), row(b, i)
            for k in range(step.inner):
                for j in range(0, b[1], LANES):
                    store(z, k * b[1] + j, load(y, j) * x[k])
    else:
        for i in range(n):
            query.shares[i] = row(a, i)[0]
            store(row(a, i), 0, splat(1.0))  # the top of the tree is certain


@inline
def _join(query: CircuitPass, log_weight: float, first: int, n: int) -> None:
    """Turn a component's probabilities into `shares`, and add them to the rows' totals."""
    shares, references, totals = (
        query.shares,
        pointer(query.references, first),
        pointer(query.totals, first),
    )
    for i in range(0, n, LANES):
        logs = log(load(shares, i)) + log_weight
        store(shares, i, fma(load(query.scales, i), 0.6931471805599453, logs))
    for i in range(n):
        if shares[i] > references[i] + _LARGEST_RISE:
            if totals[i] > 0.0:
                fall, answers = math.exp(references[i] - shares[i]), _answers(query, first + i)
                totals[i] *= fall
                for j in range(query.answers_width):
                    answers[j] *= fall
            references[i] = shares[i]
    for i in range(0, n, LANES):
        store(shares, i, exp(load(shares, i) - load(references, i)))
        add_to(totals, i, load(shares, i))


@inline
def _answers(query: CircuitPass, i: int) -> Any:
    return pointer(query.answers, i * query.answers_width)


@inline
def _is_asked(query: CircuitPass, column: int) -> bool:
    return column >= 0 and query.starts[column] >= 0


@kernel
def _answer(
    query: CircuitPass,
    table: Matrix,
    column: int,
    below: Matrix,
    inner: int,
    ratios: Matrix,
    first: int,
    n: int,
) -> None:
    """For each missing cell, add share · Σ below[k] table[level, k, j] ratios[j] to its levels."""
    width, size = ratios[1], table[1]
    for i in range(n * _is_asked(query, column)):
        if table[2][i] >= 0 or query.shares[i] == 0.0:
            continue
        x, z, level, levels = row(below, i), row(ratios, i), 0, query.levels[column]
        answers = pointer(_answers(query, first + i), query.starts[column])
        while level < levels:
            # Four levels share one horizontal sum. Any that are left over go one by one.
            several = level + LANES <= levels
            s0 = s1 = s2 = s3 = splat(0.0)
            for k in range(inner):
                for j in range(0, width, LANES):
                    y, weight = pointer(table[0], level * size + k * width + j), load(z, j) * x[k]
                    s0 = fma(load(y, 0), weight, s0)
                    if several:
                        s1, s2 = fma(load(y, size), weight, s1), fma(load(y, 2 * size), weight, s2)
                        s3 = fma(load(y, 3 * size), weight, s3)
            if several:
                add_to(answers, level, simd.totals(s0, s1, s2, s3) * query.shares[i])
            else:
                answers[level] += simd.total(s0) * query.shares[i]
            level += LANES if several else 1


@kernel
def _down(query: CircuitPass, step: Any, first: int, n: int) -> None:
    (out, a, b, c), kind, width = _operands(query, step, first), step.kind, step.width
    posterior = _rows(query, first, step.posterior, width, IN_BLOCK)
    spare = _rows(query, first, 0, a[1], IN_BLOCK)
    if kind == PRODUCT:
        one = _rows(query, first, 0, 0, CONSTANT)
        _answer(query, b, step.b_column, one, 1, posterior, first, n)
        _answer(query, c, step.c_column, one, 1, posterior, first, n)
    elif kind == MATMUL:
        for at in range(0, n * width, LANES):
            store(out[0], at, simd.divide_or_zero(load(posterior[0], at), load(out[0], at)))
        _answer(query, b, step.b_column, a, step.inner, out, first, n)
        if query.wanted[step.a_at]:
            _matmul(query, spare, out, c, n, width)
            for at in range(0, n * a[1], LANES):
                store(a[0], at, load(a[0], at) * load(spare[0], at))
    elif kind == OUTER:
        clear(b[0], n * b[1])
        for i in range(n):
            z, x, y = row(out, i), row(a, i), row(b, i)
            for k in range(step.inner):
                found = splat(0.0)
                for j in range(0, b[1], LANES):
                    found = found + load(z, k * b[1] + j)
                    add_to(y, j, load(z, k * b[1] + j))
                x[k] = simd.total(found)


@inline
def _leads_to_answer(query: CircuitPass, at: int, column: int) -> bool:
    return query.wanted[at] > 0 if column == IN_BLOCK else _is_asked(query, column)


@kernel
def run(query: CircuitPass) -> None:
    """Fill `references` and `totals` and, if any column is asked for, `answers`."""
    mode = simd.swap_float_mode(simd.FLUSH_DENORMALS)
    steps, wanted, asking = query.steps, query.wanted, query.answers_width > 0
    for k in range(query.n_components):
        start, stop = query.first_steps[k], query.first_steps[k + 1]
        for s in range(start, stop):
            wanted[steps[s].out] = 0
        for s in range(start, stop * asking):
            step = steps[s]
            wanted[step.out] |= (
                (
                    _leads_to_answer(query, step.a_at, step.a_column)
                    | _leads_to_answer(query, step.b_at, step.b_column)
                    | _leads_to_answer(query, step.c_at, step.c_column)
                )
                & (step.kind != SPLIT)
                & (step.kind != RESCALE)
            )
        for first in range(0, query.n_rows, query.block):
            n = least(query.block, query.n_rows - first)
            clear(query.scales, query.block)
            for s in range(start, stop):
                _up(query, steps[s], first, n)
            _join(query, query.log_weights[k], first, n)
            for s in range(stop * asking - 1, start - 1, -1):
                if wanted[steps[s].out]:
                    _down(query, steps[s], first, n)
    simd.swap_float_mode(mode)
