"""All that code outside the library, such as the benchmark's baselines, may use of the kernels.

It holds the compilers, and vectors of any precision and width; `kernels/compiler.py` and
`kernels/simd.py` describe them.
"""

from functools import partial

from e2m.core.engine.kernels.compiler import inline, jit
from e2m.core.engine.kernels.elementary import exp
from e2m.core.engine.kernels.simd import (
    FLUSH_DENORMALS,
    LANES,
    Vector,
    VectorType,
    divide_or_zero,
    each,
    fma,
    halves,
    if_greater,
    lanewise,
    load,
    load_like,
    maximum,
    padded,
    read,
    splat,
    sqrt,
    store,
    swap_float_mode,
    total,
    twice,
)

__all__ = [
    "FLUSH_DENORMALS",
    "LANES",
    "Vector",
    "VectorType",
    "divide_or_zero",
    "each",
    "exp",
    "fma",
    "halves",
    "if_greater",
    "inline",
    "jit",
    "kernel",
    "lanewise",
    "load",
    "load_like",
    "maximum",
    "padded",
    "read",
    "splat",
    "sqrt",
    "store",
    "swap_float_mode",
    "total",
    "twice",
]

# For functions that allocate nothing: they need not count references to their arrays.
kernel = partial(jit, _nrt=False)
