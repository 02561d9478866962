"""Rows that lie anywhere in memory, and the matrix product over them."""

from typing import Any

from e2m.core.engine.kernels.compiler import inline, kernel
from e2m.core.engine.kernels.simd import fma, lanes_of, load, pointer, splat_like, store

# A matrix is (pointer, width, index): row i starts `width · index[i]` values after the pointer.
Matrix = tuple[Any, int, Any]


@inline
def row(rows: Matrix, i: int) -> Any:
    return pointer(rows[0], rows[1] * rows[2][i])


@inline
def least(a: int, b: int) -> int:
    """`min`, which Numba would compile on its own."""
    return a if a < b else b


@inline
def clear(values: Any, size: int) -> None:
    for at in range(0, size, lanes_of(values)):
        store(values, at, splat_like(values, 0.0))


@kernel
def multiply(out: Matrix, m: int, a: Matrix, pick: Any, stride: int, b: Matrix, n: int) -> None:
    """out_i = Σ_k a_i[stride · pick[k]] b_k, for i < m and k < n.

    Four rows by two vectors of the result stay in registers. At an edge, the last is repeated.
    """
    width, lanes = out[1], lanes_of(out[0])
    for i0 in range(0, m, 4):
        i1, i2, i3 = least(i0 + 1, m - 1), least(i0 + 2, m - 1), least(i0 + 3, m - 1)
        a0, a1, a2, a3 = row(a, i0), row(a, i1), row(a, i2), row(a, i3)
        out0, out1, out2, out3 = row(out, i0), row(out, i1), row(out, i2), row(out, i3)
        for j in range(0, width, 2 * lanes):
            h = least(j + lanes, width - lanes)
            x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = splat_like(out0, 0.0)
            for k in range(n):
                b_k, at = row(b, k), stride * pick[k]
                x, y = load(b_k, j), load(b_k, h)
                s0, s1, s2, s3 = a0[at], a1[at], a2[at], a3[at]
                x0, x1, x2, x3 = fma(x, s0, x0), fma(x, s1, x1), fma(x, s2, x2), fma(x, s3, x3)
                y0, y1, y2, y3 = fma(y, s0, y0), fma(y, s1, y1), fma(y, s2, y2), fma(y, s3, y3)
            store(out0, j, x0), store(out1, j, x1), store(out2, j, x2), store(out3, j, x3)
            store(out0, h, y0), store(out1, h, y1), store(out2, h, y2), store(out3, h, y3)
