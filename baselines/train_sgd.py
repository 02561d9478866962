"""Plain SGD on a real tensor train: what the Born machine and KLTT share.

The cores are one array (Σ levels, W, W): a matrix for each level of each column, padded with
zeros to W, the rank rounded up to whole vectors. The padding gets no gradient, so it stays zero.
A row is given by its *positions* in that array. Its value is f = (G_1 ⋯ G_D)[0, 0].
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from baselines.base import DivergedError
from baselines.inputs import checked_codes, frequencies, level_starts, require_positive
from baselines.tiles import Width, multiply
from e2m.engine.toolkit import LANES, inline, jit, kernel, padded

# Steps between checks for divergence, and rows scored at once.
BLOCK = 2500
# Messages are rescaled every so many columns, so that wide tables stay within float64.
RESCALE_EVERY = 4
# Smaller parameters become zero before their products can turn denormal, which is slow.
NEGLIGIBLE = 1e-60


@dataclass(kw_only=True)
class SGDTrain(ABC):
    """Minimise the mean NLL of batches drawn with replacement, from a standard normal start.

    If `epochs` is set it replaces `steps`; an epoch is ⌈Σ counts / batch_size⌉ steps.
    """

    _loop: ClassVar[Callable[..., None]]  # the compiled steps, called by `_descend`

    rank: int
    learning_rate: float
    steps: int = 10_000
    batch_size: int = 20
    epochs: int | None = None
    seed: int = 0

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        require_positive(
            rank=self.rank, learning_rate=self.learning_rate, batch_size=self.batch_size
        )
        self.levels_, self.starts_ = levels, level_starts(levels)
        positions = checked_codes(codes, levels) + self.starts_[:-1]
        weights = frequencies(counts, len(positions))
        steps = self.steps
        if self.epochs is not None:
            steps = self.epochs * math.ceil(np.sum(counts) / self.batch_size)
        require_positive(**{"steps" if self.epochs is None else "epochs": steps})

        rng = np.random.default_rng(self.seed)
        self.width_ = (0,) * padded(self.rank)
        self.cores_ = self._start(rng)
        for done in range(0, steps, BLOCK):
            # Shuffled multinomial counts are independent draws, and cheaper than `choice`.
            drawn = rng.multinomial(min(BLOCK, steps - done) * self.batch_size, weights)
            rows = rng.permutation(np.repeat(np.arange(len(weights)), drawn))
            self._descend(positions, rows.reshape(-1, self.batch_size))
            if not (np.isfinite(self.cores_).all() and np.isfinite(self._log_total())):
                raise DivergedError("the train's parameters or its total are no longer finite")
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        positions = checked_codes(codes, self.levels_) + self.starts_[:-1]
        return self._log_unnormalised(positions) - self._log_total()

    def _start(self, rng: np.random.Generator) -> np.ndarray:
        cores = np.zeros((self.starts_[-1], len(self.width_), len(self.width_)))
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
            block = positions[first : first + BLOCK]
            left, _, scales = message_buffers(self.width_, *block.shape)
            contract(self.width_, matrices, block, left, scales)
            with np.errstate(divide="ignore"):
                logs[first : first + BLOCK] = np.log(scales).sum(axis=0)
        return logs

    def _descend(self, positions: np.ndarray, batches: np.ndarray) -> None:
        """Take one step for each row of `batches`, which index `positions` (N, D)."""
        self._loop(
            self.width_, self.cores_, self.starts_, positions, batches, float(self.learning_rate)
        )

    @abstractmethod
    def _log_unnormalised(self, positions: np.ndarray) -> np.ndarray:
        """Return log (Z p) of each row."""

    @abstractmethod
    def _log_total(self) -> float:
        """Return log Z."""


@jit
def message_buffers(width: Width, n_rows: int, n_columns: int) -> tuple[np.ndarray, ...]:
    """Return the left messages, the right messages and the scales of a batch."""
    left = np.zeros((n_columns + 1, n_rows, len(width)))
    left[0, :, 0] = 1
    return left, np.zeros((n_rows, len(width))), np.ones((n_columns, n_rows))


@kernel
def contract(
    width: Width, matrices: np.ndarray, batch: np.ndarray, left: np.ndarray, scales: np.ndarray
) -> None:
    """Fill left[d, n] ∝ (G_1 ⋯ G_d)[0] for each row of `batch`. Then |f_n| = Π_d scales[d, n]."""
    (n_rows, n_columns), w = batch.shape, len(width)
    for d in range(n_columns):
        for n in range(n_rows):
            here = (d * n_rows + n) * w
            matrix = (matrices, batch[n, d] * w * w, w)
            multiply((width,), w, (left, here + n_rows * w, w), (left, here, w, 1), matrix, False)
        if (n_columns - 1 - d) % RESCALE_EVERY == 0:
            for n in range(n_rows):
                total = 0.0
                for r in range(w):
                    total += abs(left[d + 1, n, r])
                scales[d, n] = total
                factor = 1 / total if total > 0 else 0.0
                for r in range(w):
                    left[d + 1, n, r] *= factor


@kernel
def add_log_gradient(
    width: Width,
    matrices: np.ndarray,
    transposed: np.ndarray,
    batch: np.ndarray,
    weights: np.ndarray,
    buffers: tuple[np.ndarray, ...],
    gradient: np.ndarray,
) -> None:
    """Add the gradient in `matrices` of Σ_n weights[n] log |f(batch[n])|."""
    (n_rows, n_columns), w = batch.shape, len(width)
    left, right, scales = buffers
    contract(width, matrices, batch, left, scales)
    for n in range(n_rows):
        for r in range(w):
            # The last left message is (sign f, 0, …, 0).
            right[n, r] = weights[n] * left[n_columns, n, r]
    for d in range(n_columns - 1, -1, -1):
        if (n_columns - 1 - d) % RESCALE_EVERY == 0:
            for n in range(n_rows):
                factor = 1 / scales[d, n]
                for r in range(w):
                    right[n, r] *= factor
        for n in range(n_rows):
            matrix, message = batch[n, d] * w * w, (right, n * w, w)
            for r in range(0, w, LANES):
                column = (left, (d * n_rows + n) * w + r, 1, 0)
                target = (gradient, matrix + r * w, w)
                multiply((width, width, width, width), 1, target, column, message, True)
            multiply((width,), w, message, (right, n * w, w, 1), (transposed, matrix, w), False)


@kernel
def transpose(width: Width, matrices: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(matrices)):
        for r in range(len(width)):
            for s in range(len(width)):
                out[i, r, s] = matrices[i, s, r]


@kernel
def gather(positions: np.ndarray, rows: np.ndarray, batch: np.ndarray) -> None:
    for n in range(len(rows)):
        for d in range(positions.shape[1]):
            batch[n, d] = positions[rows[n], d]


@inline
def flushed(value: float) -> float:
    return 0.0 if abs(value) < NEGLIGIBLE else value
