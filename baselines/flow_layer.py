"""One layer of the discrete flow: z_d = (x_d − μ_d(x_<d)) mod K, forward and backward.

Arrays keep the rows on their last axis, so that every loop over them is contiguous. Torch does
the matrix products; compiled loops on the same memory do the modular shifts.
"""

from itertools import pairwise

import numpy as np
import torch

from e2m.kernels.compiler import inline, jit

HIDDEN_LAYERS = 3
# Softmax values below this count as zero: their products would be denormal, which is slow.
NEGLIGIBLE = 1e-15


def layer_masks(n_columns: int, alphabet: int, hidden_units: int) -> list[np.ndarray]:
    """Return the MLP's masks, each (outputs, inputs + 1) with the bias last.

    A unit of degree d depends on columns 0 to d alone. Hidden degrees are spread evenly from
    the highest useful one down, so the last column's shift sees all the others.
    """
    columns = np.repeat(np.arange(n_columns), alphabet)
    hidden = n_columns - 2 - np.arange(hidden_units) * (n_columns - 1) // hidden_units
    degrees = [columns, *[hidden] * HIDDEN_LAYERS, columns - 1]
    return [after[:, None] >= np.append(before, -1) for before, after in pairwise(degrees)]


class FlowLayer:
    """Buffers and passes for one-hot inputs of `shape` (D, K, n)."""

    def __init__(
        self,
        weights: list[torch.Tensor],
        gradients: list[torch.Tensor],
        shape: tuple[int, ...],
        temperature: float,
    ) -> None:
        n_columns, _, n_rows = shape
        self.weights, self.gradients, self.temperature = weights, gradients, temperature
        self.transposed = [weight[:, :-1].T for weight in weights]
        # The last row of each product's input stays 1 and carries the bias.
        self.inputs = [torch.ones(weight.shape[1], n_rows) for weight in weights]
        self.inputs_transposed = [values.T for values in self.inputs]
        self.hidden = [values[:-1] for values in self.inputs[1:]]
        self.one_hot = self.inputs[0][:-1].view(shape).numpy()
        self.logits = torch.empty(shape)
        self.flat_logits = self.logits.view(-1, n_rows)
        self.errors = [torch.empty(len(weight), n_rows) for weight in weights]
        self.logit_error = self.errors[-1].view(shape).numpy()
        self.shifts = np.empty((n_columns, n_rows), np.int32)
        self.shifted = np.empty_like(self.shifts)
        self.scratch = np.empty(n_rows, np.float32)

    def forward(self, symbols: np.ndarray) -> np.ndarray:
        """Return the shifted `symbols` (D, n)."""
        self.symbols = symbols
        _encode(symbols, self.one_hot)
        for i, hidden in enumerate(self.hidden):
            torch.mm(self.weights[i], self.inputs[i], out=hidden).relu_()
        torch.mm(self.weights[-1], self.inputs[-1], out=self.flat_logits)
        _shift(
            symbols, self.logits.numpy(), self.temperature, self.shifts, self.shifted, self.scratch
        )
        return self.shifted

    def backward(self, upstream: torch.Tensor) -> None:
        """Add to the weights' gradients, given that of the one-hot output, (D, K, n)."""
        _logit_error(
            self.symbols,
            self.logits.exp_().numpy(),
            upstream.numpy(),
            self.temperature,
            self.logit_error,
            self.scratch,
        )
        for i in reversed(range(len(self.weights))):
            self.gradients[i].addmm_(self.errors[i], self.inputs_transposed[i])
            if i:
                torch.mm(self.transposed[i], self.errors[i], out=self.errors[i - 1])
                _gate(self.errors[i - 1].numpy(), self.hidden[i - 1].numpy())

    def input_gradient(self, upstream: torch.Tensor) -> torch.Tensor:
        """After `backward`, return the gradient of the one-hot input, in the logits' buffer."""
        _unshift(upstream.numpy(), self.shifts, self.logits.numpy())
        self.flat_logits.addmm_(self.transposed[0], self.errors[0])
        return self.logits


@jit
def _encode(symbols: np.ndarray, one_hot: np.ndarray) -> None:
    n_columns, alphabet, n_rows = one_hot.shape
    for d in range(n_columns):
        for k in range(alphabet):
            for n in range(n_rows):
                one_hot[d, k, n] = symbols[d, n] == k


@jit
def _shift(
    symbols: np.ndarray,
    logits: np.ndarray,
    temperature: float,
    shifts: np.ndarray,
    shifted: np.ndarray,
    best: np.ndarray,
) -> None:
    """Shift by the argmax, and leave (logits − their maximum) / temperature in `logits`."""
    n_columns, alphabet, n_rows = logits.shape
    sharpness, lowest = np.float32(1 / temperature), np.float32(np.log(NEGLIGIBLE) - 1)
    for d in range(n_columns):
        best[:] = -np.inf
        shifts[d] = 0
        for k in range(alphabet):
            for n in range(n_rows):
                value, record, shift = logits[d, k, n], best[n], shifts[d, n]
                shifts[d, n] = np.int32(k) if value > record else shift
                best[n] = value if value > record else record
        for k in range(alphabet):
            for n in range(n_rows):
                value = (logits[d, k, n] - best[n]) * sharpness
                logits[d, k, n] = lowest if value < lowest else value
        for n in range(n_rows):
            shifted[d, n] = _minus(symbols[d, n], shifts[d, n], alphabet)


@inline
def _minus(a: int, b: int, alphabet: int) -> np.uint32:
    """(a − b) mod alphabet. It is unsigned so that Numba indexes with it without a sign check."""
    return np.uint32(a - b + (alphabet if a < b else 0))


@jit
def _logit_error(
    symbols: np.ndarray,
    odds: np.ndarray,
    upstream: np.ndarray,
    temperature: float,
    error: np.ndarray,
    total: np.ndarray,
) -> None:
    """error = p (g − Σ p g) / temperature, with p ∝ odds and g[s] = upstream[(x − s) mod K]."""
    n_columns, alphabet, n_rows = odds.shape
    sharpness, negligible, zero = np.float32(1 / temperature), np.float32(NEGLIGIBLE), np.float32(0)
    mean = np.empty_like(total)
    for d in range(n_columns):
        total[:] = 0
        mean[:] = 0
        for s in range(alphabet):
            for n in range(n_rows):
                error[d, s, n] = upstream[d, _minus(symbols[d, n], s, alphabet), n]
            for n in range(n_rows):
                total[n] += odds[d, s, n]
                mean[n] += odds[d, s, n] * error[d, s, n]
        for n in range(n_rows):
            mean[n] /= total[n]
            total[n] = sharpness / total[n]
        for s in range(alphabet):
            for n in range(n_rows):
                kept = zero if odds[d, s, n] < negligible else odds[d, s, n]
                error[d, s, n] = kept * total[n] * (error[d, s, n] - mean[n])


@jit
def _gate(error: np.ndarray, hidden: np.ndarray) -> None:
    """Pass the error back through a ReLU."""
    for unit in range(error.shape[0]):
        for n in range(error.shape[1]):
            error[unit, n] *= np.float32(hidden[unit, n] > 0)


@jit
def _unshift(upstream: np.ndarray, shifts: np.ndarray, out: np.ndarray) -> None:
    n_columns, alphabet, n_rows = out.shape
    for d in range(n_columns):
        for k in range(alphabet):
            for n in range(n_rows):
                out[d, k, n] = upstream[d, _minus(k, shifts[d, n], alphabet), n]
