"""The Chow–Liu tree, with smoothing.

Chow and Liu (1968). Approximating discrete probability distributions with dependence trees.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import sparse

from baselines.inputs import checked_codes, frequencies, level_starts, require_positive

CHUNK_CELLS = 2**22


class PairCounter:
    """Counts the pairs of levels in the rows `codes` (N, D), under any weights.

    Level 0 of a column is 1 less its other levels. So only those are multiplied out, which is
    a quarter of the work on a binary table.
    """

    def __init__(self, codes: np.ndarray, levels: tuple[int, ...]) -> None:
        starts = level_starts(levels)
        column = np.repeat(np.arange(len(levels)), levels)
        kept = np.setdiff1d(np.arange(starts[-1]), starts[:-1])
        self.indicators = np.ones((len(codes), 1 + len(kept)), dtype=bool)
        for place, (d, level) in enumerate(zip(column[kept], kept, strict=True), 1):
            self.indicators[:, place] = codes[:, d] == level - starts[d]
        # From a constant 1 and the kept levels' indicators to those of all levels.
        expand = sparse.lil_array((starts[-1], 1 + len(kept)))
        places = np.arange(1, 1 + len(kept))
        expand[starts[:-1], 0] = 1
        expand[starts[column[kept]], places] = -1
        expand[kept, places] = 1
        self.expand = expand.tocsr()

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        """Return the table of every pair of columns, as blocks of a (Σ levels)² matrix."""
        rows, width = np.flatnonzero(weights), self.indicators.shape[1]
        products = np.zeros((width, width))
        for chunk in np.array_split(rows, 1 + len(rows) * width // CHUNK_CELLS):
            scaled = self.indicators[chunk] * np.sqrt(weights[chunk, None])
            products += scaled.T @ scaled
        pairs = self.expand @ (self.expand @ products).T
        return np.maximum(pairs, 0, out=pairs)  # a difference can round to just below 0


def uniform_pairs(levels: tuple[int, ...]) -> np.ndarray:
    """Return the pair counts of one row that is spread evenly over all cells."""
    shares = 1 / np.repeat(levels, levels)
    return np.outer(shares, shares)


def spanning_tree(gains: np.ndarray) -> np.ndarray:
    """Return each node's parent in the tree of largest total `gains` (D, D), by Prim's algorithm.

    Node 0 is the root, and its own parent. SciPy would sort all D² edges, which is far slower.
    """
    parents, best = np.zeros(len(gains), dtype=int), gains[0].copy()
    outside = np.arange(len(gains)) > 0
    for _ in range(len(gains) - 1):
        joined = np.where(outside, best, -np.inf).argmax()
        outside[joined] = False
        closer = outside & (gains[joined] > best)
        parents[closer], best[closer] = joined, gains[joined, closer]
    return parents


@dataclass(frozen=True)
class TreeDistribution:
    """p(x) = Π_d p(x_d | x_parent(d)). The root's table ignores the parent."""

    parents: np.ndarray  # (D,)
    log_tables: list[np.ndarray]  # each (the parent's levels, the column's levels)

    @classmethod
    def most_likely(cls, pairs: np.ndarray, levels: tuple[int, ...]) -> Self:
        """Return the tree of most mutual information under positive pair counts."""
        starts = level_starts(levels)
        blocks = [slice(*ends) for ends in pairwise(starts)]
        singles = pairs[:, blocks[0]].sum(axis=1)
        pool = sparse.csr_array((np.ones(starts[-1]), np.arange(starts[-1]), starts))
        # n · I(j; k) = Σ n_jk log n_jk − Σ n_j log n_j − Σ n_k log n_k, up to a constant.
        own = pool @ (singles * np.log(singles))
        terms = np.log(pairs)
        terms *= pairs
        parents = spanning_tree(pool @ (pool @ terms).T - own - own[:, None])
        tables = [pairs[blocks[parent], blocks[d]] for d, parent in enumerate(parents)]
        tables[0] = np.tile(singles[blocks[0]], (levels[0], 1))
        return cls(parents, [np.log(t / t.sum(axis=1, keepdims=True)) for t in tables])

    def log_probability(self, codes: np.ndarray) -> np.ndarray:
        columns, scores = np.ascontiguousarray(codes.T), np.zeros(len(codes))
        for column, parent, table in zip(columns, self.parents, self.log_tables, strict=True):
            scores += table.take(columns[parent] * table.shape[1] + column)
        return scores

    @property
    def n_parameters(self) -> int:
        root, *others = self.log_tables
        return root.shape[1] - 1 + sum(table.size - len(table) for table in others)


@dataclass(kw_only=True)
class ChowLiu:
    """The most likely tree, after adding `smoothing` rows that are spread evenly over all cells.

    The seed changes nothing.
    """

    smoothing: float = 1.0
    seed: int = 0

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        require_positive(smoothing=self.smoothing)
        codes = checked_codes(codes, levels)
        frequencies(counts, len(codes))
        pairs = PairCounter(codes, levels)(np.asarray(counts, dtype=float))
        pairs += self.smoothing * uniform_pairs(levels)
        self.levels_, self.tree_ = levels, TreeDistribution.most_likely(pairs, levels)
        self.n_parameters_ = self.tree_.n_parameters
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self.tree_.log_probability(checked_codes(codes, self.levels_))
