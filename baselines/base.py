"""What the benchmark asks of a method."""

from typing import Protocol, Self

import numpy as np


class DivergedError(ArithmeticError):
    """Training left the finite numbers. The fit is recorded as diverged and never selected."""


class Method(Protocol):
    """A density estimator. Its constructor takes `seed` and its hyperparameters by keyword."""

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        """Fit distinct rows `codes` (N, D), seen `counts` (N,) times; column d has `levels[d]`."""

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        """Return log p of each row of `codes` (n, D), in nats."""
