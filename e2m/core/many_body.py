"""The general many-body approximation of a small dense tensor."""

import warnings
from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from e2m.utils import validation


def many_body_approximation(
    M: ArrayLike,
    interactions: Sequence[Sequence[int]],
    *,
    max_iter: int = 10_000,
    tol: float = 1e-12,
) -> np.ndarray:
    """Return the normalised Q = Π_S F_S[i_S] that minimises the cross-entropy −Σ M log Q.

    Each interaction S lists the modes that one factor couples, so `[(0, 1), (1, 2)]` gives
    Q[i, j, k] = A[i, j] B[j, k]. Q is uniform along a mode that none lists. The problem is convex,
    and its optimum has M's marginal on every S. Iterative proportional fitting matches one
    marginal after another, until none is off by more than `tol`.

    Parameters
    ----------
    M : array
        A small, dense, non-negative tensor.
    interactions : list of lists of int
    max_iter, tol : int, float

    Returns
    -------
    ndarray of M's shape
    """
    tensor = validation.non_negative_array(M, "The tensor M")
    if not tensor.any():
        raise ValueError("The tensor M must have a positive entry.")
    validation.check_non_negative(tol, "tol")
    modes = set(range(tensor.ndim))
    for interaction in interactions:
        whole = np.iterable(interaction) and all(isinstance(m, Integral) for m in interaction)
        if not whole or not set(interaction) <= modes:
            raise ValueError(
                f"Each of the interactions must list modes from 0 to {tensor.ndim - 1}, "
                f"got {interaction!r}."
            )
    tensor = tensor / tensor.max()
    summed = [tuple(modes - set(interaction)) for interaction in interactions]
    targets = [tensor.sum(axis=axes, keepdims=True) / tensor.sum() for axes in summed]
    result = np.full(tensor.shape, 1 / tensor.size)
    for _ in range(validation.check_integer(max_iter, "max_iter", 1)):
        error = 0.0
        for axes, target in zip(summed, targets, strict=True):
            marginal = result.sum(axis=axes, keepdims=True)
            error = max(error, np.abs(marginal - target).max())
            result *= target / np.where(marginal > 0, marginal, 1.0)
        if error <= tol:
            return result
    message = f"A marginal is still off by {error:.1e} after {max_iter} sweeps."
    warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result
