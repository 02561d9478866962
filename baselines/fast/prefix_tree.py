"""The prefixes of a table's rows, as trees that `lanes` can walk column by column."""

from typing import NamedTuple

import numpy as np

from baselines.fast.lanes import NODES, cells

# The sorted rows are cut into trees of this many, so that the work on one stays in the cache.
ROWS_PER_TREE = 128


class Forest(NamedTuple):
    """T trees, in which a node of column d is a distinct prefix that ends with that column.

    A tree's nodes of one column have the *slots* 0, 1, …. A node's first child keeps its slot, and
    its other children take new ones. Nodes of mass 0 fill the slots up to whole groups of `NODES`.
    """

    sizes: np.ndarray  # (T·D,): tree t has sizes[t·D + d] nodes of column d
    starts: np.ndarray  # (T·D + 1,): their first group
    parents: np.ndarray  # (G·NODES,): the slot of each node's parent
    symbols: np.ndarray  # (G·NODES, FITS): the prefix's last code
    mass: np.ndarray  # (G·NODES, FITS): the weight of the rows that have the prefix
    paths: np.ndarray  # (N, D): each row's nodes


def prefix_forest(codes: np.ndarray, weights: np.ndarray) -> Forest:
    """Return the forest of the rows `codes` (N, D), which have `weights` (N,)."""
    order = np.lexsort(codes.T[::-1])
    rows, numbers = codes[order], np.arange(len(codes))
    tree, first_rows = numbers // ROWS_PER_TREE, numbers[::ROWS_PER_TREE]
    is_new = np.ones(rows.shape, bool)
    is_new[1:] = np.logical_or.accumulate(rows[1:] != rows[:-1], axis=1)
    is_new[first_rows] = True
    # A row owns a slot from the column at which it parts from the row before.
    own_slot = np.argsort(np.lexsort([-is_new.sum(axis=1), tree])) % ROWS_PER_TREE
    slots = own_slot[np.maximum.accumulate(is_new * numbers[:, None])]
    sizes = np.add.reduceat(is_new, first_rows, dtype=np.int64)
    starts = np.append(0, np.cumsum(-(-sizes // NODES)))
    nodes = slots + NODES * starts[:-1].reshape(sizes.shape)[tree]

    n_nodes = starts[-1] * NODES
    parents, symbols, mass = np.zeros(n_nodes, np.int64), cells(n_nodes), cells(n_nodes)
    parents[nodes[:, 1:]] = slots[:, :-1]
    symbols[nodes] = rows[..., None]
    mass[:] = np.bincount(nodes.ravel(), weights[order].repeat(rows.shape[1]), n_nodes)[:, None]
    return Forest(sizes.ravel(), starts, parents, symbols, mass, paths=nodes[np.argsort(order)])
