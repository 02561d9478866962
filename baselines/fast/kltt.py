"""The fast twin of plain/kltt.py."""

import numpy as np

from baselines.fast.tiles import Tile, aligned_zeros
from baselines.fast.train_sgd import (
    SGDTrain,
    add_log_gradient,
    gather,
    message_buffers,
    move,
    transpose,
)
from e2m.core.engine.toolkit import LANES, Vector, inline, jit, load, splat, store


@jit
def _descend(
    tile: Tile,
    cores: np.ndarray,
    starts: np.ndarray,
    positions: np.ndarray,
    batches: np.ndarray,
    rate: float,
) -> None:
    """Z is the value of one more row, which picks each column's sum over its levels."""
    n_levels, n_columns, n_rows = len(cores), positions.shape[1], batches.shape[1]
    size = len(tile[0]) * len(tile[1])
    matrices = aligned_zeros((n_levels + n_columns, len(tile[0]), len(tile[1])))
    transposed, gradient = aligned_zeros(matrices.shape), aligned_zeros(matrices.shape)
    buffers = message_buffers(tile, n_columns, n_rows + 1)
    batch = np.empty((n_columns, n_rows + 1), np.int64)
    for d in range(n_columns):
        batch[d, n_rows] = n_levels + d
    weights = np.full(n_rows + 1, -1 / n_rows)
    weights[n_rows] = 1

    for rows in batches:
        gather(positions, rows, batch)
        for d in range(n_columns):
            for e in range(0, size, LANES):
                sums = splat(0.0)
                for at in range(starts[d] * size + e, starts[d + 1] * size, size):
                    square = load(cores, at) * load(cores, at)
                    store(matrices, at, square)
                    sums = sums + square
                store(matrices, (n_levels + d) * size + e, sums)
        transpose(tile, matrices, transposed)
        add_log_gradient(tile, matrices, transposed, batch, weights, buffers, gradient)
        for d in range(n_columns):
            for e in range(0, size, LANES):
                of_total = _take(gradient, (n_levels + d) * size + e)
                for at in range(starts[d] * size + e, starts[d + 1] * size, size):
                    move(cores, at, load(cores, at) * 2.0 * (_take(gradient, at) + of_total), rate)


@inline
def _take(gradient: np.ndarray, at: int) -> Vector:
    """Return a vector of `gradient`, and clear it for the next step."""
    value = load(gradient, at)
    store(gradient, at, splat(0.0))
    return value


class FastKLTT(SGDTrain):
    """p(x) = (G_1[x_1]² ⋯ G_D[x_D]²) / Z, with each real entry squared."""

    _loop = staticmethod(_descend)

    def _log_unnormalised(self, positions: np.ndarray) -> np.ndarray:
        return self._log_magnitude(self.cores_**2, positions)

    def _log_total(self) -> float:
        with np.errstate(over="ignore"):
            sums = np.add.reduceat(self.cores_**2, self.starts_[:-1])
        return self._log_magnitude(sums, np.arange(len(sums))[None])[0]
