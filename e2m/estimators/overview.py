"""A model beside its table: what `e2m show` and its plots are made of."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import xlogy

from e2m.core.queries.distribution import NumericDistribution
from e2m.estimators.base import TensorModel
from e2m.estimators.surprise import Surprise
from e2m.utils.validation import weights_or_ones

_DRAWN_CELLS = 2**20


class EncodedRows(NamedTuple):
    """Rows as the model reads them: codes (n, D), the numeric columns' numbers, and weights."""

    codes: np.ndarray
    numbers: dict[int, np.ndarray]
    weights: np.ndarray

    def shares(self, d: int, n_levels: int) -> np.ndarray:
        counts = np.bincount(self.codes[:, d].astype(int) + 1, self.weights, n_levels + 1)[1:]
        return counts / (counts.sum() or 1)

    def known(self, d: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers of a column, and their weights."""
        known = np.isfinite(self.numbers[d])
        return self.numbers[d][known], self.weights[known]


def real_and_drawn(
    model: TensorModel, X: Any, sample_weight: ArrayLike | None
) -> list[EncodedRows]:
    """Return the rows of X, unless it is None, and then rows that the model draws."""
    model._fitted()
    encoding = model._encoding
    n = int(np.clip(_DRAWN_CELLS // len(encoding.names), 500, 10_000))
    codes, numbers = model._drawn(n, {}, np.random.default_rng(0))
    for d, grid in encoding.grids.items():
        numbers[d][codes[:, d] >= len(grid)] = np.nan
    drawn = EncodedRows(codes, numbers, np.ones(n))
    if X is None:
        return [drawn]
    table, codes = model._encode(X)
    weights = weights_or_ones(sample_weight, len(codes))
    return [EncodedRows(codes, encoding.numbers(table), weights), drawn]


def gain_on(model: TensorModel, rows: EncodedRows) -> float:
    """Return the rows' mean log p, less that of independent columns with the rows' own shares."""
    independent = 0.0
    for d, n_levels in enumerate(model._encoding.shape):
        shares = rows.shares(d, n_levels)
        independent += rows.weights[rows.codes[:, d] >= 0].sum() * xlogy(shares, shares).sum()
    return (
        rows.weights @ model._mixture.log_probability(rows.codes, rows.numbers) - independent
    ) / rows.weights.sum()


def unusual_rows(model: TensorModel, X: pd.DataFrame, n: int) -> pd.DataFrame:
    """Return the n most unusual distinct rows: each `row`'s label, and the cell that makes it so.

    That has a `column`, by position, a `value`, and an `expected` value, which may be None.
    """
    surprise = Surprise.learn(
        model._fitted(), model._encoding, X, np.ones(len(X)), len(X), model._rules
    )
    X = X[~X.duplicated() & X.notna().any(axis="columns")]
    found = []
    if len(X):
        rows = X.iloc[np.argsort(surprise.scores(X), kind="stable")[:n]]
        for at, d in enumerate(np.nan_to_num(surprise.of_cells(rows), nan=-np.inf).argmax(axis=1)):
            found.append(
                (rows.index[at], d, rows.iloc[at, d], _expected(model, rows[at : at + 1], d))
            )
    return pd.DataFrame(found, columns=["row", "column", "value", "expected"], dtype=object)


def _expected(model: TensorModel, row: pd.DataFrame, d: int) -> Any:
    try:
        found = model.conditional(row, model.columns_[d])
    except ValueError:  # the rest of the row is impossible too
        return None
    if isinstance(found, NumericDistribution):
        return found.median().iloc[0]
    return found.idxmax(axis="columns").iloc[0]
