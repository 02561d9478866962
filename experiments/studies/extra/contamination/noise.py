"""Ways to spoil rows. Each takes rows (n, D) and the columns' levels, and returns as many rows."""

from collections.abc import Callable

import numpy as np

Levels = tuple[int, ...]


def _uniform(rows: np.ndarray, levels: Levels, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(levels, size=rows.shape)


def _flipped(rows: np.ndarray, levels: Levels, rng: np.random.Generator) -> np.ndarray:
    """The last column takes one of its other levels."""
    shift = rng.integers(1, max(levels[-1], 2), size=len(rows))
    return np.column_stack([rows[:, :-1], (rows[:, -1] + shift) % levels[-1]])


def _shuffled(rows: np.ndarray, levels: Levels, rng: np.random.Generator) -> np.ndarray:
    """Each column is shuffled on its own, which keeps its frequencies and breaks its relations."""
    return rng.permuted(rows, axis=0)


KINDS: dict[str, Callable[[np.ndarray, Levels, np.random.Generator], np.ndarray]] = {
    "uniform": _uniform,
    "flipped": _flipped,
    "shuffled": _shuffled,
}


def contaminate(
    codes: np.ndarray, counts: np.ndarray, levels: Levels, kind: str, rate: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Spoil the share `rate` of the rows. Return rows, not all distinct, and their counts."""
    rng = np.random.default_rng(seed)
    chosen = rng.multivariate_hypergeometric(counts, round(rate * counts.sum()))
    if not chosen.any():
        return codes, counts
    spoilt = KINDS[kind](np.repeat(codes, chosen, axis=0), levels, rng).astype(codes.dtype)
    return np.vstack([codes, spoilt]), np.concatenate([counts - chosen, np.ones(len(spoilt), int)])
