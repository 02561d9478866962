"""The usual imputers, synthesisers and classifier for tables of numbers and labels.

Each takes a table of floats, in which a label is its code and NaN is a blank.
"""

import contextlib
import io
from unittest import mock

import numpy as np
import pandas as pd
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

_TREES, _ROUNDS = 50, 3
_LEAF_ROWS = 5
_CHAINED_ROUNDS = 10


def forest_impute(
    training: np.ndarray, gaps: np.ndarray, is_number: np.ndarray, seed: int
) -> np.ndarray:
    """missForest's scheme (Stekhoven and Bühlmann, 2012): predict each column in turn, and repeat.

    Its forests learn from the training rows and from the known cells of the rows to fill.
    """
    filled = np.r_[training, gaps]
    blank = np.isnan(filled)
    for d, column in enumerate(training.T):
        start = column.mean() if is_number[d] else np.bincount(column.astype(int)).argmax()
        filled[blank[:, d], d] = start
    for _ in range(_ROUNDS):
        for d in np.flatnonzero(blank.any(axis=0)).tolist():
            kind = RandomForestRegressor if is_number[d] else RandomForestClassifier
            forest = kind(_TREES, max_features="sqrt", random_state=seed)
            others, known = np.delete(filled, d, axis=1), ~blank[:, d]
            filled[~known, d] = forest.fit(others[known], filled[known, d]).predict(others[~known])
    return filled[len(training) :]


def chained_draw(
    gaps: np.ndarray, rng: np.random.Generator, is_number: np.ndarray | None = None
) -> np.ndarray:
    """Chained regressions (van Buuren, 2018). By default, every column is a number.

    A number gets a Bayesian linear regression, which mice calls "norm". A label gets a multinomial
    logistic regression on a Bayesian bootstrap of the rows, and is a predictor through its dummies.
    """
    blank = np.isnan(gaps)
    is_number = np.ones(gaps.shape[1], bool) if is_number is None else is_number
    levels = {d: np.unique(gaps[~blank[:, d], d]) for d in np.flatnonzero(~is_number).tolist()}
    filled = np.where(blank, np.nanmean(gaps, axis=0), gaps)
    for d in levels:
        filled[blank[:, d], d] = rng.choice(gaps[~blank[:, d], d], blank[:, d].sum())
    columns = np.flatnonzero(blank.any(axis=0)).tolist()
    for d in columns * (_CHAINED_ROUNDS if len(columns) > 1 else 1):
        terms = [x[:, None] == levels[e][1:] if e in levels else x for e, x in enumerate(filled.T)]
        others = np.column_stack([*terms[:d], *terms[d + 1 :], np.ones(len(gaps))])
        draw, known = _linear_draw if is_number[d] else _logistic_draw, ~blank[:, d]
        filled[~known, d] = draw(others[known], filled[known, d], others[~known], rng)
    return filled


def _linear_draw(
    x: np.ndarray, y: np.ndarray, new: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    inverse = np.linalg.inv(x.T @ x + np.diag(~x.any(axis=0)))  # a dummy may have no known row
    slopes = inverse @ (y @ x)
    noise = np.sqrt(((y - x @ slopes) ** 2).sum() / rng.chisquare(len(y) - len(slopes)))
    slopes += noise * np.linalg.cholesky(inverse) @ rng.normal(size=len(slopes))
    return rng.normal(new @ slopes, noise)


def _logistic_draw(
    x: np.ndarray, y: np.ndarray, new: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    centres, spreads = x.mean(axis=0), x.std(axis=0) + (np.ptp(x, axis=0) == 0)
    model = LogisticRegression(C=10, tol=1e-3)
    model.fit((x - centres) / spreads, y.astype(int), rng.gamma(1, size=len(y)))
    below = model.predict_proba((new - centres) / spreads).cumsum(axis=1)
    return model.classes_[(below[:, :-1] < rng.random((len(new), 1))).sum(axis=1)]


def cart_sample(training: np.ndarray, is_number: np.ndarray, n: int, seed: int) -> np.ndarray:
    """A sequential CART (Reiter, 2005): copy each cell from a row in the leaf of those before."""
    rng, drawn = np.random.default_rng(seed), np.empty((n, training.shape[1]))
    drawn[:, 0] = rng.choice(training[:, 0], n)
    for d in range(1, training.shape[1]):
        kind = DecisionTreeRegressor if is_number[d] else DecisionTreeClassifier
        tree = kind(min_samples_leaf=_LEAF_ROWS, random_state=seed)
        leaves = tree.fit(training[:, :d], training[:, d]).apply(training[:, :d])
        order, found = np.argsort(leaves), tree.apply(drawn[:, :d])
        first, last = (np.searchsorted(leaves[order], found, side) for side in ("left", "right"))
        drawn[:, d] = training[order[rng.integers(first, last)], d]
    return drawn


def arf_sample(training: np.ndarray, is_number: np.ndarray, n: int, seed: int) -> np.ndarray:
    """Adversarial random forests (Watson and others, 2023), by arfpy with its defaults."""
    from arfpy.arf import arf

    frame = pd.DataFrame(training)  # arfpy takes the names of columns for positions
    frame = frame.astype(dict.fromkeys(frame.columns[~is_number], "category"))
    np.random.seed(seed)  # arfpy draws from NumPy's global generator
    old_name = mock.patch.object(np, "in1d", np.isin, create=True)  # which NumPy 2.4 dropped
    with old_name, contextlib.redirect_stdout(io.StringIO()):
        forest = arf(frame, random_state=seed)
        forest.forde()
        return forest.forge(n).to_numpy(float)


def boosting(is_number: np.ndarray, seed: int) -> HistGradientBoostingClassifier:
    """Gradient boosting, stopped early on a tenth of the training rows."""
    return HistGradientBoostingClassifier(
        categorical_features=~is_number, early_stopping=True, random_state=seed
    )
