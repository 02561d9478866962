"""Arrange columns by their mutual information, for a tree's topology or a train's order."""

from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet, linkage
from scipy.spatial.distance import squareform

_DEEPEST = 200  # nested lists much deeper than this pass the recursion limit when copied or saved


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
