"""A discrete autoregressive flow. All columns share one alphabet: the largest, of K levels.

    z_d = (x_d − μ_d) mod K,    where μ_d = argmax of MLP(x_1, …, x_{d−1})_d        (one layer)
    p(x) = Π_d softmax(base_d)[z_d],    z being the last layer's output

A layer permutes the possible rows, so p sums to 1. Adam minimises the NLL of all rows at once. The
argmax passes back the gradient of softmax(logits / temperature), which is called straight-through.

Tran, Vafa, Agrawal, Dinh and Poole, "Discrete flows: invertible generative models of discrete
data", NeurIPS 2019.
"""

import math
from itertools import pairwise
from typing import Self

import numpy as np
import torch
from torch.nn.functional import one_hot

from baselines.base import DivergedError
from baselines.settings import FlowSettings


def autoregressive_masks(n_columns: int, alphabet: int, hidden_units: int) -> list[torch.Tensor]:
    """Return the masks of an MLP with two hidden layers: (inputs + 1, outputs), the bias last.

    A unit's degree is the last column that it may see, counted from 0.
    """
    columns = torch.arange(n_columns).repeat_interleave(alphabet)
    hidden = (torch.arange(hidden_units) % max(n_columns - 1, 1)).sort().values
    masks = [a[:, None] <= b for a, b in pairwise([columns, hidden, hidden, columns - 1])]
    # A unit with no inputs has no bias, so the first column is never shifted.
    return [torch.vstack([mask, mask.any(dim=0)]) for mask in masks]


class PlainDiscreteFlow(FlowSettings):
    def latent(self, codes: np.ndarray) -> torch.Tensor:
        """Return z of each row, one-hot: (n, D, K)."""
        alphabet = self.base_.shape[1]
        x = one_hot(torch.tensor(codes), alphabet).to(self.base_.dtype)
        for mlp in self.layers_:
            logits = self.logits(mlp, x)
            soft = (logits / self.temperature).softmax(dim=2)
            shift = one_hot(logits.argmax(dim=2), alphabet) + (soft - soft.detach())
            x = sum(shift[:, :, s, None] * x.roll(-s, dims=2) for s in range(alphabet))
        return x

    def logits(self, mlp: list[torch.Tensor], x: torch.Tensor) -> torch.Tensor:
        """Return the logits (n, D, K) of the shifts of one-hot rows `x` (n, D, K)."""
        inputs = x.flatten(1)
        for matrix, mask in zip(mlp, self.masks_, strict=True):
            masked = matrix * mask
            outputs = inputs @ masked[:-1] + masked[-1]
            inputs = outputs.relu()
        return outputs.view(x.shape)

    def log_p(self, codes: np.ndarray) -> torch.Tensor:
        return (self.latent(codes) * self.base_.log_softmax(dim=1)).sum(dim=(1, 2))

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        parameters = self.start(len(levels), max(levels))
        shares = torch.tensor(counts / counts.sum(), dtype=self.base_.dtype)
        optimizer = torch.optim.Adam(parameters, lr=self.learning_rate, fused=True)
        for _ in range(self.epochs):
            optimizer.zero_grad()
            (-shares @ self.log_p(codes)).backward()
            optimizer.step()
        if not all(parameter.isfinite().all() for parameter in parameters):
            raise DivergedError("the flow's parameters are no longer finite")
        shifts = (codes - self.latent(codes).argmax(dim=2).numpy()) % max(levels)
        self.collapsed_ = bool((shifts == shifts[0]).all())
        return self

    def start(self, n_columns: int, alphabet: int) -> list[torch.Tensor]:
        """Draw and return all parameters, in torch's default precision."""
        rng, dtype = np.random.default_rng(self.seed), torch.get_default_dtype()

        def matrix(mask: torch.Tensor) -> torch.Tensor:
            """As in torch.nn.Linear: uniform within ±1/√inputs."""
            return torch.tensor(rng.uniform(-1, 1, mask.shape) / math.sqrt(len(mask) - 1)).to(dtype)

        self.masks_ = autoregressive_masks(n_columns, alphabet, self.hidden_units)
        self.base_ = torch.tensor(rng.standard_normal((n_columns, alphabet))).to(dtype)
        self.layers_ = [[matrix(mask) for mask in self.masks_] for _ in range(self.n_layers)]
        parameters = [self.base_, *(each for mlp in self.layers_ for each in mlp)]
        return [parameter.requires_grad_() for parameter in parameters]

    @torch.no_grad()
    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self.log_p(codes).double().numpy()
