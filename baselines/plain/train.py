"""What the Born machine and KLTT share: a real tensor train, fitted by plain SGD.

Column d has a core G_d (I_d, R, R): one matrix for each of its I_d levels. The first column's
matrices have one row, and the last's have one column, so G_1[x_1] ⋯ G_D[x_D] is a number.
"""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
import torch

from baselines.base import DivergedError
from baselines.settings import TrainSettings


def log_product(matrices: list[torch.Tensor]) -> torch.Tensor:
    """Return log |M_1 ⋯ M_D|, (n,), for n products at once: each M_d is (n, rows, columns)."""
    product, log_scale = matrices[0], 0.0
    for matrix in matrices[1:]:
        # A long product would leave the range of floats, so its size is set aside.
        scale = product.detach().abs().sum(dim=2, keepdim=True).clamp(min=1e-300)
        product, log_scale = product / scale @ matrix, log_scale + scale.log()
    return (product.abs().log() + log_scale).flatten()


class PlainTrain(TrainSettings, ABC):
    """From a standard normal start, step G ← G − rate · ∂NLL/∂G on each batch's mean NLL."""

    @abstractmethod
    def log_p(self, rows: torch.Tensor) -> torch.Tensor:
        """Return log p of each of `rows` (n, D)."""

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        rng, rows = np.random.default_rng(self.seed), torch.tensor(codes)
        bonds = [1, *[self.rank] * (len(levels) - 1), 1]
        self.cores_ = [
            torch.tensor(rng.standard_normal((size, bonds[d], bonds[d + 1])), requires_grad=True)
            for d, size in enumerate(levels)
        ]
        optimizer = torch.optim.SGD(self.cores_, lr=self.learning_rate)
        for batches in self.draw_batches(rng, counts):
            for batch in batches:
                optimizer.zero_grad()
                (-self.log_p(rows[batch]).mean()).backward()
                optimizer.step()
            if not (self.score_samples(codes[batch]) < np.inf).all():
                raise DivergedError("the train's parameters or its total are no longer finite")
        return self

    @torch.no_grad()
    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self.log_p(torch.tensor(codes)).numpy()
