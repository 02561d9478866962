"""Vectors of any precision and width for Numba kernels.

LLVM's loop vectoriser gives up on the short loops over a rank, so the kernels state their vectors
themselves. LLVM lowers them to AVX2, SSE2 or NEON, whichever the processor has. A vector supports
`+`, `-`, `*` and `/` with a vector or a number on the right. Nothing here checks bounds.

`load` reads 32 bytes, which are four float64 or eight float32. Every other function takes its
precision and width from its arguments, so one kernel serves both precisions.
"""

import operator
import platform
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

VECTOR_BYTES = 32
LANES = VECTOR_BYTES // 8  # of float64
Vector = Any  # exists only inside compiled code

_I32 = ir.IntType(32)


class VectorType(types.Type):
    """So many lanes of float32 or float64. If `fused`, a · b + c may be rounded only once."""

    def __init__(self, number: Any, count: int, fused: bool = False) -> None:
        self.number, self.count, self.fused = number, count, fused
        super().__init__(name=f"{number}x{count}{'_fused' * fused}")

    def resized(self, count: int) -> "VectorType":
        return VectorType(self.number, count, self.fused)

    @property
    def llvm(self) -> Any:
        element = ir.DoubleType() if self.number == types.float64 else ir.FloatType()
        return ir.VectorType(element, self.count)

    @property
    def flags(self) -> tuple[str, ...]:
        return ("contract",) if self.fused else ()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, numba_type.llvm)


def _filled_with(number: Any) -> VectorType:
    return VectorType(number, 8 * VECTOR_BYTES // number.bitwidth)


def padded(size: int, lanes: int = LANES) -> int:
    """Round `size` up to whole vectors."""
    return size + -size % lanes


# What follows writes LLVM instructions: a `builder` appends them, and `emit` functions use it.


def _shuffle(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    """Emit the vector of these lanes of a and b, where those of b are numbered after a's."""
    chosen = list(lanes)
    return builder.shuffle_vector(a, b, ir.VectorType(_I32, len(chosen))(chosen))


def each(like: Any, value: float) -> Any:
    return like.type([value] * like.type.count)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), vectors)


def _generator(emit: Callable[..., Any], vector: VectorType) -> Callable[..., Any]:
    """Hand `emit` its arguments as vectors: a number is repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def as_vector(value: Any, kind: Any) -> Any:
            if isinstance(kind, VectorType):
                return value
            number = context.cast(builder, value, kind, vector.number)
            first = builder.insert_element(vector.llvm(None), number, _I32(0))
            return _shuffle(builder, first, first, [0] * vector.count)

        return emit(builder, *map(as_vector, values, signature.args))

    return generate


def lanewise(
    emit: Callable[..., Any],
    returns: Callable[[VectorType], Any] = lambda vector: vector,
    default: VectorType = _filled_with(types.float64),  # noqa: B008
) -> Any:
    """Make a compiled function of up to four vectors or numbers from `emit(builder, *vectors)`.

    It works on the type of the first vector among its arguments, or on `default` if there is none.
    `returns` gives the result's type from that one.
    """

    def typed(*kinds: Any) -> Any:
        vector = next((kind for kind in kinds if isinstance(kind, VectorType)), default)
        return returns(vector)(*map(types.unliteral, kinds)), _generator(emit, vector)

    by_arity = [
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
        lambda _, a, b, c, d: typed(a, b, c, d),
    ]
    return intrinsic(by_arity[emit.__code__.co_argcount - 2])


def _define_operator(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: a if isinstance(a, VectorType) else None)

    @lower_builtin(symbol, VectorType, types.Any)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, emit = signature.args[0], getattr(builder, instruction)
        generate = _generator(lambda _, a, b: emit(a, b, flags=vector.flags), vector)
        return generate(context, builder, signature, values)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the address of element `values[1]` of the array or pointer `values[0]`."""
    kind, data = signature.args[0], values[0]
    if isinstance(kind, types.Array):
        data = builder.extract_value(
            data, context.data_model_manager[kind].get_field_position("data")
        )
    return builder.gep(data, [values[1]])


def _access(array: Any, vector: VectorType, emit: Callable[..., Any]) -> Callable[..., Any]:
    """Hand `emit` the address of the vector at `array.flat[at]`, its alignment, and any value."""
    if array.dtype != vector.number:
        raise TypeError(f"An array of {array.dtype} cannot hold a vector of {vector}.")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _element(context, builder, signature, values)
        address = builder.bitcast(first, vector.llvm.as_pointer())
        return emit(builder, address, vector.number.bitwidth // 8, *values[2:])

    return generate


def _load(builder: Any, address: Any, align: int) -> Any:
    return builder.load(address, align=align)


@intrinsic
def pointer(_: Any, array: Any, at: Any) -> Any:
    """Return `array.flat[at:]` as a bare address, which is far less to compile and to pass on."""
    return types.CPointer(array.dtype)(array, types.intp), _element


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Return the 32 bytes of a contiguous array from `array.flat[at]` on."""
    vector = _filled_with(array.dtype)
    return vector(array, types.intp), _access(array, vector, _load)


@intrinsic
def load_like(_: Any, like: Any, array: Any, at: Any) -> Any:
    """Return a vector of the same type as `like`, from `array.flat[at]` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _access(array, like, _load)(context, builder, like(array, types.intp), values[1:])

    return like(like, array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Write a vector to a contiguous array, from `array.flat[at]` on."""

    def emit(builder: Any, address: Any, align: int, vector: Any) -> None:
        builder.store(vector, address, align=align)

    return types.void(array, types.intp, value), _access(array, value, emit)


@intrinsic
def round_like(_: Any, array: Any, value: Any) -> Any:
    """Return a vector of float64 in the precision of `array`."""
    kind = VectorType(array.dtype, value.count)
    return kind(array, value), lambda _, builder, __, values: builder.fptrunc(values[1], kind.llvm)


@intrinsic
def add_to(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Add a vector to a contiguous array, from `array.flat[at]` on."""

    def emit(builder: Any, address: Any, align: int, vector: Any) -> None:
        builder.store(builder.fadd(builder.load(address, align=align), vector), address, align)

    return types.void(array, types.intp, value), _access(array, value, emit)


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
        address = _element(context, builder, signature, values)
        builder.load_atomic(address, "monotonic", array.dtype.bitwidth // 8)

    return types.void(array, types.intp), generate


@intrinsic
def lanes_of(_: Any, array: Any) -> Any:
    """Return how many values `load` reads from this array. The compiler sees a constant."""
    count = _filled_with(array.dtype).count
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def length(_: Any, vector: Any) -> Any:
    """Return a vector's number of lanes."""
    return types.intp(vector), lambda context, *_: context.get_constant(types.intp, vector.count)


@intrinsic
def splat_like(_: Any, array: Any, number: Any) -> Any:
    """Return `number` in every lane of a vector like those that `load` reads from `array`."""
    vector, kind = _filled_with(array.dtype), types.unliteral(number)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _generator(lambda _, x: x, vector)(context, builder, vector(kind), values[1:])

    return vector(array, kind), generate


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, "fmuladd", a, b, c)


def _if_greater(builder: Any, a: Any, b: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), x, y)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return _if_greater(builder, a, b, a, b)


def _widen(builder: Any, a: Any) -> Any:
    return builder.fpext(a, VectorType(types.float64, a.type.count).llvm)


def _halves(builder: Any, a: Any) -> list[Any]:
    half = a.type.count // 2
    return [_shuffle(builder, a, a, range(start, start + half)) for start in (0, half)]


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """Make the function that combines a vector's halves until one float64 is left."""

    def emit(builder: Any, a: Any) -> Any:
        while a.type.count > 1:
            a = combine(builder, *_halves(builder, a))
        return builder.extract_element(_widen(builder, a), _I32(0))

    return lanewise(emit, lambda _: types.float64)


def _totals(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The lanes are paired as x86 can do it fastest: within each half of a vector."""

    def fold(x: Any, y: Any, firsts: list[int], apart: int) -> Any:
        seconds = [lane + apart for lane in firsts]
        return builder.fadd(_shuffle(builder, x, y, firsts), _shuffle(builder, x, y, seconds))

    if a.type.count == 4:
        evens = [0, 4, 2, 6]
        return fold(fold(a, b, evens, 1), fold(c, d, evens, 1), [0, 1, 4, 5], 2)
    evens = [0, 2, 8, 10, 4, 6, 12, 14]
    pairs = fold(fold(a, b, evens, 1), fold(c, d, evens, 1), evens, 1)
    return fold(pairs, pairs, [0, 1, 2, 3], 4)


splat = lanewise(lambda _, x: x)  # a number in four lanes of float64
fma = lanewise(multiply_add)  # a·b + c
# A vector of twice the width. Its halves are independent, so the core works on both at once.
twice = lanewise(
    lambda builder, a: _shuffle(builder, a, a, range(2 * a.type.count)),
    lambda vector: vector.resized(2 * vector.count),
)
# Its first half and its second.
halves = lanewise(
    lambda builder, a: cgutils.pack_array(builder, _halves(builder, a)),
    lambda vector: types.UniTuple(vector.resized(vector.count // 2), 2),
)
sqrt = lanewise(lambda builder, a: _call(builder, "sqrt", a))
maximum = lanewise(_maximum)
minimum = lanewise(lambda builder, a, b: _if_greater(builder, b, a, a, b))
# if_greater(a, b, x, y) is x in the lanes where a > b and y in the others.
if_greater = lanewise(_if_greater)
# a / b, and 0 where b is 0
divide_or_zero = lanewise(
    lambda builder, a, b: _if_greater(builder, b, each(b, 0), builder.fdiv(a, b), each(b, 0))
)
widen = lanewise(_widen, lambda vector: VectorType(types.float64, vector.count))  # to float64
total = _reduction(lambda builder, a, b: builder.fadd(a, b))  # the sum of the lanes
largest = _reduction(_maximum)  # the largest of the lanes
totals = lanewise(_totals, lambda vector: vector.resized(4))  # those of four vectors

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
