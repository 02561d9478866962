"""Which neighbouring columns to merge into one table, by what a pass would then cost.

A run of columns is worked out once a pass for each combination of levels that occurs in it, and
rows look the result up. Longer runs save steps for each row, but their tables outgrow the cache.
"""

import numpy as np

from e2m.core.engine.kernels.simd import padded
from e2m.core.engine.precision import SINGLE
from e2m.core.engine.support import Combinations, RowSupport, Support
from e2m.tabular.sparse import SparseCodes

TABLE_VALUES = 2**18  # a larger table would fall too far out of the cache to pay
_CROWDING = 0.015  # added to a lookup's cost for each further TABLE_VALUES in all tables


def is_wide(shape: tuple[int, ...]) -> bool:
    """Whether a table has too many cells for a few merged runs. None of the paper's does."""
    return bool(np.log2(shape).sum() > SINGLE.safe_bits)


def lookup_cost(values: int, n_tables: float) -> float:
    """Return the relative cost of a row's step with a table of this size, among so many like it.

    It rises as that table outgrows the core's own cache, and as all of them outgrow the shared one.
    """
    return (
        1.0 + values / TABLE_VALUES + _CROWDING * max(values * n_tables / TABLE_VALUES - 1.0, 0.0)
    )


def product_runs(support: Support, order: list[int], width: int) -> list[range]:
    """Cut an elementwise product of vectors into runs. Costs count products of two vectors."""

    def cost(start: int, stop: int, count: Combinations) -> float:
        combinations = count(start, stop)
        building = 3.0 * combinations if stop - start > 1 else 0.0
        n_tables = len(order) / (stop - start)
        return support.n_rows * lookup_cost(combinations * width, n_tables) + building

    return support.split(order, cost, min(support.n_rows // 2, TABLE_VALUES // width))


def difference_nanoseconds(cells: float, vectors: int) -> float:
    """Estimate a row's time in `kernels.differences`, from how many of its cells differ."""
    return cells * (0.8 * vectors + 0.6) + 6.0 * vectors + 20.0


def differences_pay(support: Support, rank: int) -> bool:
    """Whether CP costs less by `kernels.differences` than by `product_runs`.

    Finding all runs takes long, so a few stand for them. On a narrow table, they always win.
    """
    if not isinstance(support, RowSupport) or not is_wide(support.shape):
        return False
    if isinstance(support.codes, SparseCodes):
        return True
    (n_rows, n_columns), width = support.codes.shape, padded(rank)
    limit, order = min(n_rows // 2, TABLE_VALUES // width), range(n_columns)

    def per_column(start: int) -> float:
        counts = support.count_runs(order, range(start, start + 1), limit)[0].tolist()
        return min(
            (lookup_cost(count * width, n_columns / length) + 3.0 * count / n_rows) / length
            for length, count in enumerate(counts, 1)
            if count
        )

    lookups = n_columns * np.mean([per_column(d * n_columns // 8) for d in range(8)])
    vectors = support.precision.padded(rank) // support.precision.padded(1)
    cells = n_columns - support.commonest()[1].sum() / n_rows
    return bool(difference_nanoseconds(cells, vectors) < lookups * (2.0 + 1.5 * vectors))


def chain_runs(support: Support, order: list[int], rank: int) -> list[range]:
    """Cut a chain of matrices into runs. Costs count vector–matrix products."""
    n_rows, matrix_size, wide = support.n_rows, rank * rank, is_wide(support.shape)

    def cost(start: int, stop: int, count: Combinations) -> float:
        # An end is built column by column, with a table for each length.
        if start == 0:
            tables = sum(count(0, cut) for cut in range(2, stop + 1))
            return 1.2 * tables if stop < len(order) else np.inf
        if stop == len(order):
            return 1.2 * sum(count(cut, stop) for cut in range(start, stop - 1))
        combinations = count(start, stop)
        built = 1.5 * combinations * (stop - start > 1)
        if built and combinations * matrix_size > TABLE_VALUES:
            return np.inf
        if wide and built * rank > n_rows:  # the halves that it is built from would cost less
            return np.inf
        n_tables = len(order) / (stop - start)
        return built * rank + n_rows * lookup_cost(combinations * matrix_size, n_tables)

    return support.split(order, cost, min(n_rows // 4 if wide else n_rows, TABLE_VALUES // rank))
