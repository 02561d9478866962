"""MADE: an autoencoder whose masks make it autoregressive.

Germain, Gregor, Murray and Larochelle (2015). MADE: Masked autoencoder for distribution
estimation. ICML 32.
"""

import math
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from itertools import count
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from baselines.inputs import checked_codes, frequencies, require_positive
from baselines.stopping import CountedRows, stop_early

CHUNK_CELLS = 2**21
EPOCH_BATCHES = 10, 200  # the fewest and the most; in between, an epoch draws the table's size
STOPPING_MASKS = 4  # the validation rows are scored under so many, as each costs a pass


class Network(nn.Module):
    """logits(x) = b + (V ⊙ M_V) relu(c + (W ⊙ M_W) x) + (A ⊙ M_A) x, for each of some masks M.

    A mask gives each column a place in an order, and each hidden unit a degree. The unit sees the
    columns up to that place, and is seen by the later ones. A sees strictly earlier columns.

    A binary column has one input and one logit, as in the paper, and any other has one for each
    level. Inputs are centred, so that a masked input is a typical one.
    """

    def __init__(
        self,
        marginals: list[np.ndarray],
        hidden_units: int,
        n_masks: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__()
        levels = np.array([len(p) for p in marginals])
        units = [(d, i) for d, size in enumerate(levels) for i in range(int(size == 2), size)]
        self.column, self.level = torch.tensor(units).T
        self.mean = torch.tensor([marginals[d][i] for d, i in units], dtype=torch.float32)
        # Logits are laid out as (level, column). The network starts as the independence model.
        self.slot = self.level * len(levels) + self.column
        self.base = torch.full((levels.max(), len(levels)), -math.inf)
        for d, p in enumerate(marginals):
            self.base[: len(p), d] = torch.tensor(np.log(p))

        orders = [rng.permutation(len(levels)) for _ in range(n_masks)]
        self.places = torch.tensor(np.array(orders), dtype=torch.float32)[:, self.column]
        degrees = rng.integers(max(len(levels) - 1, 1), size=(n_masks, hidden_units))
        self.degrees = torch.tensor(degrees, dtype=torch.float32)

        start = rng.normal(0, len(units) ** -0.5, (len(units), hidden_units))
        self.to_hidden = nn.Parameter(torch.tensor(start, dtype=torch.float32))
        self.to_logits = nn.Parameter(torch.zeros(hidden_units, len(units)))
        self.direct = nn.Parameter(torch.zeros(len(units), len(units)))
        self.hidden_bias = nn.Parameter(torch.zeros(hidden_units))
        self.logit_bias = nn.Parameter(torch.zeros(len(units)))

    def forward(self, codes: Tensor, mask: int) -> Tensor:
        """Return log p (n,) of `codes` (n, D) under one mask."""
        place, degree = self.places[mask], self.degrees[mask]
        x = (codes[:, self.column] == self.level).float() - self.mean
        hidden = torch.relu(x @ (self.to_hidden * _before(place, degree + 1)) + self.hidden_bias)
        logits = hidden @ (self.to_logits * _before(degree, place)) + self.logit_bias
        logits = logits + x @ (self.direct * _before(place, place))
        padded = self.base.flatten().expand(len(codes), -1).index_add(1, self.slot, logits)
        log_p = padded.view(-1, *self.base.shape).log_softmax(dim=1)
        return log_p.gather(1, codes[:, None]).sum(dim=(1, 2), dtype=torch.float64)

    @torch.no_grad()
    def log_probability(self, codes: np.ndarray, most_masks: int | None = None) -> np.ndarray:
        """Return the log of the mean of p over the masks."""
        masks = range(len(self.places))[:most_masks]
        rows = max(CHUNK_CELLS // max(self.base.numel(), len(self.hidden_bias)), 1)
        scores = [
            torch.stack([self(chunk, mask) for mask in masks]).logsumexp(dim=0)
            for chunk in torch.from_numpy(codes.copy()).split(rows)
        ]
        return torch.cat(scores).numpy() - math.log(len(masks))


def _before(first: Tensor, second: Tensor) -> Tensor:
    """Return 1 where first[i] < second[j] and else 0, for whole numbers. Booleans are slower."""
    return (second - first[:, None]).clamp_(0, 1)


@dataclass(kw_only=True)
class MADE:
    """p(x) = the mean over `n_masks` random orders of Π_d p(x_d | the columns before d).

    All orders share one `Network`, and take turns by batch. AdamW fits it to batches drawn in
    proportion to the counts. The model is a running average of its weights over about an epoch.
    Training stops on the `validation` rows, or without them on the training rows.
    """

    hidden_units: int = 500
    n_masks: int = 1
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    batch_size: int = 100
    max_epochs: int = 300
    patience: int = 10
    seed: int = 0

    def fit(
        self,
        codes: np.ndarray,
        counts: np.ndarray,
        levels: tuple[int, ...],
        *,
        validation: CountedRows | None = None,
    ) -> Self:
        require_positive(
            hidden_units=self.hidden_units,
            n_masks=self.n_masks,
            learning_rate=self.learning_rate,
            batch_size=self.batch_size,
            max_epochs=self.max_epochs,
            patience=self.patience,
        )
        self.levels_ = levels
        self.network_, self.n_iter_ = stop_early(
            self._epochs(checked_codes(codes, levels), counts, levels),
            lambda network, rows: network.log_probability(rows, STOPPING_MASKS),
            validation or (codes, counts),
            levels,
            max_steps=self.max_epochs,
            patience=self.patience,
        )
        self.n_parameters_ = sum(weights.numel() for weights in self.network_.parameters())
        return self

    def _epochs(
        self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]
    ) -> Iterator[Network]:
        shares, rng = frequencies(counts, len(codes)), np.random.default_rng(self.seed)
        seen = [np.bincount(x, counts, size) + 0.5 for x, size in zip(codes.T, levels, strict=True)]
        network = Network([n / n.sum() for n in seen], self.hidden_units, self.n_masks, rng)
        average, steps = deepcopy(network), count()
        optimiser = torch.optim.AdamW(
            network.parameters(), self.learning_rate, weight_decay=self.weight_decay, fused=True
        )
        n_batches = int(np.clip(np.sum(counts) / self.batch_size, *EPOCH_BATCHES))
        while True:
            for batch in rng.choice(len(codes), (n_batches, self.batch_size), p=shares):
                optimiser.zero_grad()
                (-network(torch.tensor(codes[batch]), next(steps) % self.n_masks).mean()).backward()
                optimiser.step()
                for mean, weights in zip(average.parameters(), network.parameters(), strict=True):
                    mean.data.lerp_(weights.data, 1 / n_batches)
            yield deepcopy(average)

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        return self.network_.log_probability(checked_codes(codes, self.levels_))
