"""Checks and encodings that several methods share."""

import numpy as np
from scipy import sparse


def require_positive(**settings: float) -> None:
    """Refuse a setting that is zero, negative or NaN."""
    for name, value in settings.items():
        if not value > 0:
            raise ValueError(f"{name} must be positive, got {value!r}")


def checked_codes(codes: np.ndarray, levels: tuple[int, ...]) -> np.ndarray:
    """Return `codes` (n, D) as contiguous int64. Compiled loops index with them unchecked."""
    codes = np.asarray(codes)
    if codes.ndim != 2 or codes.shape[1] != len(levels) or codes.dtype.kind not in "iu":
        raise ValueError(
            f"codes must be integers of shape (rows, {len(levels)}), "
            f"got {codes.dtype} of shape {codes.shape}"
        )
    outside = ((codes < 0) | (codes >= levels)).any(axis=0)
    if outside.any():
        column = outside.argmax()
        raise ValueError(f"column {column} has a code outside 0..{levels[column] - 1}")
    return np.ascontiguousarray(codes, dtype=np.int64)


def frequencies(counts: np.ndarray, n_rows: int) -> np.ndarray:
    """Return `counts` (n_rows,) divided by their sum."""
    counts = np.asarray(counts, dtype=float)
    if counts.shape != (n_rows,) or (counts < 0).any() or not 0 < counts.sum() < np.inf:
        raise ValueError(f"counts must be {n_rows} finite non-negative numbers, not all zero")
    return counts / counts.sum()


def level_starts(levels: tuple[int, ...]) -> np.ndarray:
    """Stack the levels of all columns: column d owns positions starts[d] to starts[d + 1]."""
    return np.cumsum([0, *levels])


def one_hot(codes: np.ndarray, levels: tuple[int, ...]) -> sparse.csr_array:
    """Return the indicators of each row's levels, (n, Σ levels)."""
    starts = level_starts(levels)
    positions = (codes + starts[:-1]).ravel()
    row_starts = np.arange(len(codes) + 1) * len(levels)
    return sparse.csr_array(
        (np.ones(positions.size), positions, row_starts), shape=(len(codes), starts[-1])
    )


def pair_marginals(codes: np.ndarray, weights: np.ndarray, levels: tuple[int, ...]) -> np.ndarray:
    """Return the weighted table of every pair of columns, as blocks of a (Σ levels)² matrix."""
    indicators = one_hot(codes, levels)
    return (indicators.T @ (indicators * weights[:, None])).toarray()


def upper_pair_marginals(
    codes: np.ndarray, weights: np.ndarray, levels: tuple[int, ...]
) -> np.ndarray:
    """Return `pair_marginals` with each pair once: block (j, k) is zero unless j < k."""
    column = np.repeat(np.arange(len(levels)), levels)
    return pair_marginals(codes, weights, levels) * (column[:, None] < column)
