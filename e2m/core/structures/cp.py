"""The CP structure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from e2m.core.engine.kernels.simd import padded
from e2m.core.engine.merging import differences_pay, product_runs
from e2m.core.engine.program import Operand, Program
from e2m.core.structures.base import ROOT, Structure, Table

_CLASS = 1


@dataclass(eq=False, repr=False)
class CP(Structure):
    """P[i] = Σ_r Π_d A_d[i_d, r]: a latent class model, whose columns are independent given r.

    Update, the paper's equation (14) with the class sizes set apart: p(r) ∝ M[r] and
    p(i_d | r) = M[i_d, r] / M[r], where M[·] is the E²-step's tensor summed over its other axes.

    Parameters
    ----------
    rank : int
        The number of classes.
    init : list of arrays, optional
        Starting factors [A_1, …, A_D], each of shape (levels, rank), in any scaling.

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import CP, E2M
    >>> model = E2M([CP(2)]).fit([[0, 0, 0], [1, 1, 1], [2, 1, 0]])
    >>> [factor.shape for factor in model.components_[0].factors]
    [(3, 2), (2, 2), (2, 2)]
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
        if differences_pay(program.support, sizes.size):
            return program.by_differences(sizes, profiles)
        runs = product_runs(program.support, list(range(len(profiles))), padded(sizes.size))

        def leaf(at: np.ndarray, column: int | None) -> Operand:
            table = program.leaf(at, column, last=True)
            return program.logarithm(table) if program.is_wide else table

        operands = []
        for run in runs:
            leaves = [leaf(profiles[d], d) for d in run]
            if run.start == 0:
                leaves[0] = program.merged_product([leaf(sizes[..., 0], None), leaves[0]])
            operands.append(program.merged_product(leaves))
        return operands
