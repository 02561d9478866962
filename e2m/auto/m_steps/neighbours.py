"""Smoothing across neighbouring levels, for columns whose levels lie along a scale.

Each distribution of such a column is a kernel estimate from its expected counts. It chooses its own
width, by the likelihood of each row when that row is left out. So a hidden state that fixes a
number keeps it sharp, while one that says nothing of it falls back to the column's marginal. The
estimate is then tilted to have about the mean and variance of its counts.

References
----------
Silverman, Jones, Wilson and Nychka (1990). A smoothed EM approach to indirect estimation problems.
Efron and Tibshirani (1996). Using specially designed exponential families for density estimation.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from e2m.auto.m_steps.plain import Update
from e2m.core.mixture import Layout

# On a scale of length 1. The first keeps each level to itself, and the last is the marginal.
WIDTHS = np.array([0.001, 0.007, 0.014, 0.028, 0.055, 0.11, 0.22, 0.45, 10.0])
_POOLED = 4.0  # a distribution's width also heeds this many average ones of its table
_STEEPEST = 3.0  # tilt, in nats; a normal's tails must not overrule the kernel's
_BLUR, _FEWEST_BLURRED = 1.8, 10  # levels; a short scale, such as 1 to 5, has rows at each
_EMPTY_BIN = 0.02  # rows, so that every level stays possible

Kernels = Mapping[int, np.ndarray]  # of each ordered column


class Caution(NamedTuple):
    """How far an estimate keeps away from its own counts."""

    prior_rows: float  # from the marginal, in each distribution
    rows_for_mean: float  # with this many, the counts' own mean gets half the say
    rows_for_variance: float
    doubt: float  # of differences between the states' means that may be chance


FOR_PREDICTION = Caution(0.1, 1.0, 12.0, 0.5)
FOR_INFERENCE = Caution(0.01, 0.001, 2.0, 0.0)  # where bias does more harm than noise


def kernels_of(counts: np.ndarray, n_ordered: int) -> np.ndarray:
    """Return the share (width, to, from) of a level's rows that goes to each level.

    Every kernel leaves the marginal as it is, so point masses stay. Levels after the ordered ones
    are words, which are near to nothing.
    """
    marginal = (counts + _EMPTY_BIN) / (counts + _EMPTY_BIN).sum()
    lengths = np.maximum(marginal[:n_ordered], 1 / n_ordered)
    words = 3 + 2 * np.arange(len(marginal) - n_ordered)  # places far from the scale, and apart
    places = np.r_[(lengths.cumsum() - lengths / 2) / lengths.sum(), words]
    near = np.exp(-0.5 * np.minimum(((places[:, None] - places) / WIDTHS[:, None, None]) ** 2, 50))
    near[-1] = 1.0
    scales = np.ones((len(WIDTHS), len(marginal), 1))
    for _ in range(20):  # Sinkhorn's iteration
        scales = np.sqrt(scales / (near @ (marginal[:, None] * scales)))
    shares = marginal[:, None] * scales * near
    return (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32)


class _Batch:
    """Tables of one shape. Arrays have the axes (columns, widths if any, levels, states)."""

    def __init__(self, at: np.ndarray, kernels: list[np.ndarray], n_ordered: list[int]) -> None:
        self._at, self._kernels = at, np.array(kernels)
        self._itself = np.einsum("cwll->cwl", self._kernels)[..., None].copy()
        self._marginal = marginal = self._kernels[:, -1, :, :1]
        self._is_ordered = np.arange(at.shape[1])[:, None] < np.array(n_ordered)[:, None, None]
        # Moments are those of the levels' normal scores.
        mass = marginal * self._is_ordered + 1e-9
        below = (mass.cumsum(axis=1) - mass / 2) / mass.sum(axis=1, keepdims=True)
        self._z = z = ndtri(np.clip(below, 1e-6, 1 - 1e-6))
        self._powers = (np.concatenate([z**0, z, z**2], axis=2) * self._is_ordered).swapaxes(1, 2)
        _, self._centre, self._variance = self._moments(mass)

    def smooth(self, params: np.ndarray, counts: np.ndarray, caution: Caution) -> None:
        own = (counts[self._at] + 1e-9).astype(np.float32)[:, None]
        spread, base = self._kernels @ own, caution.prior_rows * self._marginal
        others = np.maximum(spread - self._itself * np.minimum(own, 1), 0)
        # How well each width predicts every row from the other rows.
        fits = (own * np.log(others + base[:, None])).sum(axis=2)
        fits += _POOLED / fits.shape[2] * fits.sum(axis=2, keepdims=True)
        probabilities = np.exp(np.maximum(fits - fits.max(axis=1, keepdims=True), -30))
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        mixed = np.einsum("cws,cwls->cls", probabilities, spread).astype(float) + 1e-12
        mixed = self._tilted(mixed, own[:, 0], caution) + base
        params[self._at] = mixed * (params[self._at].sum(axis=1) / mixed.sum(axis=1))[:, None]

    def blur(self, values: np.ndarray) -> None:
        if (levels := self._at.shape[1]) > _FEWEST_BLURRED:
            width = abs(np.log(WIDTHS * levels / _BLUR)).argmin()
            values[self._at] = self._kernels[:, width].swapaxes(1, 2) @ values[self._at]

    def _moments(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sums = self._powers @ values
        n = sums[:, :1] + 1e-30
        mean = sums[:, 1:2] / n
        return n, mean, np.maximum(sums[:, 2:] / n - mean**2, 0) + 1e-3

    def _tilted(self, estimate: np.ndarray, counts: np.ndarray, caution: Caution) -> np.ndarray:
        """Restore the counts' mean and variance. A kernel blurs both, which weakens dependence."""
        n, mean, variance = self._moments(counts)
        total, old_mean, old_variance = self._moments(estimate)
        # Trust the states' own means as far as they differ by more than chance (James and Stein).
        apart = (n * (mean - self._centre) ** 2 / self._variance).sum(axis=2, keepdims=True)
        trust = n * np.maximum(1 - caution.doubt * counts.shape[2] / (apart + 1e-9), 0)
        mean = old_mean + trust / (n + caution.rows_for_mean) * (mean - old_mean)
        variance = old_variance + trust / (n + caution.rows_for_variance) * (
            variance - old_variance
        )
        tilt = (self._z - old_mean) ** 2 / old_variance - (self._z - mean) ** 2 / variance
        tilted = estimate * np.exp(np.clip(tilt / 2, -_STEEPEST, _STEEPEST))
        tilted *= total / (self._powers[:, :1] @ tilted + 1e-30)
        return np.where(self._is_ordered, tilted, estimate)


class Neighbours:
    """The smoothing of one structure's ordered columns."""

    def __init__(self, layout: Layout, ordered: Mapping[int, int], kernels: Kernels) -> None:
        alike, places = defaultdict(list), layout.split(np.arange(layout.size))[0]
        for table, at in zip(layout.tables[0], places, strict=True):
            if table.column is not None and table.column in ordered:
                alike[table.shape].append((table.column, at.reshape(len(at), -1)))
        self._batches = []
        self.shapes: list[tuple[int, ...]] = []  # (columns, levels, states) of each batch
        for some in alike.values():
            columns, at = [d for d, _ in some], np.array([at for _, at in some])
            self._batches.append(
                _Batch(at, [kernels[d] for d in columns], [ordered[d] for d in columns])
            )
            self.shapes.append(at.shape)

    def smooth(self, params: np.ndarray, counts: np.ndarray, caution: Caution) -> None:
        """Share out each distribution in `params` among its levels, by its expected `counts`."""
        for batch in self._batches:
            batch.smooth(params, counts, caution)

    def blurred(self, values: np.ndarray) -> np.ndarray:
        """Return the value at each parameter, averaged over the levels near it."""
        values = values.copy()
        for batch in self._batches:
            batch.blur(values)
        return values


class AcrossLevels(NamedTuple):
    """The M-step that smooths the ordered columns, and leaves the others to another."""

    others: Update
    neighbours: Neighbours
    caution: Caution

    def step(self, counts: np.ndarray, params: np.ndarray) -> np.ndarray:
        params = self.others.step(counts, params)
        self.neighbours.smooth(params, counts, self.caution)
        return params
