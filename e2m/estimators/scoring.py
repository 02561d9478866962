"""How probable a model finds rows."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import DensityMixin

from e2m.estimators.state import ModelState
from e2m.tabular.frames import (
    LabelTable,
    TableLike,
    as_table,
    check_width,
    is_dask_frame,
)
from e2m.utils.validation import weights_or_ones

_DENSE_CELLS = 2**21


class Scoring(DensityMixin, ModelState):
    def score_samples(self, X: TableLike) -> np.ndarray:
        """Return log p of each row, summing over its missing cells.

        It is −inf for an impossible row, and 0 for an empty one. With numeric columns, p is a
        density in their own units.

        Returns
        -------
        ndarray of shape (n_rows,)
            For a Dask DataFrame, a lazy Dask Series.
        """
        if is_dask_frame(X):
            from e2m.core.fitting.cluster import score_partitions

            self._fitted()
            return score_partitions(self, X)
        return self._score_sparse(X) if sparse.issparse(X) else self._log_density(*self._encode(X))

    def _score_sparse(self, X: Any) -> np.ndarray:
        """Only a few rows at a time are made dense."""
        from e2m.tabular.sparse_tables import SparseTable

        mixture, table = self._fitted(), SparseTable(X)
        check_width(X, self.n_features_in_, self)
        step = max(_DENSE_CELLS // X.shape[1], 1)
        chunks = [slice(first, first + step) for first in range(0, X.shape[0], step)]
        if self._encoding.grids:  # a density needs the numbers themselves
            X = sparse.csr_array(X)
            return np.concatenate([self.score_samples(X[some].toarray()) for some in chunks])
        codes = table.encode(self._encoding, self.handle_unknown)
        return np.concatenate([mixture.log_probability(np.asarray(codes[x]), {}) for x in chunks])

    def _log_density(self, table: LabelTable, codes: np.ndarray) -> np.ndarray:
        scores = self._mixture.log_probability(codes, self._numbers(table))
        if self._encoding.grids:
            scores += sum(self._encoding.log_densities(table).values())
        return scores

    def _log_likelihood(self, X: Any, sample_weight: ArrayLike | None) -> tuple[float, float]:
        """Return the weighted sum of log p, and the sum of the weights."""
        if is_dask_frame(X):
            from e2m.core.fitting.cluster import add_up

            return add_up(self._log_likelihood, X, sample_weight)
        if sample_weight is None:
            scores = self.score_samples(X)
            return float(scores.sum()), len(scores)
        table = X if sparse.issparse(X) else as_table(X)
        weights = weights_or_ones(sample_weight, table.shape[0])
        if sparse.issparse(X):
            scores = self._score_sparse(sparse.csr_array(X)[weights > 0])
        else:
            scores = self._log_density(*self._encode(table, weights=weights))[weights > 0]
        return float(weights[weights > 0] @ scores), float(weights.sum())

    def score(
        self, X: TableLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the mean log p of the rows."""
        log_likelihood, n = self._log_likelihood(X, sample_weight)
        return log_likelihood / n

    def bic(self, X: TableLike, sample_weight: ArrayLike | None = None) -> float:
        """Return −2 log L + k log n, for k free parameters and n rows; lower is better."""
        log_likelihood, n = self._log_likelihood(X, sample_weight)
        return -2 * log_likelihood + self.n_parameters_ * math.log(n)

    def aic(self, X: TableLike, sample_weight: ArrayLike | None = None) -> float:
        """Return −2 log L + 2k, for k free parameters; lower is better."""
        return -2 * self._log_likelihood(X, sample_weight)[0] + 2 * self.n_parameters_
