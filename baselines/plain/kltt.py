"""KLTT: a tensor train with non-negative cores, the "positive MPS" of its source.

    p(x) = A_1[x_1] ⋯ A_D[x_D] / Z,    where A_d holds the square of each entry of G_d
    Z = (Σ_i A_1[i]) ⋯ (Σ_i A_D[i])

train.py has the real cores G_d, their start and their training.

Glasser, Sweke, Pancotti, Eisert and Cirac, "Expressive power of tensor-network factorizations for
probabilistic modeling", NeurIPS 2019.
"""

import torch

from baselines.plain.train import PlainTrain, log_product


class PlainKLTT(PlainTrain):
    def log_p(self, rows: torch.Tensor) -> torch.Tensor:
        squares = [core**2 for core in self.cores_]
        log_value = log_product([square[rows[:, d]] for d, square in enumerate(squares)])
        log_total = log_product([square.sum(dim=0, keepdim=True) for square in squares])
        return log_value - log_total
