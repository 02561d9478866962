"""A discrete autoregressive flow (Tran et al., 2019), trained by torch's Adam."""

import math
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import torch
from torch.optim.adam import adam

from baselines.base import DivergedError
from baselines.flow_walk import (
    HIDDEN_LAYERS,
    Network,
    Walk,
    add_gradient,
    new_walk,
    sorted_rows,
    transform,
)
from baselines.inputs import checked_codes, frequencies, require_positive
from e2m.engine.toolkit import padded

# The defaults of torch.optim.Adam. Its functional form is far cheaper to load and to call.
ADAM = {
    "beta1": 0.9,
    "beta2": 0.999,
    "eps": 1e-8,
    "weight_decay": 0.0,
    "amsgrad": False,
    "maximize": False,
    "fused": True,
}


def unit_degrees(n_columns: int, hidden_units: int) -> np.ndarray:
    """Return the last column that each hidden unit sees, in ascending order.

    Unit u sees the first 1 + (u mod (D − 1)) columns. With fewer than D − 1 units, no shift
    depends on the columns after the first `hidden_units`.
    """
    return np.sort(np.arange(hidden_units) % max(n_columns - 1, 1))


def layer_masks(n_columns: int, alphabet: int, degrees: np.ndarray) -> list[np.ndarray]:
    """Return the masks of an MLP's three matrices, each (inputs, outputs)."""
    columns = np.repeat(np.arange(n_columns), alphabet)
    stages = [columns, *[degrees] * HIDDEN_LAYERS, columns - 1]
    return [before[:, None] <= after for before, after in pairwise(stages)]


@dataclass(kw_only=True)
class DiscreteFlow:
    """p(x) = Π_d base[d, z_d], where each layer maps x_d to (x_d − μ_d(x_<d)) mod K.

    K is the largest number of levels, and the shift μ_d is the argmax of a masked MLP. Its
    gradient is that of softmax(logits / temperature). One epoch is one full-batch Adam step.
    """

    learning_rate: float
    temperature: float
    n_layers: int
    hidden_units: int
    epochs: int = 2000
    seed: int = 0

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        require_positive(**{k: v for k, v in asdict(self).items() if k != "seed"})
        order, rows, shared = sorted_rows(checked_codes(codes, levels))
        data = rows, shared, frequencies(counts, len(rows))[order]
        self.levels_ = levels
        self._start()
        self.gradient_ = np.zeros_like(self.parameters_)
        logits, network = self.unpack(self.parameters_)
        base_gradient, gradient = self.unpack(self.gradient_)
        base, walk = torch.from_numpy(logits), self._walk(network)
        tensors = [self.parameters_, self.gradient_, *np.zeros((2, len(self.parameters_)))]
        state: tuple = *([torch.from_numpy(each)] for each in tensors), [], [torch.zeros(())]
        for _ in range(self.epochs):
            self.gradient_.fill(0)
            log_base = base.log_softmax(1).numpy()
            add_gradient(
                network, log_base, float(self.temperature), walk, *data, gradient, base_gradient
            )
            np.subtract(np.exp(log_base), base_gradient, out=base_gradient)
            adam(*state, lr=self.learning_rate, **ADAM)
        if not np.isfinite(self.parameters_).all() or not np.isfinite(walk.sums).all():
            raise DivergedError("the flow's parameters or logits are no longer finite")
        shifts = (rows - self._latent(rows, shared)) % max(levels)
        # With the same shifts for every row, the flow treats the columns as independent.
        self.collapsed_ = bool((shifts == shifts[0]).all())
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        order, rows, shared = sorted_rows(checked_codes(codes, self.levels_))
        logits, latent = self.unpack(self.parameters_)[0], self._latent(rows, shared)
        log_base = torch.from_numpy(logits).log_softmax(1).numpy()
        return np.take_along_axis(log_base.T, latent, axis=0).sum(axis=1)[np.argsort(order)]

    def _latent(self, rows: np.ndarray, shared: np.ndarray) -> np.ndarray:
        network, latent = self.unpack(self.parameters_)[1], np.empty_like(rows)
        transform(network, self._walk(network), rows, shared, latent)
        return latent

    def unpack(self, flat: np.ndarray) -> tuple[np.ndarray, Network]:
        """View a flat vector as the base's logits (D, K) and the layers' weights."""
        ends = np.cumsum([math.prod(shape) for shape in self.shapes_])
        pieces = zip(np.split(flat, ends[:-1]), self.shapes_, strict=True)
        logits, *weights = (piece.reshape(shape) for piece, shape in pieces)
        return logits, Network(*weights)

    def _start(self) -> None:
        """Draw the parameters, in one vector for Adam's sake.

        Masked and padding weights start at zero and, given no gradient, stay there.
        """
        n_columns, alphabet = len(self.levels_), max(self.levels_)
        self.degrees_ = unit_degrees(n_columns, self.hidden_units)
        n_inputs, height = n_columns * alphabet, padded(self.hidden_units)
        self.shapes_ = [
            (n_columns, alphabet),
            (self.n_layers, n_inputs, height),
            (self.n_layers, HIDDEN_LAYERS - 1, height, height),
            (self.n_layers, height, padded(n_inputs)),
            (self.n_layers, HIDDEN_LAYERS * height + padded(n_inputs)),
        ]
        self.parameters_ = np.zeros(sum(math.prod(shape) for shape in self.shapes_))
        logits, network = self.unpack(self.parameters_)
        rng = np.random.default_rng(self.seed)
        logits[:] = rng.standard_normal(logits.shape)
        masks = layer_masks(n_columns, alphabet, self.degrees_)
        for first, hidden, last, bias in zip(*network, strict=True):
            for depth, (matrix, mask) in enumerate(zip([first, *hidden, last], masks, strict=True)):
                inputs, outputs = mask.shape
                # As in torch.nn.Linear: uniform within ±1/√inputs.
                drawn = rng.uniform(-1, 1, (inputs + 1, outputs)) / math.sqrt(inputs)
                matrix[:inputs, :outputs] = mask * drawn[:-1]
                bias[depth * height :][:outputs] = drawn[-1] * mask.any(axis=0)

    def _walk(self, network: Network) -> Walk:
        return new_walk(network, self.degrees_, len(self.levels_), max(self.levels_))
