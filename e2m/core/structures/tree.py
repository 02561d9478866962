"""The tensor tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from e2m.core.dependence import cluster_columns
from e2m.core.structures.base import ROOT, Columns, Structure, Table, plain


@dataclass(eq=False, repr=False)
class Tree(Structure):
    """A tree of hidden states with the columns as leaves: P[i] = Σ_r Π_nodes G Π_d A_d[i_d, r_d].

    Update: a node's G[children, r] = M[children, r] / M[r], and a leaf's A_d[i_d, r] is
    M[i_d, r] / M[r], where M[·] is the E²-step's tensor summed over its other axes.

    Parameters
    ----------
    rank : int or list of int
        The states of every edge, or of the edge above each node and leaf but the root, in the order
        in which they are written in `topology`. With an int, the edge above a leaf has no more
        states than its column has levels, since more would add nothing.
    topology : nested lists of columns, optional
        A list is a node, and holds its children: `[["a", "b"], ["c", ["d", "e"]]]`. Every column
        appears once, by name or position. By default, the most dependent columns are joined first.
    init : list of arrays, optional
        Starting factors in any scaling, in the same order but with the root first. A node's has
        an axis for each child and then its own, the root's lacks that last axis, and a leaf's has
        the shape (levels, rank).

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import E2M, Tree
    >>> model = E2M([Tree(2, topology=[0, [1, 2]])]).fit([[0, 0, 0], [1, 1, 1], [2, 1, 0]])
    >>> [factor.shape for factor in model.components_[0].factors]
    [(2, 2), (3, 2), (2, 2, 2), (2, 2), (2, 2)]
    """

    rank: int | Sequence[int]
    topology: Sequence[Any] | None = None
    init: Sequence[ArrayLike] | None = None

    def resolve(self, columns: Columns) -> Self:
        def positions(node: Any) -> Any:
            return (
                [positions(x) for x in node] if isinstance(node, list) else columns.position(node)
            )

        if self.topology is None:
            return replace(self, topology=cluster_columns(columns.mutual_information()))
        return replace(self, topology=positions(plain(self.topology)))

    def tables(self, shape: tuple[int, ...]) -> list[Table]:
        # Node n hangs from hidden variable n, which makes the root's ROOT.
        nodes: list[Any] = []
        children: list[list[int]] = []
        pending = [(self.topology, ROOT)]
        while pending:
            node, parent = pending.pop()
            if nodes:
                children[parent].append(len(nodes))
            if isinstance(node, list):
                pending += [(child, len(nodes)) for child in reversed(node)]
            nodes.append(node)
            children.append([])
        leaves = [node for node in nodes if not isinstance(node, list)]
        if sorted(leaves) != list(range(len(shape))) or [] in nodes or len(nodes) == 1:
            raise ValueError(
                f"The topology of Tree must be nested lists, none empty, that hold each of the "
                f"{len(shape)} columns once; as positions, it is {self.topology}."
            )
        ranks, tables = [1, *self._ranks(self.rank, len(nodes) - 1, "edge")], []
        if not isinstance(plain(self.rank), list):
            ranks = [
                r if isinstance(node, list) else min(r, shape[node])
                for r, node in zip(ranks, nodes, strict=True)
            ]
        for n, (node, below) in enumerate(zip(nodes, children, strict=True)):
            if below:
                tables.append(
                    Table(n, None, tuple(below), (1, *(ranks[c] for c in below), ranks[n]))
                )
            else:
                tables.append(Table(n, node, (), (shape[node], ranks[n])))
        return tables

    def to_factors(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        root, *others = (array[0] if array.ndim > 2 else array for array in arrays)
        return [root[..., 0], *others]
