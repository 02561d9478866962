"""Vectors of four float64 lanes for Numba kernels.

LLVM's loop vectoriser gives up on the short loops over a rank, so the kernels state their vectors
themselves. LLVM lowers them to AVX2, SSE2 or NEON, whichever the processor has. A vector supports
`+`, `-`, `*` and `/` with a vector or a float on the right. Nothing here checks bounds.
"""

import math
import operator
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from e2m.engine.kernels.compiler import inline

LANES = 4
Vector = Any  # exists only inside compiled code

_I32 = ir.IntType(32)
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float64x4")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_vector = _VectorType()


def padded(size: int) -> int:
    """Round `size` up to whole vectors."""
    return size + -size % LANES


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, LANES), lanes))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_FLOATS, None), scalar, _I32(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return generate


def _lanewise(emit: Callable[..., Any], returns: Any = _vector) -> Any:
    """Make a compiled function of up to four vectors from `emit(builder, *vectors)`."""

    def typed(*kinds: Any) -> Any:
        return returns(*map(types.unliteral, kinds)), _generator(emit)

    by_arity = [
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
        lambda _, a, b, c, d: typed(a, b, c, d),
    ]
    return intrinsic(by_arity[emit.__code__.co_argcount - 2])


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the address of element `values[1]` of the array or pointer `values[0]`."""
    kind, data = signature.args[0], values[0]
    if isinstance(kind, types.Array):
        data = builder.extract_value(
            data, context.data_model_manager[kind].get_field_position("data")
        )
    return builder.gep(data, [values[1]])


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(_element(context, builder, signature, values), _FLOATS.as_pointer())


@intrinsic
def pointer(_: Any, array: Any, at: Any) -> Any:
    """Return `array.flat[at:]` as a bare address, which is far less to compile and to pass on."""
    return types.CPointer(array.dtype)(array, types.intp), _element


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Return `array.flat[at : at + 4]` of a contiguous float64 array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _vector(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Set `array.flat[at : at + 4]` of a contiguous float64 array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, types.intp, _vector), generate


@intrinsic
def read(_: Any, array: Any, at: Any) -> Any:
    """Return `array.flat[at]` without Numba's test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_element(context, builder, signature, values))

    return array.dtype(array, types.intp), generate


@intrinsic
def fetch(_: Any, array: Any, at: Any) -> Any:
    """Bring `array.flat[at]` into the cache, by a load that the compiler may not drop."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.load_atomic(_element(context, builder, signature, values), "monotonic", 8)

    return types.void(array, types.intp), generate


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v4f64")
    return builder.call(function, [a, b, c])


def _total(builder: Any, a: Any) -> Any:
    halves = builder.fadd(a, _shuffle(builder, a, a, [2, 3, 0, 1]))
    return builder.fadd(*(builder.extract_element(halves, _I32(lane)) for lane in (0, 1)))


def _largest(builder: Any, a: Any) -> Any:
    for lanes in ([2, 3, 0, 1], [1, 0, 3, 2]):
        other = _shuffle(builder, a, a, lanes)
        a = _if_greater(builder, a, other, a, other)
    return builder.extract_element(a, _I32(0))


def _totals(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def fold(x: Any, y: Any, first: list[int], second: list[int]) -> Any:
        return builder.fadd(_shuffle(builder, x, y, first), _shuffle(builder, x, y, second))

    evens, odds = [0, 4, 2, 6], [1, 5, 3, 7]
    return fold(fold(a, b, evens, odds), fold(c, d, evens, odds), [0, 1, 4, 5], [2, 3, 6, 7])


def _if_greater(builder: Any, a: Any, b: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), x, y)


def _on_bits(emit: Callable[[Any, Any], Any]) -> Any:
    return _lanewise(lambda b, x: b.bitcast(emit(b, b.bitcast(x, _BITS)), _FLOATS))


def _bits(value: int) -> Any:
    return ir.Constant(_BITS, [value] * LANES)


splat = _lanewise(lambda _, x: x)  # a float in every lane
fma = _lanewise(_multiply_add)  # a·b + c
total = _lanewise(_total, types.float64)  # the sum of the lanes
largest = _lanewise(_largest, types.float64)  # the largest of the lanes
totals = _lanewise(_totals)  # the sums of four vectors, one in each lane
# if_greater(a, b, x, y) is x in the lanes where a > b and y in the others.
if_greater = _lanewise(_if_greater)


def _define_operator(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _vector if a == _vector else None)
    emit = _generator(lambda builder, a, b: getattr(builder, instruction)(a, b))
    lower_builtin(symbol, _VectorType, types.Any)(emit)


for _symbol, _instruction in [
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
]:
    _define_operator(_symbol, _instruction)


@intrinsic
def add_to(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Add a vector to `array.flat[at : at + 4]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        builder.store(builder.fadd(builder.load(address, align=8), values[2]), address, align=8)

    return types.void(array, types.intp, _vector), generate


def _floats(value: float) -> Any:
    return ir.Constant(_FLOATS, [value] * LANES)


maximum = _lanewise(lambda builder, a, b: _if_greater(builder, a, b, a, b))
# a / b, and 0 where b is 0
divide_or_zero = _lanewise(
    lambda builder, a, b: _if_greater(builder, b, _floats(0.0), builder.fdiv(a, b), _floats(0.0))
)


# Numba's log and exp work on one number at a time, and one of each per row would dominate a pass.
_TINY = 2.0**-1022
_SQRT2, _LN2 = math.sqrt(2.0), math.log(2.0)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k·_LN2_HIGH is exact
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest integer in the low bits
_biased_exponent = _on_bits(lambda b, x: b.or_(b.lshr(x, _bits(52)), _bits(0x433 << 52)))
_mantissa = _on_bits(lambda b, x: b.or_(b.and_(x, _bits(2**52 - 1)), _bits(0x3FF << 52)))
_power_of_two = _on_bits(lambda b, x: b.shl(b.add(x, _bits(1023)), _bits(52)))


def _polynomial(coefficients: list[float]) -> Any:
    """Make Σ c_k x^k; even and odd terms go apart to halve the chain of dependent steps."""

    def emit(builder: Any, x: Any) -> Any:
        square, (even, odd) = builder.fmul(x, x), map(_floats, coefficients[-2:])
        for k in range(len(coefficients) - 4, -1, -2):
            even = _multiply_add(builder, even, square, _floats(coefficients[k]))
            odd = _multiply_add(builder, odd, square, _floats(coefficients[k + 1]))
        return _multiply_add(builder, odd, x, even)

    return _lanewise(emit)


_atanh_series = _polynomial([2.0 / (2 * k + 1) for k in range(10)])
_expm1_series = _polynomial([1.0 / math.factorial(k + 2) for k in range(12)])


@inline
def split(x: Vector) -> tuple[Vector, Vector]:
    """Return m in [1, 2) and k with x = 2ᵏm, for a positive x."""
    return _mantissa(x), _biased_exponent(x) - (2.0**52 + 1023.0)


@inline
def power_of_two(k: Vector) -> Vector:
    """Return 2ᵏ for a whole k < 1024, and 0 where that is denormal."""
    return if_greater(k, -1023.0, _power_of_two(k + _ROUNDER), 0.0)


@inline
def log(x: Vector) -> Vector:
    """Return log x to a few ulps, and −inf for x ≤ 2⁻¹⁰²². For x = 2ᵏm, log m = 2 atanh s."""
    m, k = split(x)
    m, k = if_greater(m, _SQRT2, m * 0.5, m), if_greater(m, _SQRT2, k + 1.0, k)
    s = (m - 1.0) / (m + 1.0)
    result = fma(k, _LN2, s * _atanh_series(s * s))
    return if_greater(x, _TINY, result, -math.inf)


@inline
def exp_and_expm1(x: Vector) -> tuple[Vector, Vector]:
    """Return eˣ and eˣ − 1, each to a few ulps, for x < 709; eˣ is 0 for x ≤ −708."""
    clipped = maximum(x, splat(-708.0))
    rounded = fma(clipped, 1.0 / _LN2, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, clipped))
    rest = fma(r * r, _expm1_series(r), r)
    power = if_greater(x, -708.0, _power_of_two(rounded), 0.0)
    return fma(power, rest, power), fma(power, rest, power - 1.0)


@inline
def exp(x: Vector) -> Vector:
    return exp_and_expm1(x)[0]


FLUSH_DENORMALS = 0x9FC0  # the x86 default mode, plus flush-to-zero and denormals-are-zero


@intrinsic
def swap_float_mode(_: Any, mode: Any) -> Any:
    """Set this thread's x86 floating-point mode and return the old one; elsewhere do nothing.

    Factors decay towards 0 during a fit, and x86 is many times slower on denormal numbers.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return values[0]
        old, new = cgutils.alloca_once(builder, _I32), cgutils.alloca_once_value(builder, values[0])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        for name, slot in [("stmxcsr", old), ("ldmxcsr", new)]:
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{name}")
            builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
        return builder.load(old)

    return types.int32(types.int32), generate
