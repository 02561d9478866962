"""Deal a table's rows into training and held-out parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from e2m.auto.m_steps.neighbours import Kernels, kernels_of
from e2m.auto.m_steps.shrinkage import smoothed_marginals
from e2m.auto.search.policy import SearchPolicy
from e2m.tabular.rows import Rows


@dataclass(frozen=True, eq=False)
class Fold:
    """How often each of `rows` is trained on, and held out. A search's folds share the rows."""

    rows: Rows
    training: np.ndarray  # (N,)
    held_out: np.ndarray

    @classmethod
    def of_all(cls, rows: Rows) -> "Fold":
        """Hold nothing out."""
        return cls(rows, rows.counts, np.zeros(len(rows.counts)))

    @cached_property
    def training_rows(self) -> Rows:
        return with_counts(self.rows, self.training)

    @cached_property
    def marginals(self) -> list[np.ndarray]:
        return smoothed_marginals(self.training_rows)

    @cached_property
    def kernels(self) -> Kernels:
        """Bins were cut to hold set shares of all rows, so those shares are known to every fold."""
        counts = self.rows.level_counts()
        return {d: kernels_of(counts[d], n) for d, n in self.rows.ordered.items()}


class Respondents(NamedTuple):
    """The rows of a survey, which are dealt whole.

    Dealt like a count, a weight of 50 would put one person in both the training and held-out rows.
    """

    row: np.ndarray  # (n,) its place among the distinct rows
    weights: np.ndarray


def with_counts(rows: Rows, counts: np.ndarray) -> Rows:
    """Return the rows that have one of these new counts."""
    return replace(rows, codes=np.asfortranarray(rows.codes[counts > 0]), counts=counts[counts > 0])


def cross_validation(
    rows: Rows,
    rng: np.random.Generator,
    policy: SearchPolicy,
    respondents: Respondents | None = None,
) -> list[Fold]:
    """Return the folds. A table too small to split is held out from itself."""
    if respondents is None:
        rows = with_counts(rows, thinned(rows.counts, policy.most_searched, rng))
        parts = _deal(rows.counts, _shares(len(rows.codes), policy), rng)
    else:
        kept = rng.random(len(respondents.row)) < policy.most_searched / len(rows.codes)
        row, weights = (x[kept] for x in respondents)
        parts = np.zeros((policy.folds, len(rows.codes)))
        np.add.at(
            parts,
            (rng.choice(policy.folds, len(row), p=_shares(len(set(row)), policy)), row),
            weights,
        )
        rows, parts = with_counts(rows, parts.sum(axis=0)), parts[:, parts.any(axis=0)]
    folds, n_held_out = [], 0
    for fold, counts in enumerate(parts):
        others = np.delete(parts, fold, axis=0).sum(axis=0)
        if counts.any() and others.any() and n_held_out < policy.enough_held_out:
            n_held_out += int(np.count_nonzero(counts))
            folds.append(Fold(rows, others, counts))
    return folds or [Fold(rows, rows.counts, rows.counts)]


def _shares(n_distinct: int, policy: SearchPolicy) -> list[float]:
    share = min(1 / policy.folds, policy.most_held_out / n_distinct)
    return [share] * (policy.folds - 1) + [1 - share * (policy.folds - 1)]


def given_fold(
    rows: Rows,
    training: np.ndarray,
    held_out: np.ndarray,
    rng: np.random.Generator,
    policy: SearchPolicy,
) -> Fold:
    """Return the fold that the user chose, from each row's count (N,) in its two parts."""
    training = thinned(training, policy.most_searched, rng)
    held_out = thinned(held_out, max(int(np.count_nonzero(training)), policy.most_held_out), rng)
    used = training + held_out > 0
    return Fold(with_counts(rows, training + held_out), training[used], held_out[used])


def _deal(counts: np.ndarray, shares: Sequence[float], rng: np.random.Generator) -> np.ndarray:
    """Deal each copy of a row, and any fraction of one, to a random part; returns (parts, N)."""
    copies = np.minimum(np.floor(counts), 2.0**53)
    whole = rng.multinomial(copies.astype(np.int64), shares)
    return (whole + rng.multinomial(1, shares, len(copies)) * (counts - copies)[:, None]).T


def thinned(counts: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
    """Return the counts of a sample of about `most` distinct rows."""
    share = most / np.count_nonzero(counts)
    return counts if share >= 1 else _deal(counts, [share, 1 - share], rng)[0]
