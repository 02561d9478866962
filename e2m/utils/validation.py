"""Checks of arguments, with errors that name them."""

import math
import os
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


def check_alpha(alpha: Any) -> float:
    if isinstance(alpha, bool) or not isinstance(alpha, Real) or not 0 < float(alpha) <= 1:
        raise ValueError(f"alpha (α) must be a number in (0, 1], got {alpha!r}.")
    return float(alpha)


def check_integer(value: Any, name: str, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")
    return int(value)


def check_non_negative(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number of at least 0, got {value!r}.")
    return float(value)


def non_negative_array(values: Any, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Return `values` as finite, non-negative float64, of the given shape if there is one."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries, but every one must be known.")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from error
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    if (array < 0).any():
        raise ValueError(f"{name} must be non-negative, but holds {array.min()}.")
    return array


def known_cells(tensor: Any, mask: Any = None) -> tuple[Any, np.ndarray | None]:
    """Return a tensor with 0 in its unknown cells, and which are known; None if all are.

    A cell is unknown where `mask` is False, and where a masked array masks it.
    """
    if mask is None and not np.ma.is_masked(tensor):
        return tensor, None
    tensor = np.ma.asarray(tensor.toarray() if sparse.issparse(tensor) else tensor)
    known = ~np.ma.getmaskarray(tensor)
    if mask is not None:
        mask = np.ma.filled(mask.toarray() if sparse.issparse(mask) else mask, False)
        if mask.shape != known.shape or not np.isin(mask, (0, 1)).all():
            raise ValueError(
                f"mask must have the tensor's shape {known.shape}, with True for a known cell and "
                f"False for an unknown one. It holds {mask.dtype} and has shape {mask.shape}."
            )
        known &= mask.astype(bool)
    return np.where(known, tensor.data, 0), None if known.all() else known


def check_sample_weight(
    sample_weight: Any, n_rows: int, name: str = "sample_weight"
) -> np.ndarray | None:
    if sample_weight is None:
        return None
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_rows, sample_weight)
    weights = non_negative_array(sample_weight, name, (n_rows,))
    with np.errstate(over="ignore"):
        total = weights.sum()
    if total == 0:
        raise ValueError(f"{name} must have a positive entry, but all weights are zero.")
    if total == math.inf:
        raise ValueError(f"{name} must have a finite sum.")
    return weights


def weights_or_ones(sample_weight: Any, n_rows: int) -> np.ndarray:
    weights = check_sample_weight(sample_weight, n_rows)
    return np.ones(n_rows) if weights is None else weights


def check_threads(n_jobs: Any) -> int:
    """Return the number of threads: None is 1, −1 is every core, −2 all but one."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a whole number other than 0, or None, got {n_jobs!r}.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(n_jobs) if int(n_jobs) > 0 else max((cores or 1) + 1 + int(n_jobs), 1)


def check_random_state(random_state: Any) -> np.random.Generator:
    """Return a generator from an int, None, a `Generator` or a `RandomState`."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1, size=4)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"random_state must be None, a non-negative int or a generator, got {random_state!r}."
        ) from error
