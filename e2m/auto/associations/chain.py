"""Chained regressions that correct a model's draws of blanks, for multiple imputation.

Each column with blanks gets the conditional distribution

    q(level | row) ∝ p(level | row) · exp(uᵀ B g(level) + c · g(level)² / 2),

where p is the model's, u = (1, the other columns' terms), and g(level) are the column's own terms.
For a label, that is a multinomial logistic regression with the model's log-odds as an offset. So it
keeps the interactions that the model found, and adds the main effects that the model lacks. The
term in c is only for a number, whose spread it adjusts.

References
----------
van Buuren (2018). Flexible imputation of missing data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from e2m.auto.associations.terms import VALUE, Terms
from e2m.auto.gaussian.density import ConditionalGaussian
from e2m.core.density import Density, Filled, Numbers, numbers_of
from e2m.core.fitting.resampling import Resample
from e2m.pickles import Pickled
from e2m.tabular.encoding import Encoding
from e2m.tabular.rows import MISSING, in_chunks

_SWEEPS = 3  # over the columns; few, as they start from the model's own joint draw
_RIDGE = 1.0  # the precision of a prior on each standardised coefficient
_MOST_LEVELS, _MOST_ROWS = 256, 20_000  # a fit holds their product
_MAX_ITER, _TOL = 50, 1e-3


@dataclass(frozen=True, eq=False)
class Chain(Pickled):
    coefficients: dict[int, np.ndarray]  # of each corrected column: c, and then B row by row

    @classmethod
    def fit(
        cls, model: Density, terms: Terms, sample: Resample, rng: np.random.Generator
    ) -> Self | None:
        """Fit each column on its known cells, redraw its blanks, and go round again."""
        encoding, used = sample.encoding, np.flatnonzero(sample.weights)
        has_blanks = (sample.codes[used] == MISSING).any(axis=0)
        columns = correctable(terms, encoding, has_blanks)
        labels = set(terms.columns) - set(encoding.grids)
        if not columns or _needs_no_correction(model, labels, has_blanks):
            return None
        used = rng.permutation(used)[:_MOST_ROWS]
        codes, numbers = sample.codes[used], numbers_of(sample.numbers, used)
        rows = Completed(model, terms, encoding, codes, numbers, rng)
        coefficients: dict[int, np.ndarray] = {}
        for d in columns * rows.n_sweeps:
            coefficients[d] = rows.regress(d, sample.weights[used], start=coefficients.get(d))
            rows.redraw(d, coefficients[d])
        return cls(coefficients)

    def draw_blanks(
        self,
        model: Density,
        terms: Terms,
        encoding: Encoding,
        codes: np.ndarray,
        numbers: Numbers,
        columns: Sequence[int],
        rng: np.random.Generator,
    ) -> Filled:
        """Draw these columns' blanks into `codes`, by Gibbs sampling from the model's draw."""
        rows = Completed(model, terms, encoding, codes, numbers, rng, columns)
        for d in sorted(self.coefficients) * rows.n_sweeps:
            rows.redraw(d, self.coefficients[d])
        return rows.log_probability, rows.numbers

    def fits(self, terms: Terms) -> bool:
        """Whether it agrees with these terms, as one from a damaged file may not."""
        n_own, n = np.bincount(terms.columns), len(terms.columns)
        return all(
            d in terms.columns
            and x.shape == (1 + (1 + n - n_own[d]) * n_own[d],)
            and np.isfinite(x).all()
            for d, x in self.coefficients.items()
        )


def correctable(terms: Terms, encoding: Encoding, is_wanted: np.ndarray) -> list[int]:
    """Return the wanted columns (D,) that can have a regression."""
    columns = np.unique(terms.columns).tolist()
    return [d for d in columns if is_wanted[d] and encoding.shape[d] <= _MOST_LEVELS]


def _needs_no_correction(model: Density, labels: set[int], has_blanks: np.ndarray) -> bool:
    """Gaussians already are a regression of the numbers on each other and on shifting labels."""
    gaussians = [x for _, x in model.parts() if isinstance(x, ConditionalGaussian)]
    shifting = gaussians[0].classes.shifting if gaussians else ()
    return all(d in shifting and not has_blanks[d] for d in labels)


@dataclass(frozen=True)
class _ColumnModel:
    """One column of n rows, with L levels and k terms of its own."""

    offsets: np.ndarray  # (n, L) log p(level | row)
    predictors: np.ndarray  # (n, 1 + P − k) u
    own: np.ndarray  # (L, k) g
    squares: np.ndarray  # (L,) g² / 2 of a number, and 0 for a label

    def logits(self, x: np.ndarray) -> np.ndarray:
        slopes = x[1:].reshape(self.predictors.shape[1], -1)
        return self.offsets + self.predictors @ slopes @ self.own.T + x[0] * self.squares

    def fit(self, levels: np.ndarray, weights: np.ndarray, start: np.ndarray | None) -> np.ndarray:
        cells, total = (np.arange(len(levels)), levels), max(weights.sum(), 1)

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            logs = log_softmax(self.logits(x), axis=1)
            errors = np.exp(logs)
            errors[cells] -= 1
            errors *= weights[:, None]
            slopes = self.predictors.T @ (errors @ self.own)
            gradient = np.r_[errors.sum(axis=0) @ self.squares, slopes.ravel()] + _RIDGE * x
            return (_RIDGE * x @ x / 2 - weights @ logs[cells]) / total, gradient / total

        if start is None:
            start = np.zeros(1 + self.predictors.shape[1] * self.own.shape[1])
        options = {"maxiter": _MAX_ITER, "gtol": _TOL}
        return minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x


class Completed:
    """Rows whose blanks hold their latest draws. It fills `codes` in place.

    Only the columns that have terms are filled, and those in `also`.
    """

    def __init__(
        self,
        model: Density,
        terms: Terms,
        encoding: Encoding,
        codes: np.ndarray,
        numbers: Numbers,
        rng: np.random.Generator,
        also: Sequence[int] = (),
    ) -> None:
        self._model, self._terms, self._encoding, self._rng = model, terms, encoding, rng
        self._codes, self.was_blank = codes, codes == MISSING
        columns = [
            d for d in sorted({*terms.columns.tolist(), *also}) if self.was_blank[:, d].any()
        ]
        self.log_probability, drawn = model.draw_blanks(
            codes, columns, numbers, encoding.grids, rng
        )
        self.numbers = {
            d: np.where(self.was_blank[:, d], drawn.get(d, x), x) for d, x in numbers.items()
        }
        self._values = np.nan_to_num(terms.of(encoding, codes, self.numbers))
        self.n_sweeps = _SWEEPS if (self.was_blank.sum(axis=1) > 1).any() else 1

    def regress(
        self, d: int, weights: np.ndarray, most: int | None = None, start: np.ndarray | None = None
    ) -> np.ndarray:
        """Return a column's coefficients, fitted on the first `most` rows in which it was known."""
        known = np.flatnonzero(~self.was_blank[:, d])[:most]
        return self._regression(d, known).fit(self._codes[known, d], weights[known], start)

    def _regression(self, d: int, rows: np.ndarray) -> _ColumnModel:
        terms, n_levels = self._terms, self._encoding.shape[d]
        codes, numbers = self._codes[rows], dict(numbers_of(self.numbers, rows))
        codes[:, d] = MISSING
        if d in numbers:
            numbers[d] = np.full(len(rows), np.nan)
        probabilities = np.empty((0, n_levels))
        if len(rows):
            probabilities = self._model.distributions(codes, [d], numbers)[1][d]
        predictors = np.c_[np.ones(len(rows)), self._values[rows][:, terms.columns != d]]
        each_level = np.broadcast_to(np.arange(n_levels)[:, None], (n_levels, codes.shape[1]))
        own = terms.of(self._encoding, each_level, {}, d)
        squares = own**2 / 2 @ (terms.levels[terms.columns == d] == VALUE)
        return _ColumnModel(np.log(np.nan_to_num(probabilities) + 1e-12), predictors, own, squares)

    def redraw(self, d: int, coefficients: np.ndarray) -> None:
        blanks = np.flatnonzero(self.was_blank[:, d])
        for rows in in_chunks(blanks, max(self._encoding.shape[d], self._values.shape[1])):
            below = softmax(self._regression(d, rows).logits(coefficients), axis=1).cumsum(axis=1)
            levels = (below[:, :-1] < self._rng.random((len(rows), 1))).sum(axis=1)
            # A number stays if its bin does, as the Gaussians place it more finely.
            moved = rows[levels != self._codes[rows, d]]
            self._codes[rows, d] = levels
            if d in self.numbers:
                self.numbers[d][moved] = self._encoding.grids[d].draw(
                    self._codes[moved, d], self._rng
                )
            row = self._codes[rows], numbers_of(self.numbers, rows)
            own = np.ix_(rows, self._terms.columns == d)
            self._values[own] = self._terms.of(self._encoding, *row, d)
