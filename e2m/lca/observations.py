"""The people of a study: their answers, covariates and weights, with repeats merged."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from e2m.tabular.rows import MISSING, Rows, row_keys

_COLLINEAR = 1e-9  # the smallest singular value of a design, as a share of its largest


@dataclass(frozen=True, eq=False)
class Observations:
    """N rows, each with answers to D items (L levels in all) and the values of T terms."""

    codes: np.ndarray  # (N, D)
    shape: tuple[int, ...]  # the levels of each item
    design: np.ndarray  # (N, T); the first term is the intercept
    counts: np.ndarray  # (N,) how many people a row stands for
    survey_weights: np.ndarray  # (N,) the weight of each of them, about 1 on average

    @classmethod
    def of_items(cls, codes: np.ndarray, shape: tuple[int, ...]) -> Self:
        """Return a person for each row, with no covariates."""
        ones = np.ones(len(codes))
        return cls(codes, shape, ones[:, None], ones, ones)

    def take(self, rows: np.ndarray, counts: np.ndarray) -> Self:
        return replace(
            self,
            codes=self.codes[rows],
            design=self.design[rows],
            counts=counts,
            survey_weights=self.survey_weights[rows],
        )

    def merged(self) -> Self:
        """Return the same observations, with one row for all who are alike."""
        keys = row_keys(self.codes)
        for column in (*self.design.T[1:], self.survey_weights):
            if np.ptp(column) > 0:
                ranks = [np.unique(x, return_inverse=True)[1] for x in (keys, column)]
                keys = row_keys(np.column_stack(ranks))
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return self.take(first, np.bincount(inverse, self.counts))

    @property
    def has_covariates(self) -> bool:
        return self.design.shape[1] > 1

    @cached_property
    def weights(self) -> np.ndarray:
        """What each row counts for in the likelihood."""
        return self.counts * self.survey_weights

    @cached_property
    def n(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def negligible(self) -> float:
        """A probability is taken to be 0 if it stands for fewer people than this."""
        return max(1e-3, 1e-8 * self.n)

    @cached_property
    def rows(self) -> Rows:
        """The items alone, as the engine takes them."""
        return Rows.count(self.codes, self.shape, self.weights)

    @cached_property
    def first_levels(self) -> np.ndarray:
        """Where each item starts among the L levels."""
        return np.cumsum([0, *self.shape[:-1]])

    @cached_property
    def item_of_level(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.shape)), self.shape)

    def item_totals(self, values: np.ndarray) -> np.ndarray:
        """Replace each entry of `values` (L, K) by the sum over its item's levels."""
        return np.add.reduceat(values, self.first_levels)[self.item_of_level]

    @cached_property
    def answered(self) -> np.ndarray:
        """(N, D): whether the cell is not missing."""
        return self.codes != MISSING

    @cached_property
    def answers(self) -> sparse.csr_array:
        """(N, L): 1 for each level that the row has."""
        levels = (self.codes + self.first_levels)[self.answered]
        ends = np.append(0, self.answered.sum(axis=1).cumsum())
        size = (len(self.codes), sum(self.shape))
        return sparse.csr_array((np.ones(len(levels)), levels, ends), size)

    @cached_property
    def whitening(self) -> np.ndarray:
        """(T, rank): `design @ whitening` has uncorrelated columns with a mean square of 1.

        Working in those columns makes every result independent of the covariates' units.
        """
        weighted = self.design * np.sqrt(self.weights / self.weights.sum())[:, None]
        norms = np.linalg.norm(weighted, axis=0)
        norms[norms == 0] = 1.0
        _, spread, axes = np.linalg.svd(weighted / norms, full_matrices=False)
        kept = spread > _COLLINEAR * spread[0]
        return axes[kept].T / spread[kept] / norms[:, None]

    def undetermined_terms(self) -> np.ndarray:
        """(T,): whether the term is a combination of the others, in these rows."""
        white = self.design @ self.whitening
        recovered = self.whitening @ (white.T * (self.weights / self.weights.sum())) @ self.design
        return np.abs(np.diag(recovered) - 1) > 1e-4
