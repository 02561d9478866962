"""The tensor train."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from e2m.core.dependence import chain_columns
from e2m.core.engine.kernels.simd import padded
from e2m.core.engine.merging import chain_runs
from e2m.core.engine.program import Operand, Program
from e2m.core.structures.base import Columns, Structure, Table, plain


@dataclass(eq=False, repr=False)
class TT(Structure):
    """P[i] = G_1[:, i_1, :] ⋯ G_D[:, i_D, :]: a chain of hidden states along the columns.

    Update, the paper's equation (16) read from the left: G_d[r_{d−1}, i_d, r_d] is
    M[r_{d−1}, i_d, r_d] / M[r_{d−1}], where M[·] is the E²-step's tensor summed over the rest.

    Parameters
    ----------
    rank : int or list of int
        The states of every bond, or of each of the D − 1 bonds.
    init : list of arrays, optional
        Starting cores [G_1, …, G_D], each of shape (rank, levels, rank), in any scaling.
        The two outer ranks are 1.
    order : list of columns or "auto", optional
        The columns along the chain, by name or position; ranks and cores follow this order.
        "auto" makes dependent columns neighbours. The default is the table's order.

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import E2M, TT
    >>> model = E2M([TT([3, 2])]).fit([[0, 0, 0], [1, 1, 1], [2, 1, 0]])
    >>> [factor.shape for factor in model.components_[0].factors]
    [(1, 3, 3), (3, 2, 2), (2, 2, 1)]
    """

    rank: int | Sequence[int]
    init: Sequence[ArrayLike] | None = None
    order: Sequence[Hashable] | str | None = None

    def resolve(self, columns: Columns) -> Self:
        if self.order is None:
            return self
        if self.order == "auto":
            return replace(self, order=chain_columns(columns.mutual_information()))
        if not isinstance(self.order, list):
            raise ValueError(f'The order of TT must be a list or "auto", got {self.order!r}.')
        return replace(self, order=[columns.position(column) for column in self.order])

    def tables(self, shape: tuple[int, ...]) -> list[Table]:
        ranks = [1, *self._ranks(self.rank, len(shape) - 1, "bond")]
        order = plain(range(len(shape)) if self.order is None else self.order)
        if sorted(order) != list(range(len(shape))):
            raise ValueError(
                f"The order of TT must hold each of the {len(shape)} columns once; "
                f"as positions, it is {order}."
            )
        *inner, last = order
        cores = [
            Table(t, d, (t + 1,), (shape[d], ranks[t + 1], ranks[t])) for t, d in enumerate(inner)
        ]
        return [*cores, Table(len(inner), last, (), (shape[last], ranks[-1]))]

    def to_factors(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        return [core.transpose(2, 0, 1) for core in [*arrays[:-1], arrays[-1][:, None]]]

    def from_factors(self, factors: list[np.ndarray]) -> list[np.ndarray]:
        return [core.transpose(1, 2, 0) for core in factors]

    def contract(
        self, program: Program, tables: list[Table], positions: list[np.ndarray]
    ) -> list[Operand]:
        """Merge neighbouring columns: into vectors at both ends, and matrices in between."""
        if len(tables) == 1:
            return super().contract(program, tables, positions)
        order = [table.column or 0 for table in tables]
        ranks = [padded(table.shape[-1]) for table in tables]  # of the bond before each core

        def matrix(run: range) -> Operand:
            if len(run) == 1:
                core = positions[run.start].transpose(0, 2, 1)
                return program.leaf(core, order[run.start], tiled=True)
            head, tail = run[: len(run) // 2], run[len(run) // 2 :]
            return program.matmul(
                matrix(head), matrix(tail), ranks[tail.start], height=ranks[head.start], merge=True
            )

        first, *middle, last = chain_runs(program.support, order, max(ranks))
        left = program.leaf(positions[0][..., 0], order[0])
        for d in first[1:]:
            left = program.matmul(left, matrix(range(d, d + 1)), ranks[d], merge=True)
        for run in middle:
            left = program.matmul(left, matrix(run), ranks[run.start], merge=False)
        right = program.leaf(positions[-1], order[-1], last=True)
        for d in reversed(last[:-1]):
            core = program.leaf(positions[d], order[d], tiled=True)
            right = program.matmul(right, core, ranks[d + 1], merge=True)
        return [left, right]
