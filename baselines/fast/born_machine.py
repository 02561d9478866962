"""The fast twin of plain/born_machine.py.

Its total comes from the environments E_0 = e₀e₀ᵀ and E_d = Σ_i G_d[i]ᵀ E_{d−1} G_d[i], as
Z = E_D[0, 0]. With F_d the same from the right, ∂Z/∂G_d[i] = 2 E_{d−1} G_d[i] F_d.
"""

import numpy as np

from baselines.fast.tiles import Tile, aligned_zeros, multiply
from baselines.fast.train_sgd import (
    SGDTrain,
    add_log_gradient,
    gather,
    message_buffers,
    move,
    scale,
    transpose,
)
from e2m.core.engine.toolkit import LANES, jit, kernel, load


@kernel
def _transfer(
    tile: Tile,
    matrices: np.ndarray,
    first: int,
    last: int,
    environment: np.ndarray,
    halves: np.ndarray,
) -> None:
    """Over levels `first` to `last`, set halves[i] = E G[i] and then E = Σ_i G[i]ᵀ halves[i]."""
    rank, w = len(tile[0]), len(tile[1])
    for at in range(first * rank * w, last * rank * w, rank * w):
        multiply(tile, rank, (halves, at, w), (environment, 0, w, 1), (matrices, at, w), False)
    start, depth = first * rank * w, (last - first) * rank
    multiply(tile, depth, (environment, 0, w), (matrices, start, 1, w), (halves, start, w), False)


@kernel
def _sweep_right(
    tile: Tile,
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
        _transfer(tile, cores, starts[d], starts[d + 1], environment, halves)
        traces[d] = 0
        for r in range(len(tile[0])):
            traces[d] += environment[r, r]
        scale(environment, 0, len(tile[0]) * len(tile[1]), 1 / traces[d])


@jit
def _descend(
    tile: Tile,
    cores: np.ndarray,
    starts: np.ndarray,
    positions: np.ndarray,
    batches: np.ndarray,
    rate: float,
) -> None:
    n_columns, n_rows = positions.shape[1], batches.shape[1]
    rank, w = len(tile[0]), len(tile[1])
    transposed, gradient, halves = (
        aligned_zeros(cores.shape),
        aligned_zeros(cores.shape),
        aligned_zeros(cores.shape),
    )
    environment, traces = aligned_zeros((rank, w)), np.empty(n_columns)
    buffers = message_buffers(tile, n_columns, n_rows)
    batch = np.empty((n_columns, n_rows), np.int64)
    weights = np.full(n_rows, -2 / n_rows)

    for rows in batches:
        transpose(tile, cores, transposed)
        _sweep_right(tile, cores, starts, environment, halves, traces)
        # E_D is e₀e₀ᵀ, which is also F_D. It takes the factor 2 of the derivative along.
        environment[0, 0] = 2
        for d in range(n_columns - 1, -1, -1):
            scale(environment, 0, rank * w, 1 / traces[d])
            for i in range(starts[d], starts[d + 1]):
                at = i * rank * w
                multiply(
                    tile, rank, (gradient, at, w), (halves, at, w, 1), (environment, 0, w), False
                )
            _transfer(tile, transposed, starts[d], starts[d + 1], environment, halves)
        gather(positions, rows, batch)
        add_log_gradient(tile, cores, transposed, batch, weights, buffers, gradient)
        for at in range(0, cores.size, LANES):
            move(cores, at, load(gradient, at), rate)


class FastBornMachine(SGDTrain):
    """p(x) = (G_1[x_1] ⋯ G_D[x_D])² / Z."""

    _loop = staticmethod(_descend)

    def _log_unnormalised(self, positions: np.ndarray) -> np.ndarray:
        return 2 * self._log_magnitude(self.cores_, positions)

    def _log_total(self) -> float:
        environment, traces = np.empty_like(self.cores_[0]), np.empty(len(self.levels_))
        _sweep_right(
            self.tile_, self.cores_, self.starts_, environment, np.empty_like(self.cores_), traces
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(traces).sum()
