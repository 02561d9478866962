"""What an M-step is, and the paper's own."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from e2m.core.mixture import Layout


class Update(Protocol):
    def step(self, counts: np.ndarray, params: np.ndarray) -> np.ndarray:
        """Return new parameters, from the rows that each of `params` is expected to account for.

        All three arrays are flat, in the order of a `Layout`.
        """


@dataclass(frozen=True)
class Plain:
    """θ ∝ counts + prior within each distribution, as in `engine/kernels/loop.py`."""

    layout: Layout
    prior: np.ndarray  # pseudo-counts

    def step(self, counts: np.ndarray, params: np.ndarray) -> np.ndarray:
        return self.layout.normalised(counts + self.prior, params)
