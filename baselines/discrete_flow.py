"""A discrete autoregressive flow (Tran et al., 2019) with a hand-written backward pass."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
import torch
from torch.optim.adam import adam

from baselines.base import DivergedError
from baselines.flow_layer import FlowLayer, layer_masks
from baselines.inputs import checked_codes, frequencies, require_positive
from e2m.kernels.compiler import jit

# Rows handled at once. The gradient is still that of the full batch.
CHUNK = 1024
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


class FlowPass:
    """The flow on a fixed number of rows, with every buffer allocated once."""

    def __init__(self, flow: "DiscreteFlow", n_rows: int) -> None:
        self.base, *weights = flow.unpack(flow.parameters_)
        self.base_gradient, *gradients = flow.unpack(flow.gradient_)
        per_layer = len(weights) // flow.n_layers
        self.layers = [
            FlowLayer(
                weights[first : first + per_layer],
                gradients[first : first + per_layer],
                (*self.base.shape, n_rows),
                flow.temperature,
            )
            for first in range(0, len(weights), per_layer)
        ]
        self.upstream = torch.empty(*self.base.shape, n_rows)

    def latent(self, symbols: np.ndarray) -> np.ndarray:
        """Map `symbols` (D, n) to the base distribution's symbols (D, n)."""
        for layer in self.layers:
            symbols = layer.forward(symbols)
        return symbols

    def add_gradient(self, symbols: np.ndarray, weights: torch.Tensor) -> None:
        """Add the straight-through gradient of −Σ_n weights[n] log p(symbols[:, n])."""
        latent = self.latent(symbols)
        log_base = self.base.log_softmax(1)
        self.base_gradient.add_(log_base.exp(), alpha=weights.sum().item())
        _subtract_histogram(self.base_gradient.numpy(), latent, weights.numpy())
        upstream = torch.mul(log_base.neg_()[:, :, None], weights, out=self.upstream)
        for layer in reversed(self.layers):
            layer.backward(upstream)
            if layer is not self.layers[0]:
                upstream = layer.input_gradient(upstream)


@jit
def _subtract_histogram(table: np.ndarray, symbols: np.ndarray, weights: np.ndarray) -> None:
    for d in range(len(symbols)):
        for n in range(len(weights)):
            table[d, symbols[d, n]] -= weights[n]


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
        codes = checked_codes(codes, levels)
        weights = torch.tensor(frequencies(counts, len(codes)), dtype=torch.float32)
        self.levels_ = levels
        mask = self._start()
        chunks = [(run, symbols, weights[rows]) for run, symbols, rows in self._chunks(codes)]
        mean, variance, step = torch.zeros_like(mask), torch.zeros_like(mask), torch.zeros(())
        state: tuple = [self.parameters_], [self.gradient_], [mean], [variance], [], [step]
        with torch.inference_mode():
            for _ in range(self.epochs):
                self.gradient_.zero_()
                for run, symbols, chunk_weights in chunks:
                    run.add_gradient(symbols, chunk_weights)
                # A masked weight starts at zero and, given no gradient, stays there.
                self.gradient_.mul_(mask)
                adam(*state, lr=self.learning_rate, **ADAM)
                if not math.isfinite(self.parameters_.sum()):
                    raise DivergedError("the flow's parameters are no longer finite")
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        codes = checked_codes(codes, self.levels_)
        log_base = self.unpack(self.parameters_)[0].double().log_softmax(1).numpy()
        scores = np.empty(len(codes))
        for run, symbols, rows in self._chunks(codes):
            scores[rows] = np.take_along_axis(log_base, run.latent(symbols), axis=1).sum(axis=0)
        return scores

    def unpack(self, flat: torch.Tensor) -> list[torch.Tensor]:
        """View a flat vector as the base's logits (D, K), then each layer's matrices."""
        pieces = flat.split([math.prod(shape) for shape in self.shapes_])
        return [piece.view(shape) for piece, shape in zip(pieces, self.shapes_, strict=True)]

    def _start(self) -> torch.Tensor:
        """Draw the parameters, in one vector for Adam's sake, and return which are free."""
        rng = np.random.default_rng(self.seed)
        shape = len(self.levels_), max(self.levels_)
        masks = layer_masks(*shape, self.hidden_units) * self.n_layers
        starts = [rng.standard_normal(shape)]
        # As in torch.nn.Linear: uniform within ±1/√inputs.
        starts += [m * rng.uniform(-1, 1, m.shape) / math.sqrt(m.shape[1] - 1) for m in masks]
        self.shapes_ = [start.shape for start in starts]
        self.parameters_ = _flatten(starts)
        self.gradient_ = torch.zeros_like(self.parameters_)
        return _flatten([np.ones(shape), *masks])

    def _chunks(self, codes: np.ndarray) -> Iterator[tuple[FlowPass, np.ndarray, slice]]:
        """Cut `codes` into chunks. Those of one size share their buffers."""
        passes: dict[int, FlowPass] = {}
        for first in range(0, len(codes), CHUNK):
            rows = slice(first, first + CHUNK)
            symbols = np.ascontiguousarray(codes[rows].T, dtype=np.int32)
            size = symbols.shape[1]
            if size not in passes:
                passes[size] = FlowPass(self, size)
            yield passes[size], symbols, rows


def _flatten(arrays: list[np.ndarray]) -> torch.Tensor:
    return torch.tensor(np.concatenate([array.ravel() for array in arrays]), dtype=torch.float32)
