"""Smoothing that each distribution chooses for itself, by empirical Bayes.

A distribution has a Dirichlet prior around a base, with one of a few strengths. Its counts say how
probable each strength is, and its estimate is the posterior mean. So a column that does not depend
on a hidden state falls back to its marginal there, while one that the state decides stays sharp.
"""

import math

import numpy as np
from scipy.special import gammaln, softmax

from e2m.core.mixture import Layout
from e2m.tabular.rows import Rows

# Pseudo-counts in all, about five times apart: from an exact rule to no dependence at all.
STRENGTHS = np.array([0.02, 0.15, 0.7, 3.0, 12.0, 60.0, 2000.0])[:, None]
# For a column's marginal. Many columns are uniform by design, so that case counts three times.
_MARGINAL_STRENGTHS = np.array([0.3, 1, 3, 10, 30, 100, 300, 3e3, 1e6, 1e6, 1e6])[:, None]
_MODEL_ROUNDS, _TABLE_ROUNDS = 5, 3  # of EM; stopping early keeps several strengths in play
_MODEL_PRIOR = 0.3  # distributions' worth for each strength, so that none dies out
_TABLE_PRIOR = 2.0  # distributions' worth of the whole model's shares, in each table


def _log_evidence(
    counts: np.ndarray, base: np.ndarray, groups: np.ndarray, strengths: np.ndarray
) -> np.ndarray:
    """Return the Dirichlet-multinomial log p(counts) of each group, for each strength (S, 1)."""
    totals, seen = np.bincount(groups, counts), np.flatnonzero(counts > 1e-4 * base)
    prior, at = (
        strengths * base[seen],
        groups[seen] + len(totals) * np.arange(len(strengths))[:, None],
    )
    terms = gammaln(counts[seen] + prior) - gammaln(prior)
    sums = np.bincount(at.ravel(), terms.ravel(), len(strengths) * len(totals))
    return sums.reshape(len(strengths), -1) + gammaln(strengths) - gammaln(strengths + totals)


def _posterior_mean(
    counts: np.ndarray,
    base: np.ndarray,
    groups: np.ndarray,
    strengths: np.ndarray,
    probabilities: np.ndarray,
) -> np.ndarray:
    scaled = probabilities / (strengths + np.bincount(groups, counts))
    return counts * scaled.sum(axis=0)[groups] + base * (strengths[:, 0] @ scaled)[groups]


def smoothed_marginals(rows: Rows) -> list[np.ndarray]:
    """Return each column's distribution, pulled towards uniform as far as its counts allow."""
    counts, columns = (
        np.concatenate(rows.level_counts()),
        np.repeat(range(len(rows.shape)), rows.shape),
    )
    uniform = 1 / np.repeat(rows.shape, rows.shape)
    probabilities = softmax(_log_evidence(counts, uniform, columns, _MARGINAL_STRENGTHS), axis=0)
    means = _posterior_mean(counts, uniform, columns, _MARGINAL_STRENGTHS, probabilities)
    return np.split(means, np.cumsum(rows.shape)[:-1])


def _shrunk(
    counts: np.ndarray, base: np.ndarray, groups: np.ndarray, tables: np.ndarray
) -> np.ndarray:
    """Return each group's posterior mean. `tables` numbers each group's table, in order."""
    evidence = _log_evidence(counts, base, groups, STRENGTHS)
    evidence = np.exp(evidence - evidence.max(axis=0))
    # How common each strength is, by EM: first in the whole model, and then within each table.
    overall = np.ones(len(STRENGTHS))
    for _ in range(_MODEL_ROUNDS):
        overall = overall * (evidence @ (1 / (overall @ evidence))) + _MODEL_PRIOR
    common, starts = overall[:, None], np.searchsorted(tables, np.arange(tables[-1] + 1))
    for _ in range(_TABLE_ROUNDS):
        probabilities = evidence * common
        probabilities /= probabilities.sum(axis=0)
        common = (
            np.add.reduceat(probabilities, starts, axis=1)
            + (_TABLE_PRIOR / overall.sum()) * overall[:, None]
        )
        common = common[:, tables]
    return _posterior_mean(counts, base, groups, STRENGTHS, probabilities)


class Shrinkage:
    """The M-step with such priors, for a layout of one structure.

    A table is read as p(level | parent) p(children | level, parent), and both are shrunk. The first
    has the column's marginal as its base, and the second the children's.
    """

    def __init__(self, layout: Layout, marginals: list[np.ndarray]) -> None:
        self._layout, (tables,) = layout, layout.tables
        # A table's axes are (level, children, parent), and a cell is a pair (level, parent).
        sizes = np.array([(t.shape[0], math.prod(t.shape[1:-1]), t.shape[-1]) for t in tables])
        levels, children, parents = sizes.T
        table, at = _runs(sizes.prod(axis=1))
        level, child = np.divmod(at // parents[table], children[table])
        self._cells = (
            _starts(levels * parents)[table] + level * parents[table] + at % parents[table]
        )
        self._inner = inner = np.array([bool(t.hidden) for t in tables])[table]
        _, self._children = np.unique(
            (_starts(children)[table] + child)[inner], return_inverse=True
        )
        self._inner_cells = np.unique(self._cells[inner], return_inverse=True)[1]
        branching = sizes[[bool(t.hidden) for t in tables]]
        self._table_of_children = _runs(branching[:, 1])[0]
        self._table_of_inner_cell = _runs(branching[:, 0] * branching[:, 2])[0]

        table, at = _runs(levels * parents)
        self._groups = _starts(parents)[table] + at % parents[table]
        self._table_of_group = _runs(parents)[0]
        first_level = np.cumsum([0, *layout.shape])  # a table with no column has the last
        columns = np.array([-1 if t.column is None else t.column for t in tables])
        level = first_level[columns][table] + at // parents[table]
        self._base = np.concatenate([*marginals, [1.0]])[level]

    def step(self, counts: np.ndarray, params: np.ndarray) -> np.ndarray:
        counts = counts[1:]  # the first is the structure's mixture weight
        cells = np.bincount(self._cells, counts)
        params = _shrunk(cells, self._base, self._groups, self._table_of_group)[self._cells]
        if not self._inner.any():  # a TT of one column
            return self._layout.normalised(np.concatenate([[1.0], params]))
        counts = counts[self._inner]
        base = np.bincount(self._children, counts) + 0.5
        base /= np.bincount(self._table_of_children, base)[self._table_of_children]
        params[self._inner] *= _shrunk(
            counts, base[self._children], self._inner_cells, self._table_of_inner_cell
        )
        return self._layout.normalised(np.concatenate([[1.0], np.maximum(params, 1e-30)]))


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.cumsum(sizes) - sizes


def _runs(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these sizes laid end to end, return each item's run and its place within it."""
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) - _starts(sizes)[run]
