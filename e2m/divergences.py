"""Divergences between two non-negative arrays of one shape, in nats.

Each normalises its arguments to sum to 1. They are exact: where a divergence is infinite, so is
the result. A cell that is masked in either array is unknown, and is left out of both.
"""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, rel_entr

from e2m.utils.validation import known_cells, non_negative_array


def _distributions(T: ArrayLike, P: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    masks = [np.ma.getmaskarray(np.ma.asarray(x)) for x in (T, P) if np.ma.is_masked(x)]
    if masks and np.shape(T) == np.shape(P):
        T, P = (known_cells(x, ~np.any(masks, axis=0))[0] for x in (T, P))
    t = non_negative_array(np.ma.filled(T, 0) if masks else T, "The tensor T")
    p = non_negative_array(np.ma.filled(P, 0) if masks else P, "The tensor P", t.shape)
    if not (t.any() and p.any()):
        raise ValueError("The tensors T and P must each have a positive entry.")
    t, p = t / t.max(), p / p.max()
    return t.ravel() / t.sum(), p.ravel() / p.sum()


def _check_order(alpha: float) -> None:
    if not isinstance(alpha, Real) or not 0 <= alpha <= 1:
        raise ValueError(f"alpha (α) must be a number in [0, 1], got {alpha!r}.")


def kl_divergence(T: ArrayLike, P: ArrayLike) -> float:
    """Σ T log(T / P)."""
    return float(rel_entr(*_distributions(T, P)).sum())


def reverse_kl_divergence(T: ArrayLike, P: ArrayLike) -> float:
    """Σ P log(P / T)."""
    return float(rel_entr(*reversed(_distributions(T, P))).sum())


def _log_affinity(t: np.ndarray, p: np.ndarray, alpha: float) -> float:
    """log Σ t^α p^(1−α), without cancellation at either end of (0, 1)."""
    t, p, power = (t, p, 1 - alpha) if alpha >= 0.5 else (p, t, alpha)
    with np.errstate(divide="ignore"):
        t, exponents = t[t > 0], power * (np.log(p[t > 0]) - np.log(t[t > 0]))
    excess = float(t @ np.expm1(exponents))
    return math.log1p(excess) if excess > -0.5 else float(logsumexp(np.log(t) + exponents))


def alpha_divergence(T: ArrayLike, P: ArrayLike, alpha: float) -> float:
    """(1 − Σ T^α P^(1−α)) / (α(1 − α)): KL at α = 1 and reverse KL at α = 0."""
    _check_order(alpha)
    if alpha in (0, 1):
        return kl_divergence(T, P) if alpha == 1 else reverse_kl_divergence(T, P)
    return -math.expm1(_log_affinity(*_distributions(T, P), alpha)) / (alpha * (1 - alpha))


def renyi_divergence(T: ArrayLike, P: ArrayLike, alpha: float) -> float:
    """log(Σ T^α P^(1−α)) / (α − 1), the objective of E²M: KL at α = 1."""
    _check_order(alpha)
    if alpha == 1:
        return kl_divergence(T, P)
    t, p = _distributions(T, P)
    if alpha == 0:
        return -math.log(shared) if (shared := p[t > 0].sum()) > 0 else math.inf
    return _log_affinity(t, p, alpha) / (alpha - 1)


def hellinger_divergence(T: ArrayLike, P: ArrayLike) -> float:
    """2 Σ (√T − √P)², the α-divergence at α = ½, which the paper calls the Hellinger distance.

    It is four times the square of the Hellinger distance as a metric with values in [0, 1].
    """
    t, p = _distributions(T, P)
    return float(2 * np.sum((np.sqrt(t) - np.sqrt(p)) ** 2))


def jensen_shannon_divergence(T: ArrayLike, P: ArrayLike) -> float:
    """(KL(T ‖ R) + KL(P ‖ R)) / 2, with R = (T + P) / 2."""
    t, p = _distributions(T, P)
    # Halving t + p could underflow to 0; doubling t and p cannot.
    return float((rel_entr(2 * t, t + p) + rel_entr(2 * p, t + p)).sum() / 4)


def jeffreys_divergence(T: ArrayLike, P: ArrayLike) -> float:
    """KL(T ‖ P) + KL(P ‖ T)."""
    return kl_divergence(T, P) + reverse_kl_divergence(T, P)
