"""The links between a sheet's columns, and where their factors lie in one flat array."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.special import kl_div

from e2m.pickles import Pickled
from e2m.tabular.rows import MISSING

NO_PARENT = -1
_LEAST_EVIDENCE = 2.5  # nats over all rows, beyond what chance gives, for a link
_MOST_PAIRS = 100  # of the levels of two linked columns, as every class pays for each pair


@dataclass(frozen=True, eq=False)
class Forest(Pickled):
    """Each column has a table of factors (its parent's levels, its own). A root's has one row."""

    shape: tuple[int, ...]
    parents: np.ndarray  # (D,)

    @classmethod
    def unlinked(cls, shape: tuple[int, ...]) -> Self:
        return cls(shape, np.full(len(shape), NO_PARENT))

    @classmethod
    def of_residuals(cls, shape: tuple[int, ...], seen: np.ndarray, expected: np.ndarray) -> Self:
        """Link the columns whose counts of pairs (S, S) a model misses most, as Chow and Liu do."""
        starts, levels = np.cumsum([0, *shape[:-1]]), np.array(shape)
        misses = kl_div(seen + 0.5, expected + 0.5)
        evidence = np.add.reduceat(np.add.reduceat(misses, starts, axis=0), starts, axis=1)
        evidence -= np.outer(levels - 1, levels - 1) / 2
        is_worthy = (evidence > _LEAST_EVIDENCE) & (np.outer(levels, levels) <= _MOST_PAIRS)
        links = minimum_spanning_tree(sparse.csr_array(np.triu(-evidence * is_worthy, 1)))
        parents = np.full(len(shape), NO_PARENT)
        for root in np.unique(connected_components(links, directed=False)[1], return_index=True)[1]:
            below, above = breadth_first_order(links, root, directed=False)
            parents[below[1:]] = above[below[1:]]
        return cls(shape, parents)

    @cached_property
    def order(self) -> np.ndarray:
        """The columns, each after its parent. Columns on a loop are left out."""
        top = len(self.shape)  # an extra column, above all roots
        above = np.where(self.parents == NO_PARENT, top, self.parents)
        links = sparse.csr_array((np.ones(top), (above, np.arange(top))), (top + 1, top + 1))
        return breadth_first_order(links, top)[0][1:].astype(np.int64)

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each column's levels begin among all S levels, and then S."""
        return np.cumsum([0, *self.shape])

    @cached_property
    def offsets(self) -> np.ndarray:
        """Where each column's table begins among all factors, and then their number."""
        return np.cumsum([0, *np.r_[self.shape, 1][self.parents] * self.shape])

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """What the kernels take."""
        return self.order, self.parents, self.starts, self.offsets

    def levels_of_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each factor's own level and its parent's, among all S. A root's parent has S."""
        columns = np.repeat(np.arange(len(self.shape)), np.diff(self.offsets))
        places = np.arange(len(columns)) - self.offsets[columns]
        above, own = np.divmod(places, np.array(self.shape)[columns])
        return self.starts[columns] + own, self.starts[self.parents[columns]] + above

    def known_sums(self, codes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add up, for each row (n, D), the `values` of the factors that no blank bears on."""
        above = np.where(self.parents == NO_PARENT, 0, codes[:, self.parents])
        is_known = (codes != MISSING) & (above != MISSING)
        places = self.offsets[:-1] + above * np.array(self.shape) + codes
        return (values[places * is_known] * is_known).sum(axis=1)

    def one_hot(self, codes: np.ndarray) -> sparse.csr_array:
        """Return which of the S levels each row (n, D) has."""
        rows, columns = np.nonzero(codes != MISSING)
        cells = rows, self.starts[columns] + codes[rows, columns]
        return sparse.csr_array((np.ones(len(rows), "f4"), cells), (len(codes), self.starts[-1]))
