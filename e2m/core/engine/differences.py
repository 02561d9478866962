"""Plan CP by the cells that differ from their column's usual level; see `kernels.differences`."""

from dataclasses import dataclass

import numpy as np
from numba import typeof, types
from scipy import sparse

from e2m.core.engine.kernels.differences import BLANK, Differences, run
from e2m.core.engine.kernels.passes import RowPlan
from e2m.core.engine.kernels.structs import Struct
from e2m.core.engine.merging import difference_nanoseconds
from e2m.core.engine.precision import Precision
from e2m.tabular.sparse import SHIFT, SparseCodes


@dataclass
class DifferencesPlan:
    """All that can be said before the length of a block is known."""

    component: int
    rank: int
    precision: Precision
    codes: SparseCodes
    shape: tuple[int, ...]
    sizes_at: int
    profiles_at: np.ndarray  # (D,) where each column's (levels, rank) lies among the parameters
    table_at: int = 0
    row_at: int = 0  # within a row of the block

    def __post_init__(self) -> None:
        # The entries are the levels that are stored. A missing cell comes before a column's levels.
        cells, firsts = (
            self.codes.cells,
            np.cumsum([0, *self.shape]) + np.arange(len(self.shape) + 1),
        )
        levels = firsts[cells.indices] + cells.data - (SHIFT - 1)
        occurs = np.bincount(levels, minlength=firsts[-1]) > 0
        self._entries = (occurs.cumsum() - 1).astype(np.int32)[levels]
        found = np.flatnonzero(occurs)
        self._first_entries = np.searchsorted(found, firsts).astype(np.int32)
        self._columns = columns = np.repeat(
            np.arange(len(self.shape)), np.diff(self._first_entries)
        )
        codes = np.r_[found - firsts[columns] - 1, self.codes.usual]
        at = np.r_[self.profiles_at[columns], self.profiles_at] + codes * self.rank
        self._positions = np.where(codes < 0, BLANK, at).astype(np.int32)

    @property
    def stride(self) -> int:
        """An odd number of cache lines, so that the same classes of all lines fit in the cache."""
        width, line = self.precision.padded(self.rank), self.precision.whole_lines(1)
        return width if width <= 2 * line else (-(-width // line) | 1) * line

    @property
    def table_size(self) -> int:
        return (len(self._positions) + 2) * self.stride

    @property
    def nanoseconds(self) -> float:
        vectors = self.precision.padded(self.rank) // self.precision.padded(1)
        return difference_nanoseconds(len(self._entries) / len(self.codes), vectors)

    @property
    def least_block(self) -> int:
        """Each block goes through the whole table, so its rows must use every line a few times."""
        return max(
            6 * len(self._positions) * len(self.codes) // (len(self._entries) + 1),
            128,
        )

    def scratch(self, block: int) -> int:
        """The kernel needs a mark and a row for each class, one more row, and 16 vectors."""
        return self.stride + (self.rank + 1) * block + 16 * self.precision.padded(1)

    def record(self, plan: RowPlan, struct: Struct) -> tuple[float, ...]:
        """Compile the kernel if need be, and return this part's `passes.PART`."""
        stage_and_rows, numbers = [types.int64] * 3, types.CPointer(types.float64)
        kernel = run.address(typeof(plan), typeof(struct), *stage_and_rows, numbers)
        return kernel, struct.address, self.component, self.nanoseconds

    def finished(self, n_rows: int, block: int, tables_end: int) -> Differences:
        """The rows that fill the last vectors are copies of the last one."""
        starts, padding = self.codes.cells.indptr, n_rows - len(self.codes)
        last = self._entries[starts[-2] :]
        starts = np.r_[starts, starts[-1] + len(last) * np.arange(1, padding + 1)].astype(np.int32)
        entries, n_entries = np.r_[self._entries, np.tile(last, padding)], self._first_entries[-1]
        rows = np.arange(n_rows, dtype=np.int32)
        lists = entries + np.repeat(rows // block * np.int64(n_entries), np.diff(starts))
        shape = (n_rows, max(-(-n_rows // block) * int(n_entries), 1))
        by_entry = sparse.csr_array((np.ones(len(lists), bool), lists, starts), shape).tocsc()
        width = self.precision.padded(self.rank)
        by_rarity = np.bincount(self.codes.cells.indices, minlength=len(self.shape)).argsort(
            stable=True
        )
        return Differences(
            component=self.component,
            rank=self.rank,
            width=width,
            stride=self.stride,
            table_at=self.table_at,
            block_at=tables_end + self.row_at * block,
            n_columns=len(self.shape),
            n_entries=n_entries,
            sizes_at=self.sizes_at,
            positions=self._positions,
            first_entries=self._first_entries,
            row_starts=starts,
            row_entries=entries,
            entry_starts=by_entry.indptr.astype(np.int32),
            entry_rows=(rows % block)[by_entry.indices],
            columns=self._columns.astype(np.int32),
            rarity=by_rarity.argsort().astype(np.int32),
            by_rarity=by_rarity.astype(np.int32),
            pseudo_counts=np.zeros(len(self.shape)),
            work=np.empty(6 * width),
        )
