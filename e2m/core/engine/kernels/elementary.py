"""The logarithm and the exponential of a vector, to a few units in the last place.

Numba's own work on one number at a time, and one of each for every row would dominate a pass.

These run as plain Python while a kernel is compiled, and each operation on a `_Traced` vector
writes one instruction. Numba would take far longer to compile them for each type of vector.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils

from e2m.core.engine.kernels.simd import each, lanewise, multiply_add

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

    @property
    def rounder(self) -> float:
        """Adding this leaves the nearest integer in the low bits."""
        return 1.5 * 2.0**self.mantissa_bits


_DOUBLE = _Format(64, 52, 1023, -708.0, 0.6931471803691238, 1.9082149292705877e-10, 10, 12)
_SINGLE = _Format(32, 23, 127, -87.0, 0.693359375, _LN2 - 0.693359375, 4, 6)


def _instruction(name: str) -> Callable[["_Traced", Any], "_Traced"]:
    return lambda x, y: x.like(getattr(x.builder, name)(x.value, x.raw(y)))


class _Traced:
    """An LLVM vector. `+ - * /` treat it as floats, and `& | << >>` are for its `bits`."""

    __add__, __sub__ = _instruction("fadd"), _instruction("fsub")
    __mul__, __truediv__ = _instruction("fmul"), _instruction("fdiv")
    __and__, __or__ = _instruction("and_"), _instruction("or_")
    __lshift__, __rshift__ = _instruction("shl"), _instruction("lshr")
    plus_integer = _instruction("add")

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    @property
    def format(self) -> _Format:
        return _DOUBLE if self.value.type.element == ir.DoubleType() else _SINGLE

    @property
    def bits(self) -> "_Traced":
        integers = ir.VectorType(ir.IntType(self.format.bits), self.value.type.count)
        return self.like(self.builder.bitcast(self.value, integers))

    def of_bits(self, bits: "_Traced") -> "_Traced":
        """Return the floats of this precision that have those bits."""
        return self.like(self.builder.bitcast(bits.value, self.value.type))

    def raw(self, other: Any) -> Any:
        """Return the LLVM value of another vector, or of a number in every lane."""
        return other.value if isinstance(other, _Traced) else each(self.value, other)

    def like(self, value: Any) -> "_Traced":
        return _Traced(self.builder, each(self.value, value) if type(value) is float else value)

    def fma(self, b: Any, c: Any) -> "_Traced":
        """Return self · b + c."""
        return self.like(multiply_add(self.builder, self.value, self.raw(b), self.raw(c)))

    def if_above(self, limit: float, x: Any, y: Any) -> "_Traced":
        """Return x in the lanes where this vector is above `limit`, and y in the others."""
        is_above = self.builder.fcmp_ordered(">", self.value, self.raw(limit))
        return self.like(self.builder.select(is_above, self.raw(x), self.raw(y)))


def _one_result(function: Callable[[_Traced], _Traced]) -> Any:
    return lanewise(lambda builder, x: function(_Traced(builder, x)).value)


def _two_results(function: Callable[[_Traced], tuple[_Traced, _Traced]]) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        return cgutils.pack_array(builder, [y.value for y in function(_Traced(builder, x))])

    return lanewise(emit, lambda vector: types.UniTuple(vector, 2))


def _series(x: _Traced, c: list[float]) -> _Traced:
    """Return Σ c_k x^k; even and odd terms go apart to halve the chain of dependent steps."""
    square, even, odd = x * x, x.like(c[-2]), x.like(c[-1])
    for k in range(len(c) - 4, -1, -2):
        even, odd = even.fma(square, c[k]), odd.fma(square, c[k + 1])
    return odd.fma(x, even)


def _split(x: _Traced) -> tuple[_Traced, _Traced]:
    """Return m in [1, 2) and k with x = 2ᵏm, for a positive x."""
    f, large = x.format, 2.0**x.format.mantissa_bits
    mantissa = x.of_bits(x.bits & (2**f.mantissa_bits - 1) | x.like(1.0).bits)
    # The exponent's bits go into the low end of a large float, which is then subtracted.
    return mantissa, x.of_bits(x.bits >> f.mantissa_bits | x.like(large).bits) - (large + f.bias)


def _two_to(rounded: _Traced) -> _Traced:
    """Return 2ᵏ, given k + `rounder`."""
    f = rounded.format
    return rounded.of_bits(rounded.bits.plus_integer(f.bias) << f.mantissa_bits)


def _power_of_two(k: _Traced) -> _Traced:
    """Return 2ᵏ for a whole k that does not overflow, and 0 where that is denormal."""
    return k.if_above(-k.format.bias, _two_to(k + k.format.rounder), 0.0)


def _log(x: _Traced) -> _Traced:
    """Return log x, and −inf for an x that is 0 or denormal. For x = 2ᵏm, log m = 2 atanh s."""
    m, k = _split(x)
    m, k = m.if_above(_SQRT2, m * 0.5, m), m.if_above(_SQRT2, k + 1.0, k)
    s = (m - 1.0) / (m + 1.0)
    series = _series(s * s, [2.0 / (2 * n + 1) for n in range(x.format.log_terms)])
    return x.if_above(2.0 ** (1 - x.format.bias), k.fma(_LN2, s * series), -math.inf)


def _exp_and_expm1(x: _Traced) -> tuple[_Traced, _Traced]:
    """Return eˣ and eˣ − 1, for an x that does not overflow. eˣ is 0 where it would be denormal."""
    f = x.format
    clipped = x.if_above(f.lowest, x, f.lowest)
    rounded = clipped.fma(1.0 / _LN2, f.rounder)
    k = rounded - f.rounder
    r = k.fma(-f.ln2_low, k.fma(-f.ln2_high, clipped))
    rest = (r * r).fma(_series(r, [1.0 / math.factorial(n + 2) for n in range(f.exp_terms)]), r)
    power = x.if_above(f.lowest, _two_to(rounded), 0.0)
    return power.fma(rest, power), power.fma(rest, power - 1.0)


split = _two_results(_split)
power_of_two = _one_result(_power_of_two)
log = _one_result(_log)
exp_and_expm1 = _two_results(_exp_and_expm1)
exp = _one_result(lambda x: _exp_and_expm1(x)[0])
