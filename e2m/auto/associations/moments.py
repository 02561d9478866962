"""The fitted rows' means and covariances, which samples are to have."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from e2m.auto.associations.chain import Completed, correctable
from e2m.auto.associations.terms import Terms
from e2m.core.density import Density, Drawn, Numbers, numbers_of
from e2m.tabular.encoding import Encoding
from e2m.tabular.rows import MISSING

_MOST_CELLS, _LEAST_ROWS = 2**20, 2000  # a larger table is read in a sample
_REGRESSED_ROWS = 2000  # a smaller table with blanks is filled several times, up to so many rows
_MOST_FILLINGS = 5  # of one row
_FEW_BLANKS = 0.03  # of a column; the model's own draws of fewer hardly weaken anything


def terms_with_moments(
    model: Density,
    encoding: Encoding,
    codes: np.ndarray,
    numbers: Numbers,
    weights: np.ndarray,
    repair: Callable[[Drawn, np.ndarray, np.random.Generator], None],
    has_time: bool,
) -> Terms | None:
    """Return a table's terms, if it has enough, with the mean of u uᵀ for u = (1, terms).

    Blanks are imputed first, by one sweep of the chain and then `repair(rows, blanks, rng)`. The
    moments of the known pairs alone would be biased, and need not be those of any possible rows.
    """
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.flatnonzero(weights))
    rows = rows[: max(_MOST_CELLS // codes.shape[1], _LEAST_ROWS)]
    terms = Terms.learn(encoding, codes[rows], numbers_of(numbers, rows), weights[rows])
    if terms is None:
        return None
    blank_shares = np.average(codes[rows] == MISSING, axis=0, weights=weights[rows])
    copies = np.ones(len(rows), int)
    if blank_shares.any():  # a row that stands for many must not get one draw for all of them
        fillings_a_weight = min(_REGRESSED_ROWS / weights[rows].sum(), _MOST_FILLINGS)
        copies = np.ceil(weights[rows] * fillings_a_weight).astype(int)
    rows, weights = np.repeat(rows, copies), np.repeat(weights[rows] / copies, copies)
    codes, numbers = codes[rows], dict(numbers_of(numbers, rows))
    if blank_shares.any():
        completed = Completed(model, terms, encoding, codes, numbers, rng)
        is_worth_it = has_time and not terms.n_left_out  # or else `sample` warns anyway
        for d in correctable(terms, encoding, blank_shares > _FEW_BLANKS) if is_worth_it else ():
            completed.redraw(d, completed.regress(d, weights, _REGRESSED_ROWS))
        numbers = completed.numbers
        repair((codes, numbers), completed.was_blank & (codes != MISSING), rng)
    u = terms.with_one(encoding, codes, numbers)
    return replace(terms, moments=(u.T * weights) @ u / weights.sum())
