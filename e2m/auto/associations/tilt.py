"""Keep some of a model's draws, so that those kept have the real rows' means and covariances.

A row with u = (1, terms) is kept with the probability σ(uᵀ Λ u), where σ is the logistic function.
This is an exponential tilt with bounded weights, as in the calibration of a survey. So the kept
rows are independent, none is changed, and a row costs a fixed number of draws. Λ minimises

    mean over draws of log(1 + exp(uᵀ Λ u)) / kept share − Σ Λ ∘ real moments,

which is convex, and whose gradient is the kept rows' moments less the real ones.

References
----------
Deville and Särndal (1992). Calibration estimators in survey sampling. Journal of the American
Statistical Association.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit, logit

from e2m.auto.associations.terms import Terms
from e2m.core.density import Drawn, numbers_of
from e2m.tabular.encoding import Encoding
from e2m.utils.notices import counted, notice, some

_KEPT = 0.25  # of the draws; a smaller share could correct more, and costs more draws
_RIDGE = 0.003  # keeps Λ finite if no draws have the real moments
_LEAST_VARIANCE = 1e-3  # of a combination of terms, such as total − a − b, when they are whitened
_MAX_ITER, _TOL = 60, 4e-3
# Λ is fitted on so many draws that their noise is small beside that of the real rows.
_DRAWS_A_ROW, _DRAWS_A_MOMENT, _DRAWS = 20, 50, (12_000, 200_000)
_MOST_WORK = 1.5e8  # draws times moments
_BATCH_CELLS, _LEAST_BATCH = 2**22, 200
_NOTABLE = 0.05  # an error of a correlation, if it is also three standard errors


@dataclass(frozen=True, eq=False)
class Tilt:
    terms: Terms
    encoding: Encoding
    weights: np.ndarray  # Λ, (1 + P, 1 + P)
    shortfall: str  # what it cannot restore, in words; or empty

    @classmethod
    def fit(
        cls, terms: Terms, encoding: Encoding, n_rows: float, draw: Callable[[int], Drawn]
    ) -> Self:
        """Fit Λ to rows from `draw(n)`. The moments are those of `n_rows` real ones."""
        size = terms.moments.size
        n = min(max(_DRAWS_A_ROW * n_rows, _DRAWS_A_MOMENT * size), _MOST_WORK / size)
        n = int(np.clip(n, *_DRAWS))
        n_batches = 1 + n * len(encoding.names) // _BATCH_CELLS
        batches = (draw(n // n_batches) for _ in range(n_batches))
        rows = np.vstack([terms.with_one(encoding, *batch) for batch in batches])
        # Strongly correlated terms would slow the optimiser.
        variances, axes = np.linalg.eigh(terms.moments)
        whiten = axes / np.sqrt(variances + _LEAST_VARIANCE) @ axes.T
        weights = whiten @ _solve(rows @ whiten, whiten @ terms.moments @ whiten) @ whiten
        kept = expit(_logits(rows, weights))
        reached = (rows.T * kept) @ rows / kept.sum()
        return cls(terms, encoding, weights, _shortfall(terms, encoding, reached, n_rows))

    def sample(self, n: int, draw: Callable[[int], Drawn], rng: np.random.Generator) -> Drawn:
        """Return n of the rows that `draw` gives."""
        if self.shortfall:
            notice(self.shortfall)
        parts, most = [], _BATCH_CELLS // max(len(self.encoding.names), len(self.weights))
        while n > 0:
            codes, numbers = draw(min(int(1.1 * n / _KEPT), most) + _LEAST_BATCH)
            rows = self.terms.with_one(self.encoding, codes, numbers)
            logits = _often_enough(_logits(rows, self.weights))
            kept = np.flatnonzero(rng.random(len(codes)) < expit(logits))[:n]
            parts.append((codes[kept], numbers_of(numbers, kept)))
            n -= len(kept)
        numbers = {d: np.concatenate([x[d] for _, x in parts]) for d in numbers}
        return np.concatenate([codes for codes, _ in parts]), numbers


def _logits(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("np,np->n", rows @ weights, rows) + float(logit(_KEPT))


def _often_enough(logits: np.ndarray) -> np.ndarray:
    """Raise all the odds alike if hardly any row would be kept, as under a rare `given`."""
    least = _KEPT / 5
    if expit(logits).mean() >= least:
        return logits
    logits = np.maximum(logits - logits.max(), -1e6)
    return logits + brentq(lambda x: expit(logits + x).mean() - least, -50, 2e6, maxiter=500)


def _solve(rows: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Return the Λ at which the kept rows (n, 1 + P) have these moments."""
    rows, n = rows.astype(np.float32), len(rows)
    # The optimiser's unit for each entry of Λ is the standard deviation of its product.
    squares = (rows**2).T @ rows**2 / n
    units = np.sqrt(np.maximum(squares - (rows.T @ rows / n) ** 2, 0) + 0.1).astype(float)
    ridge = np.full(units.shape, _RIDGE)
    units[0, 0], ridge[0, 0] = 1, 0  # this entry sets the kept share

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        x = flat.reshape(units.shape)
        logits = _logits(rows, (x / units).astype(np.float32))
        kept = expit(np.maximum(logits, -30))  # denormal numbers are slow
        value = np.logaddexp(0, logits).mean(dtype=float) / _KEPT - (x / units * moments).sum()
        gradient = ((rows.T * kept) @ rows / (n * _KEPT) - moments) / units
        return value + (ridge * x**2).sum() / 2, (gradient + ridge * x).ravel()

    options = {"maxiter": _MAX_ITER, "gtol": _TOL, "ftol": 1e-7}
    found = minimize(objective, np.zeros(units.size), jac=True, method="L-BFGS-B", options=options)
    return found.x.reshape(units.shape) / units


def _shortfall(terms: Terms, encoding: Encoding, reached: np.ndarray, n_rows: float) -> str:
    """Say which associations an analysis of the samples would still get wrong."""
    if terms.n_left_out:
        last = some([encoding.names[terms.columns[-1]]])
        return (
            "The table is too wide for samples to keep all its associations. Those of "
            f"{counted(terms.n_left_out, 'column')} after {last} may come out too weak. "
            "Fit only the columns that an analysis needs."
        )
    real, drawn = map(_correlations, (terms.moments, reached))
    errors = abs(drawn - real) * (terms.columns[:, None] != terms.columns)
    worst = np.unravel_index(errors.argmax(), errors.shape)
    if errors[worst] <= max(_NOTABLE, 3 / n_rows**0.5):
        return ""
    return (
        "The model is too far from the table for samples to keep all its associations. Between "
        f"{some(encoding.names[d] for d in terms.columns[list(worst)])}, a correlation of "
        f"{real[worst]:.2f} comes out as {drawn[worst]:.2f}. Check any analysis on real rows."
    )


def _correlations(moments: np.ndarray) -> np.ndarray:
    covariances = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
    spreads = np.sqrt(np.maximum(covariances.diagonal(), 1e-12))
    return covariances / np.outer(spreads, spreads)
