"""Fit `Gaussians` by EM, which is E²M at α = 1, with the weak priors that few rows need."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from e2m.auto.gaussian.classes import MOST_CASES, Cases, Gaussians, Posterior, n_cases, one_hot
from e2m.auto.gaussian.density import Cells

# Each prior is so many made-up rows.
_PRIOR_ROWS = 0.5  # of a class, with the labels of the whole table
_SHIFT_ROWS = 0.3  # of a level, with no shift
_COMMON_SHIFT_ROWS = 20.0  # of a level in a class, with the shift that all classes share
_COVARIANCE_ROWS = 1.0  # of a class for each score, with the pooled covariance
_LEAST_VARIANCE = 1e-6  # of a score given the others, for columns that are copies
_TOLERANCE = 1e-3  # nats for a row
_MOST_SHIFTS, _MEAN_CASES = 64, 6  # the levels of a shifting column, and the cases of a fitted row


def shifting_columns(cells: Cells, weights: np.ndarray, shape: Sequence[int]) -> tuple[int, ...]:
    """Choose, one by one, the labels that explain most of the scores for the cases they cost."""
    chosen: list[int] = []
    residuals, n = np.nan_to_num(cells.scores), weights.sum()
    residuals = residuals - weights @ residuals / n
    levels = {
        d: one_hot(cells.kinds[:, [d]], [size])
        for d, size in enumerate(shape)
        if 1 < size <= _MOST_SHIFTS
    }
    while True:
        covariance = (residuals.T * weights) @ residuals / n
        scatter = n * _towards_independence(covariance, covariance, n)
        whitened = np.linalg.solve(np.linalg.cholesky(scatter), residuals.T).T * weights[:, None]
        worth = {}
        for d, own in levels.items():
            cases = np.average(n_cases(cells.kinds, shape, [*chosen, d]), weights=weights)
            if cases <= _MEAN_CASES and math.prod(shape[x] for x in [*chosen, d]) <= MOST_CASES:
                sums = (own.T @ whitened) / np.sqrt(own.T @ weights + _SHIFT_ROWS)[:, None]
                gain = -n / 2 * np.linalg.slogdet(np.eye(shape[d]) - sums @ sums.T)[1]
                # By chance alone, each parameter gains half a nat.
                worth[d] = (gain - (shape[d] - 1) * len(scatter) / 2) / math.log(shape[d])
        if max(worth.values(), default=0) <= 0:
            return tuple(chosen)
        chosen.append(best := max(worth, key=worth.__getitem__))
        own = levels.pop(best)
        sums, counts = own.T @ (residuals * weights[:, None]), own.T @ weights + _SHIFT_ROWS
        residuals = residuals - own @ (sums / counts[:, None])


def _towards_independence(covariances: np.ndarray, pooled: np.ndarray, n: float) -> np.ndarray:
    """Mix in the identity, by about Ledoit and Wolf's (2004) share if P scores rival the n rows.

    With more rows it must vanish faster than theirs, or it would flatten the slopes of regressions.
    """
    eye = np.eye(len(pooled))
    noise = (np.trace(pooled) ** 2 + (pooled**2).sum()) / n
    share = min(noise / (((pooled - eye) ** 2).sum() + 1e-12), 1 / (1 + (n / len(eye)) ** 3))
    return (1 - share) * covariances + (share + _LEAST_VARIANCE) * eye


class Trainer:
    """EM on one set of weighted rows."""

    def __init__(
        self, cells: Cells, weights: np.ndarray, shape: Sequence[int], shifting: Sequence[int]
    ) -> None:
        cells, self._weights = cells.take(weights > 0), weights[weights > 0]
        self._cases = Cases(cells.kinds, cells.scores, shape, shifting)
        self._squared_widths = cells.widths[self._cases.row] ** 2
        self._column = np.repeat(np.arange(len(shape)), shape)  # of each level
        self._marginals = self._normalised(self._weights[None] @ one_hot(cells.kinds, shape) + 0.5)

    def independent(self) -> Gaussians:
        """Return one class in which nothing depends on anything: a start."""
        cases, n_scores = self._cases, self._cases.scores.shape[1]
        means = np.zeros((1, cases.terms.shape[1], n_scores))
        arrays = np.ones(1), self._marginals, means, np.eye(n_scores)[None]
        return Gaussians(cases.shape, cases.shifting, *arrays)

    def fit(self, model: Gaussians, max_iter: int) -> Gaussians:
        before = -np.inf
        for _ in range(max_iter):
            posterior = Posterior(model, self._cases)
            model = self._update(posterior, posterior.responsibilities, np.arange(len(model.sizes)))
            now = np.average(posterior.log_ratio, weights=self._weights)
            if abs(now - before) < _TOLERANCE:
                break
            before = now
        return model

    def doubled(self, model: Gaussians) -> Gaussians:
        """Cut each class in two, across its longest axis."""
        posterior = Posterior(model, self._cases)
        axes = np.linalg.eigh(model.covariances)[1][:, :, -1]
        axes *= np.sign(axes @ np.sqrt(np.arange(1, axes.shape[1] + 1)))[:, None]  # on any machine
        residuals = posterior.scores - self._cases.terms @ model.means
        side = 0.5 + 0.45 * np.sign(np.einsum("kcp,kp->kc", residuals, axes))
        responsibilities = np.r_[
            posterior.responsibilities * side, posterior.responsibilities * (1 - side)
        ]
        return self._update(posterior, responsibilities, np.tile(np.arange(len(axes)), 2))

    def _update(
        self, posterior: Posterior, responsibilities: np.ndarray, parents: np.ndarray
    ) -> Gaussians:
        """The M-step. New class k sees the cases as the old class `parents[k]` did."""
        cases, scores = self._cases, posterior.scores[parents]
        mass = responsibilities * self._weights[cases.row] + 1e-12
        sizes = mass.sum(axis=1)
        probabilities = self._normalised(mass @ cases.levels + _PRIOR_ROWS * self._marginals)
        means = self._regressions(mass, scores)
        residuals = scores - cases.terms @ means
        scatter = (residuals * mass[..., None]).transpose(0, 2, 1) @ residuals
        for (some, patterns, pattern), spread in zip(cases.gaps, posterior.spreads, strict=True):
            counts = np.array([np.bincount(pattern, own) for own in mass[:, some]])
            cells: Any = slice(None), patterns[:, :, None], patterns[:, None, :]
            np.add.at(scatter, cells, spread[parents] * counts[..., None, None])
        covariances = self._shrunk(scatter, sizes)
        # A rounded number's density stands for its interval's probability, which holds while the
        # normal is not much narrower than the interval.
        least = mass @ self._squared_widths / sizes[:, None] / 4
        lacking = np.maximum(least - 1 / np.einsum("kpp->kp", np.linalg.inv(covariances)), 0)
        covariances += lacking[:, None] * np.eye(lacking.shape[1])
        arrays = sizes / sizes.sum(), probabilities, means, covariances
        return Gaussians(cases.shape, cases.shifting, *arrays)

    def _normalised(self, counts: np.ndarray) -> np.ndarray:
        starts = np.cumsum([0, *self._cases.shape[:-1]])
        return counts / np.add.reduceat(counts, starts, axis=1)[:, self._column]

    def _regressions(self, mass: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Regress the scores on the shifting labels, in all classes at once and then in each."""
        terms, sizes = self._cases.terms[:, 1:], mass.sum(axis=1)[:, None, None]
        weighted, eye = terms.T * mass[:, None], np.eye(terms.shape[1])
        usual_terms, usual = mass[:, None] @ terms / sizes, mass[:, None] @ scores / sizes
        counts = (sizes * usual_terms).transpose(0, 2, 1)
        squares, products = (
            weighted @ terms - counts * usual_terms,
            weighted @ scores - counts * usual,
        )
        common = np.linalg.solve(squares.sum(axis=0) + _SHIFT_ROWS * eye, products.sum(axis=0))
        prior = _COMMON_SHIFT_ROWS
        shifts = np.linalg.solve(squares + prior * eye, products + prior * common)
        return np.concatenate([usual - usual_terms @ shifts, shifts], axis=1)

    def _shrunk(self, scatter: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Draw each class's covariance towards the pooled one, and then towards independence."""
        pooled, prior = scatter.sum(axis=0) / sizes.sum(), _COVARIANCE_ROWS * scatter.shape[1]
        found = (scatter + prior * pooled) / (sizes + prior)[:, None, None]
        return _towards_independence((found + found.transpose(0, 2, 1)) / 2, pooled, sizes.sum())
