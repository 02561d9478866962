"""Arrange columns by their mutual information, for a tree's topology or a TT's order."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet, linkage
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import squareform

from e2m.tabular.rows import MISSING, Rows
from e2m.utils.limits import MAX_ARRANGED_COLUMNS, check_size

Counts: TypeAlias = np.ndarray | sparse.csr_array
_CHUNK_CELLS = 2**21
_DENSE_LEVELS = 16  # up to this mean number of levels, a dense product is the faster
_MOST_DENSE = 4000  # levels in all, whose square is held in memory
_DEEPEST = 200  # nested lists much deeper than this pass the recursion limit when copied or saved


def pair_counts(rows: Rows) -> Counts:
    """Return how often each pair of levels occurs, with all columns' levels along both axes."""
    starts = np.cumsum([0, *rows.shape])
    size = starts[-1]
    dense = size <= min(_DENSE_LEVELS * len(rows.shape), _MOST_DENSE)
    joint = np.zeros((size, size)) if dense else sparse.csr_array((size, size))
    length = max(_CHUNK_CELLS // (size if dense else len(rows.shape)), 1)
    for first in range(0, len(rows.codes), length):
        codes, roots = (
            np.asarray(rows.codes[first : first + length]),
            np.sqrt(rows.counts[first : first + length]),
        )
        n, d = np.nonzero(codes != MISSING)
        one_hot = sparse.coo_array((roots[n], (n, starts[d] + codes[n, d])), (len(codes), size))
        one_hot = one_hot.toarray() if dense else one_hot.tocsr()
        joint += one_hot.T @ one_hot
    return joint


def mutual_information(joint: Counts, shape: tuple[int, ...]) -> np.ndarray:
    """Return the (D, D) mutual information from `pair_counts`, each pair on its complete rows.

    Its bias of (I − 1)(J − 1) / 2n is taken off, or columns with many levels would seem to depend
    on everything. The diagonal is 0.
    """
    column_of = np.repeat(np.arange(len(shape)), shape)
    pool = sparse.csr_array((np.ones(len(column_of)), (column_of, np.arange(len(column_of)))))

    def pooled(values: Any) -> np.ndarray:
        """Add up the levels of each column, along both axes where they are levels."""
        values = pool @ values
        values = values if values.shape[1] == len(shape) else values @ pool.T
        return values.toarray() if sparse.issparse(values) else values

    def n_log_n(counts: Any) -> Any:
        terms = counts.copy()
        values = terms.data if sparse.issparse(terms) else terms
        values *= np.log(np.maximum(values, 1e-300))
        return terms

    margins = (pool @ joint).T  # of each level, among the rows that have the other column
    n, single = pooled(margins), pooled(n_log_n(margins))
    n_times_mi = pooled(n_log_n(joint)) - single - single.T + n_log_n(n)
    freedom = np.maximum(pooled(margins > 0) - 1, 0)
    information = (n_times_mi - freedom * freedom.T / 2) / np.where(n > 0, n, 1.0)
    np.fill_diagonal(information, 0.0)
    # Rounded, so that ties fall the same way whatever order the counts were added in.
    return np.maximum((information + information.T) / 2, 0.0).round(9)


def information_of(rows: Rows) -> np.ndarray:
    check_size(len(rows.shape), MAX_ARRANGED_COLUMNS, "A table to arrange by dependence", "columns")
    return mutual_information(pair_counts(rows), rows.shape)


def cluster_columns(information: np.ndarray) -> list[Any]:
    """Return a binary tree as nested lists, by joining the groups of highest mean information."""
    if len(information) == 1:
        return [0]
    distances = squareform(information.max() - information, checks=False)
    nodes: list[Any] = list(range(len(information)))
    depths, leaves = [0] * len(nodes), [[d] for d in nodes]
    for a, b in linkage(distances, "average")[:, :2].astype(int).tolist():
        nodes.append([nodes[a], nodes[b]])
        depths.append(1 + max(depths[a], depths[b]))
        leaves.append(leaves[a] + leaves[b])
    return nodes[-1] if depths[-1] <= _DEEPEST else _balanced(leaves[-1])


def _balanced(leaves: list[int]) -> Any:
    half = len(leaves) // 2
    return [_balanced(leaves[:half]), _balanced(leaves[half:])] if half else leaves[0]


def chain_columns(information: np.ndarray) -> list[int]:
    """Return an order in which dependent columns are neighbours.

    Pairs are linked from the most dependent down, wherever the links still form paths.
    """
    n = len(information)
    paths, neighbours = DisjointSet(range(n)), {d: [] for d in range(n)}  # type: ignore[var-annotated]
    pairs = np.column_stack(np.triu_indices(n, 1))
    for a, b in pairs[np.argsort(-information[tuple(pairs.T)], kind="stable")].tolist():
        if len(neighbours[a]) < 2 and len(neighbours[b]) < 2 and paths.merge(a, b):
            neighbours[a].append(b)
            neighbours[b].append(a)
    order = [next(d for d in range(n) if len(neighbours[d]) < 2)]
    while len(order) < n:
        order.append(next(d for d in neighbours[order[-1]] if d not in order[-2:]))
    return order


def spanning_tree(information: np.ndarray) -> list[list[int]]:
    """Return the D − 1 pairs of columns that connect them all with the most information."""
    # SciPy finds the shortest tree, and reads a distance of 0 as no edge.
    tree = minimum_spanning_tree(np.triu(information.max() + 1 - information, 1))
    return sorted(map(sorted, np.column_stack(tree.nonzero()).tolist()))
