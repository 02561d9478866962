"""The real Born machine: the square of a tensor train.

    p(x) = (G_1[x_1] ⋯ G_D[x_D])² / Z
    Z = E_D,    where E_0 = 1 and E_d = Σ_i G_d[i]ᵀ E_{d−1} G_d[i]

train.py has the real cores G_d, their start and their training.

Glasser, Sweke, Pancotti, Eisert and Cirac, "Expressive power of tensor-network factorizations for
probabilistic modeling", NeurIPS 2019.
"""

import torch

from baselines.plain.train import PlainTrain, log_product


class PlainBornMachine(PlainTrain):
    def log_p(self, rows: torch.Tensor) -> torch.Tensor:
        log_value = log_product([core[rows[:, d]] for d, core in enumerate(self.cores_)])
        return 2 * log_value - self.log_total()

    def log_total(self) -> torch.Tensor:
        """Return log Z. As in `log_product`, the size of each E_d is set aside."""
        environment, log_scale = torch.ones(1, 1, dtype=torch.float64), 0.0
        for core in self.cores_:
            scale = environment.detach().trace()
            environment = (core.mT @ (environment / scale) @ core).sum(dim=0)
            log_scale = log_scale + scale.log()
        return environment[0, 0].log() + log_scale
