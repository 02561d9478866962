"""Vectors for compiled code that trains `FITS` models side by side, on `NODES` inputs at a time.

A *cell* holds one float32 for each fit. A vector is `NODES` cells. An array of vectors has the
shape (..., NODES, FITS), and an array of cells, such as the fits' weights, (..., FITS). No
operation mixes two fits. These are the library's vectors, in another width and counted in other
units. Nothing here checks bounds.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float32

from baselines.fast.tiles import aligned_zeros
from e2m.core.engine.toolkit import (
    Vector,
    VectorType,
    each,
    halves,
    if_greater,
    inline,
    lanewise,
    load_like,
    twice,
)
from e2m.core.engine.toolkit import store as store_at

FITS, NODES = 16, 4
_LANES = FITS * NODES
_LN2, _LOG2_E = math.log(2), 1 / math.log(2)
_VECTOR = VectorType(float32, _LANES, fused=True)

splat = lanewise(lambda _, x: x, default=_VECTOR)  # a number in every lane
_splat_cell = lanewise(lambda _, x: x, default=VectorType(float32, FITS, fused=True))


def cells(*shape: int) -> np.ndarray:
    """Return zeros of the shape (*shape, FITS), with no cell across two lines of the cache."""
    doubles = aligned_zeros((int(math.prod(shape)) * FITS // 2,))
    return doubles.view(np.float32).reshape(*shape, FITS)


@lanewise
def if_equal(builder: Any, a: Any, b: Any, x: Any) -> Any:
    """Return x in the lanes where a = b, and 0 in the others."""
    return builder.select(builder.fcmp_ordered("==", a, b), x, each(x, 0))


@lanewise
def _as_exponent(builder: Any, x: Any) -> Any:
    """Return the float whose exponent is the low bits of x."""
    bits = builder.bitcast(x, ir.VectorType(ir.IntType(32), _LANES))
    return builder.bitcast(builder.shl(bits, each(bits, 23)), x.type)


@inline
def exp(x: Vector) -> Vector:
    """Return eˣ for x ≤ 0, as 2ᵏ eʳ. It is 0 for x < −87.

    It is shorter than the library's, and rounds otherwise. The stored fits rest on this one.
    """
    rounder = 1.5 * 2**23 + 127  # leaves k + 127, which is 2ᵏ's exponent, in the low bits
    rounded = x * _LOG2_E + rounder
    r = (rounded - rounder) * -_LN2 + x
    series = (((((r * (1 / 720) + 1 / 120) * r + 1 / 24) * r + 1 / 6) * r + 1 / 2) * r + 1) * r + 1
    return if_greater(-87, x, 0, series * _as_exponent(rounded))


@inline
def load(array: Any, at: int) -> Vector:
    """Return vector number `at`."""
    return load_like(splat(0), array, at * _LANES)


@inline
def store(array: Any, at: int, value: Vector) -> None:
    """Set vector number `at`."""
    store_at(array, at * _LANES, value)


@inline
def load_shared(array: Any, at: int) -> Vector:
    """Return cell number `at`, for every node."""
    return twice(twice(load_like(_splat_cell(0), array, at * FITS)))


@inline
def add_shared(array: Any, at: int, value: Vector) -> None:
    """Add every node's part of `value` to cell number `at`."""
    low, high = halves(value)
    (a, b), (c, d) = halves(low), halves(high)
    store_at(array, at * FITS, load_like(a, array, at * FITS) + a + b + c + d)


@inline
def set_cell(array: Any, at: int, value: Vector) -> None:
    """Set cell number `at` to the first node's part of `value`."""
    store_at(array, at * FITS, halves(halves(value)[0])[0])
