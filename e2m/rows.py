"""A table as its distinct rows of integer codes, with counts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import xlogy

MISSING = -1


def row_keys(codes: np.ndarray) -> np.ndarray:
    """Return one int64 for each row of `codes` (n, D) that sorts and compares as the row does."""
    keys, size = np.zeros(len(codes), np.int64), 1
    for column, largest in zip(codes.T, codes.max(axis=0, initial=0).tolist(), strict=True):
        if size * (largest + 2) >= 2**63:
            distinct, keys = np.unique(keys, return_inverse=True)
            size = len(distinct)
        keys *= largest + 2
        keys += column
        keys += 1
        size *= largest + 2
    return keys


def distinct_rows(codes: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted distinct rows (N, D) whose weights add up to more than 0, and the sums."""
    _, first, inverse = np.unique(row_keys(codes), return_index=True, return_inverse=True)
    counts = np.bincount(inverse, weights).astype(np.float64)
    return np.take(codes.T, first[counts > 0], axis=1).T, counts[counts > 0]


@dataclass(frozen=True)
class Rows:
    """The empirical tensor T in sparse form."""

    codes: np.ndarray  # (N, D) levels from 0, or MISSING
    counts: np.ndarray  # (N,)
    shape: tuple[int, ...]  # the levels of each column

    @classmethod
    def count(
        cls, codes: np.ndarray, shape: tuple[int, ...], weights: np.ndarray | None = None
    ) -> Self:
        """Merge the repeats among `codes` (n, D)."""
        return cls(*distinct_rows(codes, weights), shape)

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def mass(self) -> np.ndarray:
        """T of each row."""
        return self.counts / self.total

    @cached_property
    def log_target(self) -> np.ndarray:
        """log(T / π), where π is the frequency of the row's pattern of missing cells.

        P sums to 1 within each pattern, so it is πP that compares with T as a distribution.
        """
        if self.codes.min() != MISSING:
            return np.log(self.counts) - np.log(self.total)
        pattern = np.unique(row_keys(np.minimum(self.codes, 0)), return_inverse=True)[1]
        return np.log(self.counts) - np.log(np.bincount(pattern, self.counts)[pattern])

    def level_counts(self) -> list[np.ndarray]:
        """Return how often each level of each column is seen."""
        return [
            np.bincount(column.astype(np.intp) + 1, self.counts, size + 1)[1:]
            for column, size in zip(self.codes.T, self.shape, strict=True)
        ]

    def mutual_information(self) -> np.ndarray:
        """Return the (D, D) mutual information of the columns, each pair on its complete rows.

        Its bias of (I − 1)(J − 1) / 2n is taken off, or columns with many levels would seem to
        depend on everything. The diagonal is 0.
        """
        starts = np.cumsum([0, *self.shape])
        rows, columns = np.nonzero(self.codes != MISSING)
        cells = (np.sqrt(self.counts)[rows], (rows, starts[columns] + self.codes[rows, columns]))
        one_hot = sparse.csr_array(cells, shape=(len(self.codes), starts[-1]))
        joint = (one_hot.T @ one_hot).tocsr()  # the counts of every pair of levels
        column_of = np.repeat(np.arange(len(self.shape)), self.shape)
        pool = sparse.csr_array((np.ones(starts[-1]), (column_of, np.arange(starts[-1]))))

        def pooled_n_log_n(counts: sparse.csr_array) -> sparse.csr_array:
            terms = counts.copy()
            terms.data = xlogy(terms.data, terms.data)
            return pool @ terms

        margins = joint @ pool.T  # of each level, among the rows that have the other column
        n = (pool @ margins).toarray()
        single = pooled_n_log_n(margins).toarray()
        n_times_mi = (pooled_n_log_n(joint) @ pool.T).toarray() - single - single.T + xlogy(n, n)
        freedom = np.maximum((pool @ (margins > 0)).toarray() - 1, 0)
        information = (n_times_mi - freedom * freedom.T / 2) / np.where(n > 0, n, 1.0)
        np.fill_diagonal(information, 0.0)
        return np.maximum((information + information.T) / 2, 0.0)
