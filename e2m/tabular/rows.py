"""A table as its distinct rows of integer codes, with counts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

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


def row_hashes(codes: np.ndarray, numbers: Iterable[np.ndarray] = ()) -> np.ndarray:
    """Return a uint64 for each row of `codes` (n, D), the same in every batch and process."""
    hashes = np.zeros(len(codes), np.uint64)
    for column in codes.T:
        hashes = pd.util.hash_array(hashes + (column.astype(np.int64) + 4).astype(np.uint64))
    for column in numbers:
        hashes = pd.util.hash_array(hashes + pd.util.hash_array(column))
    return hashes


def distinct_rows(codes: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted distinct rows (N, D) whose weights add up to more than 0, and the sums."""
    _, first, inverse = np.unique(row_keys(codes), return_index=True, return_inverse=True)
    counts = np.bincount(inverse, weights).astype(np.float64)
    return np.take(codes.T, first[counts > 0], axis=1).T, counts[counts > 0]


def in_chunks(rows: np.ndarray, width: int) -> Iterator[np.ndarray]:
    """Split `rows` so that a chunk's answers, of `width` values a row, hold about a million."""
    length = max(2**20 // max(width, 1), 64)
    return (rows[start : start + length] for start in range(0, len(rows), length))


def known_shares(codes: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Return the share of the rows (n, D) in which each column is not missing."""
    if codes.min() != MISSING:
        return np.ones(codes.shape[1])
    return np.array([np.average(column != MISSING, weights=weights) for column in codes.T])


def log_target(counts: np.ndarray, pattern_counts: np.ndarray) -> np.ndarray:
    """Return log(T / π) of each row, where π is the frequency of its pattern of missing cells.

    The rows (a, blank) and (b, blank) share a pattern. P sums to 1 over a pattern's rows, so it is
    compared with their shares of that pattern, and not of the whole table.
    """
    return np.log(counts) - np.log(pattern_counts)


@dataclass(frozen=True)
class Rows:
    """The empirical tensor T in sparse form."""

    codes: np.ndarray  # (N, D) levels from 0, or MISSING
    counts: np.ndarray  # (N,)
    shape: tuple[int, ...]  # the levels of each column
    # In a table with numbers, how many of a column's first levels lie in order along a scale.
    ordered: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def count(
        cls, codes: np.ndarray, shape: tuple[int, ...], weights: np.ndarray | None = None
    ) -> Self:
        """Merge the repeats among `codes` (n, D)."""
        return cls(*distinct_rows(codes, weights), shape)

    def coarsened(self) -> "Rows":
        """Pool ordered levels until a pair of columns has enough rows to show their dependence."""
        if not self.ordered:
            return self
        codes, shape, counts = self.codes.copy(), list(self.shape), self.level_counts()
        most = np.clip(np.sqrt(self.total / 12), 3, 24)
        for d, n in self.ordered.items():
            mass = np.minimum(counts[d][:n], counts[d].sum() / most) + 1e-9
            groups = np.unique(
                most * (mass.cumsum() - mass / 2) // mass.sum(), return_inverse=True
            )[1]
            groups = np.r_[groups, groups[-1] + 1 + np.arange(shape[d] - n)]
            codes[:, d], shape[d] = np.r_[groups, MISSING][codes[:, d]], int(groups[-1]) + 1
        return Rows(codes, self.counts, tuple(shape))

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def mass(self) -> np.ndarray:
        """T of each row."""
        return self.counts / self.total

    @cached_property
    def patterns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sorted patterns of missing cells (of 0 and MISSING), their counts, each row's."""
        if self.codes.min() != MISSING:
            return (
                np.zeros_like(self.codes[:1]),
                np.array([self.total]),
                np.zeros(len(self.codes), int),
            )
        blanks = np.minimum(self.codes, 0)
        _, first, pattern = np.unique(row_keys(blanks), return_index=True, return_inverse=True)
        return blanks[first], np.bincount(pattern, self.counts), pattern

    @cached_property
    def log_target(self) -> np.ndarray:
        """What log P of each row is compared with; see `log_target`."""
        _, pattern_counts, pattern = self.patterns
        return log_target(self.counts, pattern_counts[pattern])

    @cached_property
    def known_runs(self) -> dict:
        """What one plan of these rows finds out about merging their columns, for the next."""
        return {}

    def level_counts(self) -> list[np.ndarray]:
        """Return how often each level of each column is seen."""
        return [
            np.bincount(column.astype(np.intp) + 1, self.counts, size + 1)[1:]
            for column, size in zip(self.codes.T, self.shape, strict=True)
        ]
