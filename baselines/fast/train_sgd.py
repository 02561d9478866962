"""The fast twin of plain/train.py: SGD on a real tensor train, for the Born machine and KLTT.

The cores are one array (Σ levels, R, W): a matrix for each level of each column, padded with
zeros to W, the rank rounded up to whole vectors. The padding gets no gradient, so it stays zero.
A row is given by its *positions* in that array. Its value is f = (G_1 ⋯ G_D)[0, 0].
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from baselines.base import DivergedError
from baselines.fast.tiles import ONE, Tile, aligned_zeros, multiply, transpose_tile
from baselines.inputs import checked_codes, frequencies, level_starts
from baselines.settings import TrainSettings
from e2m.core.engine.toolkit import (
    LANES,
    Vector,
    if_greater,
    inline,
    jit,
    kernel,
    load,
    maximum,
    padded,
    read,
    store,
)

# Rows scored at once.
BLOCK = 2500
# Messages are rescaled every so many columns, so that wide tables stay within float64.
RESCALE_EVERY = 4
# Smaller parameters become zero before their products can turn denormal, which is slow.
NEGLIGIBLE = 1e-60
# A matrix up to this rank is transposed in the registers.
SMALL_RANK = 8


class SGDTrain(TrainSettings, ABC):
    _loop: ClassVar[Callable[..., None]]  # the compiled steps, called by `_descend`

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        self.check()
        self.levels_, self.starts_ = levels, level_starts(levels)
        positions = checked_codes(codes, levels) + self.starts_[:-1]
        frequencies(counts, len(positions))  # refuses bad counts
        rng = np.random.default_rng(self.seed)
        self.tile_ = ONE * self.rank, ONE * padded(self.rank)
        self.cores_ = self._start(rng)
        for batches in self.draw_batches(rng, counts):
            self._descend(positions, batches)
            if not (np.isfinite(self.cores_).all() and np.isfinite(self._log_total())):
                raise DivergedError("the train's parameters or its total are no longer finite")
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        positions = checked_codes(codes, self.levels_) + self.starts_[:-1]
        return self._log_unnormalised(positions) - self._log_total()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "width_" in state:  # The first release padded the matrices' rows too.
            self.tile_ = ONE * self.rank, vars(self).pop("width_")
            self.cores_ = self.cores_[:, : self.rank].copy()

    def _start(self, rng: np.random.Generator) -> np.ndarray:
        cores = aligned_zeros((int(self.starts_[-1]), self.rank, padded(self.rank)))
        bonds = [1, *[self.rank] * (len(self.levels_) - 1), 1]
        for d, core in enumerate(np.split(cores, self.starts_[1:-1])):
            core[:, : bonds[d], : bonds[d + 1]] = rng.standard_normal(
                (len(core), *bonds[d : d + 2])
            )
        return cores

    def _log_magnitude(self, matrices: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return log |f| of each of `positions` (n, D) in the train of `matrices`."""
        logs = np.empty(len(positions))
        for first in range(0, len(positions), BLOCK):
            block = np.ascontiguousarray(positions[first : first + BLOCK].T)
            left, _, scales = message_buffers(self.tile_, *block.shape)
            contract(self.tile_, matrices, block, left, scales)
            with np.errstate(divide="ignore"):
                logs[first : first + BLOCK] = np.log(scales).sum(axis=0)
        return logs

    def _descend(self, positions: np.ndarray, batches: np.ndarray) -> None:
        """Take one step for each row of `batches`, which index `positions` (N, D)."""
        self._loop(
            self.tile_, self.cores_, self.starts_, positions, batches, float(self.learning_rate)
        )

    @abstractmethod
    def _log_unnormalised(self, positions: np.ndarray) -> np.ndarray:
        """Return log (Z p) of each row."""

    @abstractmethod
    def _log_total(self) -> float:
        """Return log Z."""


@jit
def message_buffers(tile: Tile, n_columns: int, n_rows: int) -> tuple[np.ndarray, ...]:
    """Return the left messages, the right messages and the scales of a batch."""
    left = aligned_zeros((n_columns + 1, n_rows, len(tile[1])))
    left[0, :, 0] = 1
    return left, aligned_zeros((n_rows, len(tile[1]))), np.ones((n_columns, n_rows))


@kernel
def contract(
    tile: Tile, matrices: np.ndarray, batch: np.ndarray, left: np.ndarray, scales: np.ndarray
) -> None:
    """Fill left[d, n] ∝ (G_1 ⋯ G_d)[0] for each row of `batch`. Then |f_n| = Π_d scales[d, n]."""
    (n_columns, n_rows), rank, w = batch.shape, len(tile[0]), len(tile[1])
    for d in range(n_columns):
        for n in range(n_rows):
            here = (d * n_rows + n) * w
            target, message = (left, here + n_rows * w, w), (left, here, w, 1)
            matrix = (matrices, read(batch, d * n_rows + n) * rank * w, w)
            if d:
                multiply((ONE, tile[1]), rank, target, message, matrix, False)
            else:  # The first matrix has one row.
                multiply((ONE, tile[1]), 1, target, message, matrix, False)
        if (n_columns - 1 - d) % RESCALE_EVERY == 0:
            for n in range(n_rows):
                here, total = ((d + 1) * n_rows + n) * w, 0.0
                for r in range(rank):
                    total += abs(read(left, here + r))
                scales[d, n] = total
                scale(left, here, w, 1 / total if total > 0 else 0.0)


@kernel
def add_log_gradient(
    tile: Tile,
    matrices: np.ndarray,
    transposed: np.ndarray,
    batch: np.ndarray,
    weights: np.ndarray,
    buffers: tuple[np.ndarray, ...],
    gradient: np.ndarray,
) -> None:
    """Add the gradient in `matrices` of Σ_n weights[n] log |f(batch[:, n])|."""
    (n_columns, n_rows), rank, w = batch.shape, len(tile[0]), len(tile[1])
    left, right, scales = buffers
    contract(tile, matrices, batch, left, scales)
    for n in range(n_rows):
        for r in range(0, w, LANES):
            # The last left message is (sign f, 0, …, 0).
            store(right, n * w + r, load(left, (n_columns * n_rows + n) * w + r) * weights[n])
    for d in range(n_columns - 1, -1, -1):
        if (n_columns - 1 - d) % RESCALE_EVERY == 0:
            for n in range(n_rows):
                scale(right, n * w, w, 1 / scales[d, n])
        for n in range(n_rows):
            matrix, message = read(batch, d * n_rows + n) * rank * w, (right, n * w, w)
            target, column = (gradient, matrix, w), (left, (d * n_rows + n) * w, 1, 0)
            if d:
                multiply(tile, 1, target, column, message, True)
                back = (transposed, matrix, w)
                multiply((ONE, tile[1]), rank, message, (right, n * w, w, 1), back, False)
            else:
                multiply((ONE, tile[1]), 1, target, column, message, True)


@kernel
def transpose(tile: Tile, matrices: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(matrices)):
        if len(tile[0]) <= SMALL_RANK:
            transpose_tile(tile, out, matrices, i * len(tile[0]) * len(tile[1]))
        else:
            for r in range(len(tile[0])):
                for s in range(len(tile[0])):
                    out[i, r, s] = matrices[i, s, r]


@kernel
def gather(positions: np.ndarray, rows: np.ndarray, batch: np.ndarray) -> None:
    """Copy `rows` of `positions` (N, D) to the first columns of `batch` (D, ·)."""
    n_columns = positions.shape[1]
    for n in range(len(rows)):
        row = rows[n] * n_columns
        for d in range(n_columns):
            batch[d, n] = read(positions, row + d)


@inline
def scale(values: np.ndarray, first: int, size: int, factor: float) -> None:
    for at in range(0, size, LANES):
        store(values, first + at, load(values, first + at) * factor)


@inline
def move(cores: np.ndarray, at: int, slope: Vector, rate: float) -> None:
    """Take the step for one vector of `cores`."""
    value = load(cores, at) - slope * rate
    store(cores, at, if_greater(NEGLIGIBLE, maximum(value, value * -1.0), 0.0, value))
