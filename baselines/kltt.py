"""KLTT: a tensor train with non-negative cores (Glasser et al., 2019)."""

import numpy as np

from baselines.tiles import Width
from baselines.train_sgd import (
    SGDTrain,
    add_log_gradient,
    flushed,
    gather,
    message_buffers,
    transpose,
)
from e2m.engine.toolkit import jit


@jit
def _descend(
    width: Width,
    cores: np.ndarray,
    starts: np.ndarray,
    positions: np.ndarray,
    batches: np.ndarray,
    rate: float,
) -> None:
    """Z is the value of one more row, which picks each column's sum over its levels."""
    n_levels, n_columns, n_rows = len(cores), positions.shape[1], batches.shape[1]
    size = len(width) ** 2
    matrices = np.zeros((n_levels + n_columns, len(width), len(width)))
    transposed, gradient = np.zeros_like(matrices), np.zeros_like(matrices)
    roots, squares, slopes = (
        cores.reshape(-1, size),
        matrices.reshape(-1, size),
        gradient.reshape(-1, size),
    )
    buffers = message_buffers(width, n_rows + 1, n_columns)
    batch = np.empty((n_rows + 1, n_columns), np.int64)
    for d in range(n_columns):
        batch[n_rows, d] = n_levels + d
    weights = np.full(n_rows + 1, -1 / n_rows)
    weights[n_rows] = 1

    for rows in batches:
        gather(positions, rows, batch)
        squares[n_levels:].fill(0)
        for d in range(n_columns):
            for i in range(starts[d], starts[d + 1]):
                for e in range(size):
                    squares[i, e] = roots[i, e] ** 2
                for e in range(size):
                    squares[n_levels + d, e] += roots[i, e] ** 2
        transpose(width, matrices, transposed)
        gradient.fill(0)
        add_log_gradient(width, matrices, transposed, batch, weights, buffers, gradient)
        for d in range(n_columns):
            for i in range(starts[d], starts[d + 1]):
                for e in range(size):
                    slope = 2 * roots[i, e] * (slopes[i, e] + slopes[n_levels + d, e])
                    roots[i, e] = flushed(roots[i, e] - rate * slope)


class KLTT(SGDTrain):
    """p(x) = (G_1[x_1]² ⋯ G_D[x_D]²) / Z, with each real entry squared."""

    _loop = staticmethod(_descend)

    def _log_unnormalised(self, positions: np.ndarray) -> np.ndarray:
        return self._log_magnitude(self.cores_**2, positions)

    def _log_total(self) -> float:
        with np.errstate(over="ignore"):
            sums = np.add.reduceat(self.cores_**2, self.starts_[:-1])
        return self._log_magnitude(sums, np.arange(len(sums))[None])[0]
