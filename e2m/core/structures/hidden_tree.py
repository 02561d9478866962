"""The hidden tree."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from e2m.core.dependence import spanning_tree
from e2m.core.structures.base import ROOT, Columns, Structure, Table, plain


@dataclass(eq=False, repr=False)
class HiddenTree(Structure):
    """A hidden state per column, in a tree: P[i] = Σ_r Π_d G_d[r_d, r_up] A_d[i_d, r_d].

    It is a tree tensor network, also known as a hidden Chow–Liu tree. A column at the tip of a
    branch needs no state of its own, and depends directly on its neighbour's.

    Update: G_d[r_d, r_up] = M[r_d, r_up] / M[r_up] and A_d[i_d, r_d] = M[i_d, r_d] / M[r_d], where
    M[·] is the E²-step's tensor summed over its other axes.

    Parameters
    ----------
    rank : int or list of int
        The states of every hidden variable, or of each column's in the table's order. With as
        many states as each column has levels, it can hold an ordinary Chow–Liu tree.
    edges : list of pairs of columns, optional
        D − 1 pairs, by name or position, that connect all D columns. The default is the spanning
        tree with the most mutual information.
    init : list of arrays, optional
        Starting factors in any scaling, depth first from the first column with the most neighbours,
        taking neighbours in the table's order. A column gives G, of shape (rank, rank), and A, of
        shape (levels, rank). The top G is a vector, and a column at a tip gives A alone.

    References
    ----------
    Chow and Liu (1968). Approximating discrete probability distributions with dependence trees.
    Liu and Van den Broeck (2021). Tractable regularization of probabilistic circuits.

    Examples
    --------
    >>> from e2m import E2M, HiddenTree
    >>> model = E2M([HiddenTree(2, edges=[(0, 1), (1, 2)])]).fit([[0, 0, 0], [1, 1, 1], [2, 1, 0]])
    >>> [factor.shape for factor in model.components_[0].factors]
    [(2,), (2, 2), (3, 2), (2, 2)]
    """

    rank: int | Sequence[int]
    edges: Sequence[Sequence[Hashable]] | None = None
    init: Sequence[ArrayLike] | None = None

    def resolve(self, columns: Columns) -> Self:
        if self.edges is None:
            return replace(self, edges=spanning_tree(columns.mutual_information()))
        return replace(self, edges=[list(map(columns.position, pair)) for pair in self._pairs()])

    def tables(self, shape: tuple[int, ...]) -> list[Table]:
        ranks = self._ranks(self.rank, len(shape), "column")
        states = {ROOT: 1} | {self.state_of(d): rank for d, rank in enumerate(ranks)}
        neighbours: list[list[int]] = [[] for _ in shape]
        for a, b in self._pairs():
            neighbours[a].append(b)
            neighbours[b].append(a)
        top = max(range(len(shape)), key=lambda d: len(neighbours[d]))
        tables, pending, seen = [], [(top, ROOT)], {top}
        while pending:
            d, parent = pending.pop()
            below = sorted(set(neighbours[d]) - seen, reverse=True)
            if below or parent == ROOT:
                own = self.state_of(d)
                tables.append(Table(parent, None, (own,), (1, states[own], states[parent])))
                parent = own
            tables.append(Table(parent, d, (), (shape[d], states[parent])))
            seen.update(below)
            pending += [(child, parent) for child in below]
        if len(seen) < len(shape) or sum(map(len, neighbours)) != 2 * (len(shape) - 1):
            raise ValueError(
                f"The edges of HiddenTree must join all {len(shape)} columns in a tree, with "
                f"{len(shape) - 1} pairs and no loop; as positions, they are {self.edges}."
            )
        return tables

    @staticmethod
    def state_of(column: int) -> int:
        """Return the hidden variable of a column."""
        return column + 1

    def to_factors(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        top, *others = (array[0] if array.ndim > 2 else array for array in arrays)
        return [top[:, 0], *others]

    def _pairs(self) -> list[Any]:
        pairs = plain(self.edges)
        if not isinstance(pairs, list) or any(
            not isinstance(p, list) or len(p) != 2 for p in pairs
        ):
            raise ValueError(f"The edges of HiddenTree must be pairs of columns, got {pairs!r}.")
        return pairs
