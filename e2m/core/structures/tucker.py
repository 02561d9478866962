"""The Tucker structure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from e2m.core.structures.base import ROOT, Structure, Table

_MOST_MODES = 60  # a NumPy array has at most 64 axes


@dataclass(eq=False, repr=False)
class Tucker(Structure):
    """P[i] = Σ_r G[r_1, …, r_D] Π_d A_d[i_d, r_d]: a hidden state per column, jointly drawn.

    Update, the paper's equation (15): G[r] ∝ M[r] and A_d[i_d, r_d] = M[i_d, r_d] / M[r_d], where
    M[·] is the E²-step's tensor summed over its other axes.

    Parameters
    ----------
    rank : int or list of int
        The states of every mode, or of each. The core has their product as its size.
    init : list of arrays, optional
        Starting values [G, A_1, …, A_D], each A of shape (levels, rank), in any scaling.

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import E2M, Tucker
    >>> model = E2M([Tucker(2)]).fit([[0, 0, 0], [1, 1, 1], [2, 1, 0]])
    >>> [factor.shape for factor in model.components_[0].factors]
    [(2, 2, 2), (3, 2), (2, 2), (2, 2)]
    """

    rank: int | Sequence[int]
    init: Sequence[ArrayLike] | None = None

    def tables(self, shape: tuple[int, ...]) -> list[Table]:
        ranks = self._ranks(self.rank, len(shape), "mode")
        if len(shape) > _MOST_MODES:
            raise ValueError(
                f"A Tucker core over {len(shape)} columns, with {np.prod(ranks, dtype=object):,} "
                f"entries, is beyond the limit of {_MOST_MODES} columns. Use CP, TT or Tree."
            )
        core = Table(ROOT, None, tuple(range(1, len(shape) + 1)), (1, *ranks, 1))
        return [core, *(Table(d + 1, d, (), (shape[d], ranks[d])) for d in range(len(shape)))]

    def to_factors(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        return [arrays[0][0, ..., 0], *arrays[1:]]
