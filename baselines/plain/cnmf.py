"""CNMF: a CP model that is fitted to the marginals of all pairs of columns.

    p(x) = Σ_r λ_r Π_d A_d[x_d, r],    where λ and each column of each A_d sum to 1
    loss = Σ_{j<k} KL(X_jk ‖ A_j diag(λ) A_kᵀ),    X_jk being the observed marginal of j and k

The blocks A_1, …, A_D and λ take turns at steps of exponentiated gradient:

    B ← B ⊙ exp(−rate · ∂loss/∂B),    and then each column of B is divided by its sum

Ibrahim and Fu, "Recovering joint probability of discrete random variables from pairwise
marginals", IEEE Transactions on Signal Processing 69, 2021.
"""

import math
from typing import Self

import numpy as np
import torch

from baselines.base import DivergedError
from baselines.inputs import upper_pair_marginals
from baselines.settings import CNMFSettings

FLOOR = 1e-30  # An entry that reached 0 could never grow again.


def pair_loss(blocks: list[torch.Tensor], observed: torch.Tensor) -> torch.Tensor:
    """Return the loss, up to a constant. Block (j, k) of `observed` is X_jk if j < k, or else 0."""
    *factors, weights = blocks
    stacked = torch.cat(factors)
    return -(observed * (stacked * weights @ stacked.T).log()).sum()


class PlainCNMF(CNMFSettings):
    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        shares = counts / counts.sum()
        observed = torch.tensor(upper_pair_marginals(codes, shares, levels))
        self.blocks_ = blocks = self.start(levels)
        self.nll_ = [-shares @ self.score_samples(codes)]
        for _ in range(self.outer_iterations):
            for b in range(len(blocks)):
                for _ in range(self.inner_iterations):
                    block = blocks[b].requires_grad_()
                    (gradient,) = torch.autograd.grad(pair_loss(blocks, observed), block)
                    exponent = block.detach().log() - self.learning_rate * gradient
                    blocks[b] = exponent.softmax(dim=0).clamp(min=FLOOR)
            # The NLL changes by as much as the KL divergence from the rows to the model.
            self.nll_.append(-shares @ self.score_samples(codes))
            if not math.isfinite(self.nll_[-1]):
                raise DivergedError("CNMF's likelihood is no longer finite")
            if abs(self.nll_[-1] - self.nll_[-2]) < self.tol:
                break
        return self

    def start(self, levels: tuple[int, ...]) -> list[torch.Tensor]:
        """Return A_1, …, A_D, each (I_d, R), and λ (R,): uniform on (0, 1], then normalised."""
        rng = np.random.default_rng(self.seed)
        # The fast form draws columns in fours. Doing the same gives a seed the same start here.
        width = 4 * math.ceil(self.rank / 4)
        factors = [1 - rng.random((size, width))[:, : self.rank] for size in levels]
        weights = 1 - rng.random(self.rank)
        return [torch.tensor(block / block.sum(axis=0)) for block in [*factors, weights]]

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        *factors, weights = self.blocks_
        terms = weights.log() + sum(factor.log()[codes[:, d]] for d, factor in enumerate(factors))
        return terms.logsumexp(dim=1).numpy()
