"""Algorithm 1 of the paper in plain NumPy: to be read, and to test the kernels against.

It builds every tensor in full, so it suits only tiny problems. The symbols are the paper's, and so
are the equation numbers; docs/algorithm.md maps each to its fast form.

    T   the data, with the axes i = (i_1, …, i_D) and sum 1
    Q   one component, with the axes i and then its hidden axes r
    η   the mixture weights

Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
tensor-based discrete density estimation. Transactions on Machine Learning Research.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import rel_entr

Tensor = np.ndarray
Factors = list[np.ndarray]


def axes_of(structure: str, D: int) -> list[list[int]]:
    """Return the axes of Q that each factor has, equation (2). Those from D on are hidden."""
    return {
        "cp": [[d, D] for d in range(D)],  # A_d[i_d, r]
        "tucker": [list(range(D, 2 * D))] + [[d, D + d] for d in range(D)],  # G[r], A_d[i_d, r_d]
        "tt": [[D + d, d, D + d + 1] for d in range(D)],  # G_d[r_{d−1}, i_d, r_d]
    }[structure]


def joint(structure: str, factors: Factors, shape: tuple[int, ...]) -> Tensor:
    """Return Q, the normalised product of the factors, equation (2)."""
    if structure == "background":
        return np.full(shape, 1 / np.prod(shape))
    axes = axes_of(structure, len(shape))
    operands = [x for pair in zip(factors, axes, strict=True) for x in pair]
    Q = np.einsum(*operands, list(range(max(map(max, axes)) + 1)))
    return Q / Q.sum()


def mixture(Q: Sequence[Tensor], eta: np.ndarray, shape: tuple[int, ...]) -> Tensor:
    """Return P = Σ_k η_k Σ_r Q_k, equation (3)."""
    return np.tensordot(eta, [Q_k.reshape(*shape, -1).sum(axis=-1) for Q_k in Q], axes=1)


def objective(T: Tensor, P: Tensor, alpha: float) -> float:
    """Return L_α, equation (3), which is KL(T ‖ P) at α = 1."""
    if alpha == 1:
        return float(rel_entr(T, P).sum())
    return float(np.log(np.sum(T**alpha * P ** (1 - alpha))) / (alpha - 1))


def e2_step(T: Tensor, P: Tensor, Q_k: Tensor, alpha: float) -> Tensor:
    """Return M_k = T^α Q_k P^−α / Σ_i T^α P^(1−α), line 4 of Algorithm 1."""
    W = _divide(T, P) ** alpha / np.sum(T**alpha * P ** (1 - alpha))
    return Q_k * np.expand_dims(W, tuple(range(T.ndim, Q_k.ndim)))


def m_step(structure: str, M: Tensor, D: int) -> Factors:
    """Return the factors of the Q that minimises the cross-entropy −Σ M log Q."""

    def marginal(*axes: int) -> Tensor:
        return np.einsum(M, list(range(M.ndim)), list(axes))

    if structure == "cp":  # equation (14)
        scale = M.sum() ** (1 / D) * marginal(D) ** (1 - 1 / D)
        return [_divide(marginal(d, D), scale) for d in range(D)]
    if structure == "tucker":  # equation (15)
        G = marginal(*range(D, 2 * D)) / M.sum()
        return [G] + [_divide(marginal(d, D + d), marginal(D + d)) for d in range(D)]
    if structure == "tt":  # equation (16)
        return [_divide(marginal(D + d, d, D + d + 1), marginal(D + d + 1)) for d in range(D)]
    return []  # the background has nothing to learn but its weight


def e2m(
    T: Tensor,
    structures: Sequence[str],
    factors: Sequence[Factors],
    eta: np.ndarray,
    *,
    alpha: float,
    iterations: int,
    weight_rule: str = "derived",
) -> tuple[Tensor, np.ndarray]:
    """Return P and η after so many iterations from the given factors and weights.

    Each structure is "cp", "tucker", "tt" or "background". The derivation has η_k Q_k in M_k,
    equations (8) and (10), where Algorithm 1 prints Q_k. The factors do not depend on M_k's scale,
    so only the weights tell the two weight rules apart.
    """
    Q = [joint(s, f, T.shape) for s, f in zip(structures, factors, strict=True)]
    for _ in range(iterations):
        P = mixture(Q, eta, T.shape)
        M = [e2_step(T, P, Q_k, alpha) for Q_k in Q]
        if weight_rule == "derived":
            M = [eta_k * M_k for eta_k, M_k in zip(eta, M, strict=True)]
        factors = [m_step(s, M_k, T.ndim) for s, M_k in zip(structures, M, strict=True)]
        Q = [joint(s, f, T.shape) for s, f in zip(structures, factors, strict=True)]
        masses = np.array([M_k.sum() for M_k in M])
        eta = masses / masses.sum()  # equation (12)
    return mixture(Q, eta, T.shape), eta


def _divide(a: Tensor, b: Tensor) -> Tensor:
    """Return a / b with 0 / 0 = 0, for cells and states that have no mass."""
    return a / np.where(b > 0, b, 1.0)
