"""The paper's own methods, EMCP to E2MCPTTB, under the benchmark's contract."""

import warnings
from typing import Any, Self

import numpy as np

from baselines.variants import m_step_of, structures_of
from e2m import CP, E2M, TT, Background


class E2MMethod:
    """A mixture of a CP model, a TT and a background, each optional, by the paper's iterates.

    A user's `structure` joins the mixture, and an `m_step` replaces the paper's; see variants.py.
    """

    def __init__(
        self,
        *,
        seed: int,
        alpha: float = 1.0,
        cp_rank: int | None = None,
        tt_rank: int | None = None,
        background: bool = False,
        weight_rule: str = "derived",
        smoothing: float = 0.0,
        max_iter: int = 1200,
        tol: float = 1e-7,
        structure: dict[str, Any] | None = None,
        rank: int | None = None,
        m_step: dict[str, Any] | None = None,
    ) -> None:
        components: list[Any] = []
        if cp_rank is not None:
            components.append(CP(cp_rank))
        if tt_rank is not None:
            components.append(TT(tt_rank))
        if background:
            components.append(Background())
        self.model = E2M(
            [*components, *structures_of(structure, rank)],
            alpha=alpha,
            smoothing=smoothing,
            accelerate=False,
            weight_rule=weight_rule,
            m_step=m_step_of(m_step),
            max_iter=max_iter,
            tol=tol,
            random_state=seed,
        )

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        self.model.categories = [range(size) for size in levels]
        # The protocol expects fits that reach the cap, and a small α on wide tables.
        with warnings.catch_warnings(action="ignore"):
            self.model.fit(codes, sample_weight=counts)
        self.n_iter_ = self.model.n_iter_
        self.n_parameters_ = self.model.n_parameters_
        self.largest_rise_ = float(np.diff(self.model.objective_).max(initial=0.0))
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self.model.score_samples(codes)
