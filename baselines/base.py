"""What the benchmark asks of a method."""

from typing import Protocol, Self

import numpy as np


class DivergedError(ArithmeticError):
    """Training left the finite numbers. The fit is recorded as diverged and never selected."""


class Method(Protocol):
    """A density estimator. Its constructor takes `seed` and its hyperparameters by keyword.

    A class may inherit from this one, or just have its two methods. `experiments.check_method`
    tests it, and docs/extending.md lists what else it may have.
    """

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        """Fit distinct rows `codes` (N, D), seen `counts` (N,) times; column d has `levels[d]`."""
        raise TypeError(f"{type(self).__name__} needs a method fit(codes, counts, levels).")

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        """Return log p of each row of `codes` (n, D), in nats.

        Over all the rows that the levels allow, p sums to at most 1.
        """
        raise TypeError(f"{type(self).__name__} needs a method score_samples(codes).")
