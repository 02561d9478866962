"""Read a SciPy sparse matrix as rows of labels, in which a cell that is not stored holds 0."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from e2m.tabular.encoding import Encoding, declared_levels
from e2m.tabular.factorised import Factorised
from e2m.tabular.frames import check_table
from e2m.tabular.measurements import Census, NumberRule
from e2m.tabular.rows import MISSING, Rows, log_target
from e2m.tabular.sparse import SHIFT, SparseCodes


class SparseTable:
    """Rows of weight 0 are left out, as they need not hold known labels."""

    def __init__(self, X: Any, weights: np.ndarray | None = None) -> None:
        check_table(X)
        if weights is not None:
            X, weights = sparse.csr_array(X)[weights > 0], weights[weights > 0]
        self.weights, self._cells = weights, sparse.csc_array(X, copy=True)
        self._cells.sum_duplicates()
        self._cells.eliminate_zeros()

    def _own(self, d: int) -> slice:
        return slice(*self._cells.indptr[d : d + 2])

    def _short(self, d: int) -> Factorised:
        """Return a column's stored cells, and after them one 0 if it has any."""
        stored = self._cells.data[self._own(d)]
        zero = np.zeros(int(len(stored) < self._cells.shape[0]), stored.dtype)
        return Factorised.of(np.concatenate([stored, zero])[:, None], 0)

    def learn(
        self, categories: Any, handle_unknown: str, rule: NumberRule
    ) -> tuple[Encoding, SparseCodes]:
        """Return what `Encoding.learn` finds in the dense table."""
        names: list[Any] = list(range(self._cells.shape[1]))
        column, declared = cache(self._short), declared_levels(categories, names)
        censuses = {
            d: Census.of(Factorised.of(self._cells[:, [d]].toarray(), 0), self.weights)
            for d in rule.doubtful(names, declared, column)
        }
        measured = rule.measure(names, declared, censuses)
        seen = {d: column(d).levels(None) for d in names if d not in measured}
        encoding = Encoding.from_parts(names, [seen], declared, measured)
        codes = self.encode(encoding, handle_unknown)
        weights = np.ones(len(codes)) if self.weights is None else self.weights
        changed = weights @ codes.blank_changes / weights.sum()
        known = np.where(codes.usual == MISSING, changed, 1 - changed).round(4).tolist()
        dtypes = [self._cells.dtype] * len(names) if measured else None
        return replace(encoding, named=False, dtypes=dtypes, known=known), codes

    def encode(self, encoding: Encoding, handle_unknown: str) -> SparseCodes:
        cells = self._cells
        usual, stored = np.full(cells.shape[1], MISSING), np.empty(cells.nnz, np.int32)
        for d in range(len(usual)):
            codes, own = encoding.encode_column(d, self._short(d), handle_unknown), self._own(d)
            usual[d] = codes[-1]  # that of 0, if the column has any
            stored[own] = np.where(codes == usual[d], 0, codes + SHIFT)[: own.stop - own.start]
        by_row = sparse.csc_array((stored, cells.indices, cells.indptr), cells.shape).tocsr()
        by_row.eliminate_zeros()
        return SparseCodes(usual, by_row)


def _number_rows(cells: sparse.csr_array) -> np.ndarray:
    """Give equal rows the same number, in order of appearance."""
    keys = cells.indices.astype(np.int64) << 32 | cells.data
    rows = [row.tobytes() for row in np.split(keys, cells.indptr[1:-1])]
    return pd.factorize(np.array(rows, object))[0]


@dataclass(frozen=True)
class SparseRows(Rows):
    """Distinct rows whose `codes` are `SparseCodes`. They serve a plan, and `pair_counts`."""

    @classmethod
    def count(cls, codes: Any, shape: tuple[int, ...], weights: np.ndarray | None = None) -> Self:
        ids = _number_rows(codes.cells)
        first = np.unique(ids, return_index=True)[1]
        return cls(codes[first], np.bincount(ids, weights).astype(np.float64), shape)

    @cached_property
    def log_target(self) -> np.ndarray:
        codes: Any = self.codes
        pattern = _number_rows(codes.blank_changes)
        return log_target(self.counts, np.bincount(pattern, self.counts)[pattern])
