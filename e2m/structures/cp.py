"""The CP structure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from e2m.kernels.simd import padded
from e2m.program import TABLE_VALUES, Operand, Program, lookup_cost
from e2m.structures.base import ROOT, Structure, Table
from e2m.support import Combinations

_CLASS = 1


@dataclass(eq=False, repr=False)
class CP(Structure):
    """P[i] = Σ_r Π_d A_d[i_d, r]: a latent class model, whose columns are independent given r.

    Parameters
    ----------
    rank : int
        The number of classes.
    init : list of arrays, optional
        Starting factors [A_1, …, A_D], each of shape (levels, rank), in any scaling.
    """

    rank: int
    init: Sequence[ArrayLike] | None = None

    def tables(self, shape: tuple[int, ...]) -> list[Table]:
        (rank,) = self._ranks(self.rank, 1, "latent variable")
        profiles = [Table(_CLASS, d, (), (levels, rank)) for d, levels in enumerate(shape)]
        return [Table(ROOT, None, (_CLASS,), (1, rank, 1)), *profiles]

    def to_factors(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        """The first factor carries the class sizes; the others' columns sum to 1."""
        return [arrays[1] * arrays[0].ravel(), *arrays[2:]]

    def from_factors(self, factors: list[np.ndarray]) -> list[np.ndarray]:
        return [np.ones((1, factors[0].shape[1], 1)), *factors]

    def contract(
        self, program: Program, tables: list[Table], positions: list[np.ndarray]
    ) -> list[Operand]:
        """Merge neighbouring columns, so that a row costs O(R) for each run and not each column."""
        sizes, *profiles = positions
        support, width = program.support, padded(sizes.size)

        def cost(start: int, stop: int, count: Combinations) -> float:
            combinations = count(start, stop)
            building = 3.0 * combinations if stop - start > 1 else 0.0
            n_tables = len(profiles) / (stop - start)
            return support.n_rows * lookup_cost(combinations * width, n_tables) + building

        limit = min(support.n_rows // 2, TABLE_VALUES // width)
        runs = support.split(range(len(profiles)), cost, limit)
        operands = []
        for run in runs:
            leaves = [program.leaf(profiles[d], d, last=True) for d in run]
            if run.start == 0:
                leaves[0] = program.merged_product([program.leaf(sizes[..., 0], None), leaves[0]])
            operands.append(program.merged_product(leaves))
        return operands
