"""The real Born machine: the square of a tensor train (Glasser et al., 2019).

Its total comes from the environments E_0 = e₀e₀ᵀ and E_d = Σ_i G_d[i]ᵀ E_{d−1} G_d[i], as
Z = E_D[0, 0]. With F_d the same from the right, ∂Z/∂G_d[i] = 2 E_{d−1} G_d[i] F_d.
"""

import numpy as np

from baselines.tiles import Width, multiply
from baselines.train_sgd import (
    SGDTrain,
    add_log_gradient,
    flushed,
    gather,
    message_buffers,
    transpose,
)
from e2m.engine.toolkit import LANES, inline, jit, kernel


@kernel
def _transfer(
    width: Width,
    matrices: np.ndarray,
    first: int,
    last: int,
    environment: np.ndarray,
    halves: np.ndarray,
) -> None:
    """Over levels `first` to `last`, set halves[i] = E G[i] and then E = Σ_i G[i]ᵀ halves[i]."""
    w, tile = len(width), (width, width, width, width)
    for i in range(first, last):
        for r in range(0, w, LANES):
            target = (halves, (i * w + r) * w, w)
            multiply(tile, w, target, (environment, r * w, w, 1), (matrices, i * w * w, w), False)
    start, depth = first * w * w, (last - first) * w
    for r in range(0, w, LANES):
        target = (environment, r * w, w)
        multiply(tile, depth, target, (matrices, start + r, 1, w), (halves, start, w), False)


@inline
def _scale(width: Width, environment: np.ndarray, factor: float) -> None:
    for r in range(len(width)):
        for s in range(len(width)):
            environment[r, s] *= factor


@kernel
def _sweep_right(
    width: Width,
    cores: np.ndarray,
    starts: np.ndarray,
    environment: np.ndarray,
    halves: np.ndarray,
    traces: np.ndarray,
) -> None:
    """Keep each E_d at trace 1, so that Z = Π traces, and leave E_{d−1} G_d[i] in `halves`."""
    environment.fill(0)
    environment[0, 0] = 1
    for d in range(len(traces)):
        _transfer(width, cores, starts[d], starts[d + 1], environment, halves)
        traces[d] = 0
        for r in range(len(width)):
            traces[d] += environment[r, r]
        _scale(width, environment, 1 / traces[d])


@jit
def _descend(
    width: Width,
    cores: np.ndarray,
    starts: np.ndarray,
    positions: np.ndarray,
    batches: np.ndarray,
    rate: float,
) -> None:
    n_columns, n_rows = positions.shape[1], batches.shape[1]
    w, tile = len(width), (width, width, width, width)
    transposed, gradient, halves = np.empty_like(cores), np.empty_like(cores), np.empty_like(cores)
    environment, traces = np.empty((w, w)), np.empty(n_columns)
    values, slopes = cores.reshape(-1), gradient.reshape(-1)
    buffers = message_buffers(width, n_rows, n_columns)
    batch = np.empty((n_rows, n_columns), np.int64)
    weights = np.full(n_rows, -2 / n_rows)

    for rows in batches:
        transpose(width, cores, transposed)
        _sweep_right(width, cores, starts, environment, halves, traces)
        # E_D is e₀e₀ᵀ, which is also F_D. It takes the factor 2 of the derivative along.
        environment[0, 0] = 2
        for d in range(n_columns - 1, -1, -1):
            _scale(width, environment, 1 / traces[d])
            for r in range(starts[d] * w, starts[d + 1] * w, LANES):
                target = (gradient, r * w, w)
                multiply(tile, w, target, (halves, r * w, w, 1), (environment, 0, w), False)
            _transfer(width, transposed, starts[d], starts[d + 1], environment, halves)
        gather(positions, rows, batch)
        add_log_gradient(width, cores, transposed, batch, weights, buffers, gradient)
        for e in range(len(values)):
            values[e] = flushed(values[e] - rate * slopes[e])


class BornMachine(SGDTrain):
    """p(x) = (G_1[x_1] ⋯ G_D[x_D])² / Z."""

    _loop = staticmethod(_descend)

    def _log_unnormalised(self, positions: np.ndarray) -> np.ndarray:
        return 2 * self._log_magnitude(self.cores_, positions)

    def _log_total(self) -> float:
        environment, traces = np.empty_like(self.cores_[0]), np.empty(len(self.levels_))
        _sweep_right(
            self.width_, self.cores_, self.starts_, environment, np.empty_like(self.cores_), traces
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(traces).sum()
