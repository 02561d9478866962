"""Codes of which only the cells that differ from their column's usual one are stored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

SHIFT = 2  # is added to a stored code, so that neither a level nor a missing cell is 0


@dataclass(frozen=True, eq=False)
class SparseCodes:
    """It stands for an array of codes (N, D), in which −1 is missing."""

    usual: np.ndarray  # (D,) the code of each cell that is not stored
    cells: sparse.csr_array  # (N, D) the other codes, plus SHIFT; each row's are in order

    @classmethod
    def of(cls, codes: np.ndarray, usual: np.ndarray) -> Self:
        """Keep the cells of a dense array that differ from `usual`."""
        at = np.flatnonzero(usual.astype(codes.dtype)[:, None] != codes.T)
        starts = np.searchsorted(at, np.arange(len(usual) + 1) * len(codes))
        stored = codes.T.ravel()[at].astype(np.int32) + SHIFT
        return cls(usual, sparse.csc_array((stored, at % len(codes), starts), codes.shape).tocsr())

    @property
    def shape(self) -> tuple[int, int]:
        return self.cells.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(self.usual, self.cells[rows])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self.columns(np.arange(self.shape[1])).T

    @cached_property
    def _by_column(self) -> Any:
        return self.cells.tocsc()

    def columns(self, chosen: Any) -> np.ndarray:
        """Return some columns in full (·, N)."""
        stored = self._by_column[:, chosen].toarray().T
        return np.where(stored > 0, stored - SHIFT, self.usual[chosen, None].astype(np.int32))

    @cached_property
    def blank_changes(self) -> sparse.csr_array:
        """It is 1 for a missing cell where the usual code is a level, and the other way round."""
        changes = self.cells.copy()
        is_blank = changes.data == SHIFT - 1
        changes.data = (is_blank != (self.usual < 0)[changes.indices]).astype(np.int32)
        changes.eliminate_zeros()
        return changes
