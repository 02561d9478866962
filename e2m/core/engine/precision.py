"""The precisions that a pass over rows can work in, each with the one that it falls back on."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from e2m.core.engine.kernels.simd import VECTOR_BYTES, padded


class Precision(NamedTuple):
    """A value that spans 2ᵇ cells is about 2⁻ᵇ, and may be far smaller for a rare row.

    So b, its *bits*, is kept well below the exponent at which the type underflows. That is only a
    guess, so a pass also checks whether anything that matters has underflowed.
    """

    dtype: np.dtype
    table_bits: float  # the most that a table of merged columns spans
    safe_bits: float  # beyond these, a value's magnitude is set aside
    least: float  # a smaller value may have lost terms to underflow
    safer: "Precision | None"

    def padded(self, size: int) -> int:
        """Round `size` up to whole vectors."""
        return padded(size, VECTOR_BYTES // self.dtype.itemsize)

    def whole_lines(self, size: int) -> int:
        """Round `size` up to whole lines of the cache, which are pairs of vectors."""
        return padded(size, 2 * self.padded(1))


# It merges no columns, and sets the magnitude aside after each. That is several times slower.
STEPWISE = Precision(np.dtype(np.float64), -1.0, -1.0, 0.0, None)
DOUBLE = Precision(np.dtype(np.float64), 128.0, 256.0, 1e-250, STEPWISE)  # it underflows at 2⁻¹⁰²²
SINGLE = Precision(np.dtype(np.float32), 32.0, 48.0, 1e-32, DOUBLE)  # at 2⁻¹²⁶


def precision_of(dtype: DTypeLike) -> Precision:
    """Return the precision that a user has asked for."""
    for precision in (DOUBLE, SINGLE):
        with suppress(TypeError, ValueError):
            if np.dtype(dtype) == precision.dtype:
                return precision
    raise ValueError(f'dtype must be "float64" or "float32", got {dtype!r}.')
