"""The logarithm and the exponential of a vector, to a few units in the last place.

Numba's own work on one number at a time, and one of each for every row would dominate a pass.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir

from e2m.engine.kernels.compiler import inline
from e2m.engine.kernels.simd import Vector, each, fma, if_greater, lanewise, maximum, multiply_add

_SQRT2, _LN2 = math.sqrt(2.0), math.log(2.0)


class _Format(NamedTuple):
    """How a precision stores a number, and what its series need."""

    bits: int
    mantissa_bits: int
    bias: int  # of the exponent
    lowest: float  # eˣ is a normal number for x above this
    ln2_high: float  # so short that its product with any exponent is exact
    ln2_low: float  # the rest of log 2
    log_terms: int
    exp_terms: int


_DOUBLE = _Format(64, 52, 1023, -708.0, 0.6931471803691238, 1.9082149292705877e-10, 10, 12)
_SINGLE = _Format(32, 23, 127, -87.0, 0.693359375, _LN2 - 0.693359375, 4, 6)


def _format(x: Any) -> _Format:
    return _DOUBLE if x.type.element == ir.DoubleType() else _SINGLE


def _constant(value: Callable[[_Format], float]) -> Any:
    """Make the function of a vector that returns this constant of its precision."""
    return lanewise(lambda _, x: each(x, value(_format(x))))


_lowest = _constant(lambda f: f.lowest)
_smallest_normal = _constant(lambda f: 2.0 ** (1 - f.bias))
_bias = _constant(lambda f: f.bias)
_minus_ln2_high = _constant(lambda f: -f.ln2_high)
_minus_ln2_low = _constant(lambda f: -f.ln2_low)
# Adding this leaves the nearest integer in the low bits.
_rounder = _constant(lambda f: 1.5 * 2.0**f.mantissa_bits)


def _as_integers(builder: Any, x: Any) -> Any:
    return builder.bitcast(x, ir.VectorType(ir.IntType(_format(x).bits), x.type.count))


@lanewise
def _exponent(builder: Any, x: Any) -> Any:
    """Put the exponent's bits in the low end of a large float, and subtract that float."""
    f, bits = _format(x), _as_integers(builder, x)
    large = each(x, 2.0**f.mantissa_bits)
    both = builder.or_(
        builder.lshr(bits, each(bits, f.mantissa_bits)), _as_integers(builder, large)
    )
    return builder.fsub(builder.bitcast(both, x.type), each(x, 2.0**f.mantissa_bits + f.bias))


@lanewise
def _mantissa(builder: Any, x: Any) -> Any:
    bits = _as_integers(builder, x)
    fraction = builder.and_(bits, each(bits, 2 ** _format(x).mantissa_bits - 1))
    return builder.bitcast(builder.or_(fraction, _as_integers(builder, each(x, 1.0))), x.type)


@lanewise
def _power_of_two(builder: Any, rounded: Any) -> Any:
    """Return 2ᵏ, given k + `_rounder`."""
    f, bits = _format(rounded), _as_integers(builder, rounded)
    exponent = builder.add(bits, each(bits, f.bias))
    return builder.bitcast(builder.shl(exponent, each(bits, f.mantissa_bits)), rounded.type)


def _series(coefficient: Callable[[int], float], terms: Callable[[_Format], int]) -> Any:
    """Make Σ c_k x^k; even and odd terms go apart to halve the chain of dependent steps."""

    def emit(builder: Any, x: Any) -> Any:
        c = [each(x, coefficient(k)) for k in range(terms(_format(x)))]
        square, (even, odd) = builder.fmul(x, x), c[-2:]
        for k in range(len(c) - 4, -1, -2):
            even = multiply_add(builder, even, square, c[k])
            odd = multiply_add(builder, odd, square, c[k + 1])
        return multiply_add(builder, odd, x, even)

    return lanewise(emit)


_atanh_series = _series(lambda k: 2.0 / (2 * k + 1), lambda f: f.log_terms)
_expm1_series = _series(lambda k: 1.0 / math.factorial(k + 2), lambda f: f.exp_terms)


@inline
def split(x: Vector) -> tuple[Vector, Vector]:
    """Return m in [1, 2) and k with x = 2ᵏm, for a positive x."""
    return _mantissa(x), _exponent(x)


@inline
def power_of_two(k: Vector) -> Vector:
    """Return 2ᵏ for a whole k that does not overflow, and 0 where that is denormal."""
    return if_greater(k + _bias(k), 0.0, _power_of_two(k + _rounder(k)), 0.0)


@inline
def log(x: Vector) -> Vector:
    """Return log x, and −inf for an x that is 0 or denormal. For x = 2ᵏm, log m = 2 atanh s."""
    m, k = _mantissa(x), _exponent(x)
    m, k = if_greater(m, _SQRT2, m * 0.5, m), if_greater(m, _SQRT2, k + 1.0, k)
    s = (m - 1.0) / (m + 1.0)
    result = fma(k, _LN2, s * _atanh_series(s * s))
    return if_greater(x, _smallest_normal(x), result, -math.inf)


@inline
def exp_and_expm1(x: Vector) -> tuple[Vector, Vector]:
    """Return eˣ and eˣ − 1, for an x that does not overflow. eˣ is 0 where it would be denormal."""
    clipped = maximum(x, _lowest(x))
    rounded = fma(clipped, 1.0 / _LN2, _rounder(x))
    k = rounded - _rounder(x)
    r = fma(k, _minus_ln2_low(x), fma(k, _minus_ln2_high(x), clipped))
    rest = fma(r * r, _expm1_series(r), r)
    power = if_greater(x, _lowest(x), _power_of_two(rounded), 0.0)
    return fma(power, rest, power), fma(power, rest, power - 1.0)


@inline
def exp(x: Vector) -> Vector:
    return exp_and_expm1(x)[0]
