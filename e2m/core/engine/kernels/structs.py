"""Pass many named arrays and numbers to a kernel as one address.

In a kernel, an array field is a bare pointer: it has no length, and nothing checks its bounds.
Numba's own tuples of arrays take several times as long to compile, and to pass at each call.
"""

import operator
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Annotated, Any, dataclass_transform, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

Floats = Annotated[np.ndarray, np.dtype(np.float64)]
Reals = Annotated[np.ndarray, "real"]  # float32 or float64, the same in all such fields
Ints = Annotated[np.ndarray, np.dtype(np.int32)]

_WORD = ir.IntType(64)


class _StructType(types.Type):
    """The address of 64-bit words, one for each field. `x[i]` is the i-th such run of words."""

    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        super().__init__(name)


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.members.get(name)


@lower_getattr_generic(_StructType)
def _field(context: Any, builder: Any, struct: _StructType, words: Any, name: str) -> Any:
    kind = context.get_value_type(struct.members[name])
    address = builder.gep(words, [_WORD(list(struct.members).index(name))])
    value = builder.load(builder.bitcast(address, kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


type_callable(operator.getitem)(lambda _: lambda x, i: x if isinstance(x, _StructType) else None)


@lower_builtin(operator.getitem, _StructType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    index = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.gep(values[0], [builder.mul(index, _WORD(len(signature.args[0].members)))])


@unbox(_StructType)
def _unbox(struct: _StructType, instance: Any, c: Any) -> Any:
    attribute = c.pyapi.object_getattr_string(instance, "_address")
    address = c.pyapi.long_as_voidptr(attribute)
    c.pyapi.decref(attribute)
    return NativeValue(c.builder.bitcast(address, _WORD.as_pointer()))


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at an `address` that `Kernel.address` gave, with a tuple of arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.VoidType(), [x.type for x in given])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

    return types.void(address, arguments), generate


def _member_type(dtype: Any) -> Any:
    if dtype is None:
        return types.int64
    if dtype.names:
        return _StructType(",".join(dtype.names), dict.fromkeys(dtype.names, types.int64))
    return types.CPointer(getattr(types, dtype.name))


@cache
def _layout(cls: type, real: np.dtype | None) -> tuple[_StructType, dict[str, Any]]:
    """Return a struct's Numba type, and the dtype of each field: None for a number."""
    seen = [x for x in fields(cls) if x.default is MISSING]
    dtypes = {x.name: None if x.type in (int, bool) else get_args(x.type)[1] for x in seen}
    dtypes |= dict.fromkeys(_real_fields(cls), real)
    members = {name: _member_type(dtype) for name, dtype in dtypes.items()}
    return _StructType(f"{cls.__module__}.{cls.__name__}[{real}]", members), dtypes


@cache
def _real_fields(cls: type) -> list[str]:
    return [field.name for field in fields(cls) if field.type is Reals]


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Struct:
    """A frozen dataclass of ints, bools, `Floats`, `Reals`, `Ints` and records of int64.

    A field with a default is for Python alone, and may be of any type.
    """

    @property
    def address(self) -> int:
        return int(vars(self)["_address"])

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False, kw_only=True, repr=False)(cls)

    def __post_init__(self) -> None:
        cls: type = type(self)
        real = next((getattr(self, name).dtype for name in _real_fields(cls)), None)
        vars(self)["_numba_type_"], dtypes = _layout(cls, real)
        words = []
        for name, dtype in dtypes.items():
            value = getattr(self, name)
            if dtype is not None and (value.dtype != dtype or not value.flags.c_contiguous):
                raise TypeError(f"{name} must be a contiguous array of {dtype}.")
            words.append(value if dtype is None else value.ctypes.data)
        vars(self)["_words"] = packed = np.array(words, np.int64)
        vars(self)["_address"] = packed.ctypes.data

    def __reduce__(self) -> Any:
        raise TypeError(f"A {type(self).__name__} holds addresses, so it cannot be copied.")
