"""The uniform background."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from e2m.core.engine.program import Operand, Program
from e2m.core.structures.base import ROOT, Structure, Table


@dataclass(eq=False, repr=False)
class Background(Structure):
    """P[i] = 1 / (I_1 ⋯ I_D), which keeps every row possible.

    Update: none but its mixture weight's, the paper's equation (12).

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import E2M, Background
    >>> E2M([Background()]).fit([[0, 0], [1, 1]]).to_tensor().tolist()
    [[0.25, 0.25], [0.25, 0.25]]
    """

    learned: ClassVar[bool] = False

    def tables(self, shape: tuple[int, ...]) -> list[Table]:
        return [Table(ROOT, d, (), (levels, 1)) for d, levels in enumerate(shape)]

    def to_factors(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        return []

    def contract(
        self, program: Program, tables: list[Table], positions: list[np.ndarray]
    ) -> list[Operand]:
        return [program.uniform()]
