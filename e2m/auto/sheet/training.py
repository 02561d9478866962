"""Fit a sheet by Adam on its likelihood, with other points on the surface at every step.

The gradient is the rows' statistics less the model's, as in any exponential family. Each column's
commonest level is its reference, with no parameter, so a row costs only its other cells.
"""

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri
from scipy.stats import qmc

from e2m.auto.sheet import passes, surface
from e2m.auto.sheet.density import MOST_LOG_FACTOR, MOST_LOGIT, Sheet
from e2m.auto.sheet.forest import Forest
from e2m.auto.sheet.surface import Arrays
from e2m.core.dependence import pair_counts
from e2m.tabular.rows import MISSING, Rows

_BATCH = 1024  # rows
_POINTS, _ALL_POINTS = 512, 2**15  # in one step, and to take them from
_RATE, _SURFACE_RATE = 0.02, 0.006
_MEMORY, _SQUARES_MEMORY, _AVERAGE_MEMORY = 0.9, 0.99, 0.98  # Adam's two, and the result's
_LINK_PRECISION = 2.0  # of a Gaussian prior on the log odds ratio of two linked levels
_PSEUDO_COUNT = 0.5  # of each level
_SINGLE_LOGIT = 24.0  # Beyond this a class could overflow single precision, and sits a step out.


class Indicators:
    """Complete rows, as the U levels that they have besides the references."""

    def __init__(self, rows: Rows) -> None:
        forest, counts = Forest.unlinked(rows.shape), rows.level_counts()
        references = forest.starts[:-1] + list(map(np.argmax, counts))
        self.rows, self.levels = rows, np.setdiff1d(np.arange(forest.starts[-1]), references)
        self.slots = np.argsort(np.r_[self.levels, references])  # The references come last.
        self.matrix = forest.one_hot(rows.codes)[:, self.levels]  # (N, U)
        self.sizes = np.repeat(rows.shape, rows.shape)[self.levels]  # of each one's column
        odds = [(x + _PSEUDO_COUNT) / (x.max() + _PSEUDO_COUNT) for x in counts]
        self.log_odds = np.log(np.concatenate(odds))[self.levels]
        self._below = rows.mass.cumsum()

    @cached_property
    def pair_counts(self) -> np.ndarray:
        counts = pair_counts(self.rows)
        return counts if isinstance(counts, np.ndarray) else counts.toarray()

    def batch(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Draw one row from each of `size` equal shares of the weight."""
        return np.searchsorted(self._below[:-1], (np.arange(size) + rng.random(size)) / size)


class _Pass(NamedTuple):
    """The E-step on a batch of B rows, as far as the responsibilities."""

    factors: np.ndarray
    beliefs: np.ndarray  # (S, K)
    directions: np.ndarray  # (B, H) the sum of each row's loadings
    responsibilities: np.ndarray  # (B, K), which sum to 1 in all


class SheetTrainer:
    """`precision` is that of a Gaussian prior on each loading."""

    def __init__(self, cells: Indicators, precision: float, rng: np.random.Generator) -> None:
        self._cells, self.precision, self._rng = cells, precision, rng
        uniform = qmc.Sobol(surface.INPUTS, seed=rng).random(_ALL_POINTS)
        self._z = ndtri(uniform.clip(1e-6, 1 - 1e-6)).astype(np.float32)
        self._blank = np.full(len(cells.rows.shape), MISSING, np.int32)
        self._params, self._averages, self._means, self._squares = (Arrays() for _ in range(4))
        self._steps = 0
        self._add(
            **surface.random_surface(rng),
            loadings=rng.normal(0, 0.02, (len(cells.levels), surface.OUTPUTS)),
            biases=cells.log_odds,
        )
        self._use(Forest.unlinked(cells.rows.shape))

    def _add(self, **starts: np.ndarray) -> None:
        for name, start in starts.items():
            self._params[name], self._averages[name] = start.astype("f4"), start.astype("f4")
            self._means[name], self._squares[name] = np.zeros((2, *start.shape), "f4")

    def _use(self, forest: Forest) -> None:
        """Give each pair of linked levels, neither a reference, a log odds ratio of 0."""
        cells, n = self._cells, len(self._cells.levels)
        own, above = (np.r_[cells.slots, n][x].clip(max=n) for x in forest.levels_of_factors())
        self._forest, self._bias_of = forest, own  # n stands for no bias
        self._linked = np.flatnonzero((own < n) & (above < n))
        by_level = cells.matrix.tocsc()
        both = by_level[:, own[self._linked]].multiply(by_level[:, above[self._linked]])
        self._pairs = sparse.csr_array(both)  # (N, linked)
        self._add(links=np.zeros(len(self._linked)))

    def _log_factors(self, params: Arrays) -> np.ndarray:
        logs = np.append(params["biases"], np.float32(0))[self._bias_of]
        logs[self._linked] += params["links"]
        return logs.clip(-MOST_LOG_FACTOR, MOST_LOG_FACTOR)

    def _upward(self, params: Arrays, points: np.ndarray, batch: sparse.csr_array) -> _Pass:
        slots, loadings = self._cells.slots, params["loadings"]
        factors, beliefs = (
            np.exp(self._log_factors(params)),
            np.empty((len(slots), len(points)), "f4"),
        )
        logits = np.matmul(loadings, points.T, out=beliefs[: len(loadings)])
        excess = np.maximum(logits.max(axis=0) - _SINGLE_LOGIT, 0)
        np.exp(logits.clip(-_SINGLE_LOGIT, _SINGLE_LOGIT, out=logits), out=logits)
        beliefs[len(loadings) :] = 1
        log_sums = passes.upward(self._blank, self._forest.arrays, factors, slots, beliefs)
        directions = batch @ loadings
        scores = directions @ points.T
        scores -= (log_sums + len(loadings) * excess).astype("f4")
        scores -= scores.max(axis=1, keepdims=True)
        # A softmax in place. Tiny responsibilities would be denormal numbers, which are very slow.
        np.exp(np.maximum(scores, -30, out=scores), out=scores)
        scores /= len(scores) * scores.sum(axis=1, keepdims=True)
        return _Pass(factors, beliefs, directions, scores)

    def _downward(self, found: _Pass, weights: np.ndarray) -> np.ndarray:
        counts, slots = np.empty_like(found.factors), self._cells.slots
        forest = self._forest.arrays
        passes.downward(self._blank, forest, found.factors, slots, found.beliefs, weights, counts)
        return counts

    def gradients(self, params: Arrays, z: np.ndarray, rows: np.ndarray) -> Arrays:
        """Return the gradient of these rows' mean log p, plus the log priors over all rows."""
        cells, total, loadings = self._cells, self._cells.rows.total, params["loadings"]
        (points, of_surface), batch = surface.points_on(params, z), cells.matrix[rows]
        found = self._upward(params, points, batch)
        counts = self._downward(found, found.responsibilities.sum(axis=0))
        by_class = found.beliefs[: len(loadings)]
        shares = by_class.sum(axis=1)
        of_loadings = batch.T @ (found.responsibilities @ points) - by_class @ points
        of_biases = batch.sum(axis=0) / len(rows) - shares
        of_links = self._pairs[rows].sum(axis=0) / len(rows) - counts[self._linked]
        return of_surface(found.responsibilities.T @ found.directions - by_class.T @ loadings) | {
            "loadings": of_loadings - self.precision / total * loadings,
            "biases": of_biases + _PSEUDO_COUNT / total * (1 - cells.sizes * shares),
            "links": of_links - _LINK_PRECISION / total * params["links"],
        }

    def fit(self, steps: int, deadline: float, *, settles: bool) -> None:
        """Take so many steps, or fewer by the deadline. If it `settles`, the rate then falls."""
        began = time.monotonic()
        for step in range(steps):
            now = time.monotonic()
            if now >= deadline:
                return
            progress = max(step / steps, (now - began) / (deadline - began))
            z = self._z.reshape(-1, _POINTS, surface.INPUTS)
            rows = self._cells.batch(_BATCH, self._rng)
            gradients = self.gradients(self._params, z[self._rng.integers(len(z))], rows)
            self._step(gradients, min(1.0, 1.9 - 1.8 * progress) if settles else 1.0)

    def _step(self, gradients: Arrays, speed: float) -> None:
        self._steps += 1
        speed *= math.sqrt(1 - _SQUARES_MEMORY**self._steps) / (1 - _MEMORY**self._steps)
        for name, gradient in gradients.items():
            mean, square, average = (x[name] for x in (self._means, self._squares, self._averages))
            mean += (1 - _MEMORY) * (gradient - mean)
            square += (1 - _SQUARES_MEMORY) * (gradient**2 - square)
            rate = _RATE if name in ("loadings", "biases", "links") else _SURFACE_RATE
            self._params[name] += speed * rate * mean / (np.sqrt(square) + 1e-7)
            average += (1 - _AVERAGE_MEMORY) * (self._params[name] - average)

    def link(self) -> None:
        """Link the columns whose dependence the classes so far do not explain."""
        cells, rows = self._cells, self._cells.rows
        points = surface.points_on(self._averages, self._z[: 2 * _POINTS])[0]
        batch = cells.matrix[cells.batch(4 * _BATCH, self._rng)]
        found = self._upward(self._averages, points, batch)
        self._downward(found, np.ones(len(points), "f4"))
        by_class, sizes = found.beliefs[cells.slots], found.responsibilities.sum(axis=0)
        # The links are not to make up for small errors in single columns.
        by_class *= (np.concatenate(rows.level_counts()) / rows.total / (by_class @ sizes))[:, None]
        expected = rows.total * (by_class * sizes) @ by_class.T
        self._use(Forest.of_residuals(rows.shape, cells.pair_counts, expected))

    def sheet(self, n_points: int) -> Sheet:
        params, cells = self._averages, self._cells
        points = surface.points_on(params, self._z[:n_points])[0]
        largest = abs(points @ params["loadings"].T).max(axis=1, keepdims=True)
        points /= np.maximum(2 * largest / MOST_LOGIT, 1)
        loadings = np.zeros((len(cells.slots), surface.OUTPUTS))
        loadings[cells.levels] = params["loadings"]
        log_factors = self._log_factors(params).astype(float)
        return Sheet(self._forest, log_factors, loadings, points.astype(np.float16))
