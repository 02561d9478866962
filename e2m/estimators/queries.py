"""Questions to a model: conditionals, marginals, samples and latent classes."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from e2m.core.mixture import Mixture
from e2m.core.queries import inference, latent_classes, pairs
from e2m.core.queries.distribution import NumericDistribution
from e2m.estimators.state import ModelState
from e2m.tabular import restoring
from e2m.tabular.frames import (
    ColumnNames,
    Frame,
    TableLike,
    in_library,
    index_of,
    library_of,
)
from e2m.tabular.labels import as_levels
from e2m.tabular.rows import MISSING, Rows
from e2m.utils.limits import MAX_CELLS, check_size
from e2m.utils.validation import Seed, check_integer, check_random_state, weights_or_ones

_MARGINAL_CELLS = 2**23  # scored at once


class Queries(ModelState):
    def conditional(self, X: TableLike, column: Hashable) -> Frame | NumericDistribution:
        """Return p(column | the row's other cells).

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            What it holds in `column` is ignored, and a frame need not have that column.
        column : name or position

        Returns
        -------
        frame of shape (n_rows, n_levels), or NumericDistribution
            A numeric column gives the latter, which has a mean and quantiles.
        """
        self._fitted()
        d = self._encoding.position(column)
        table, codes = self._encode(X, ignore=d)
        index, levels = index_of(table), self._encoding.levels[d]
        check_size(len(index) * len(levels), MAX_CELLS, "The answer", "cells", "Ask in parts.")
        scores, found = self._mixture.distributions(codes, [d], self._numbers(table, d))
        inference.check_possible(scores, index)
        answer = pd.DataFrame(found[d], index, levels.rename(self._encoding.names[d]), copy=False)
        if d in self._encoding.grids:
            return NumericDistribution(answer, self._encoding.grids[d])
        return in_library(answer, library_of(X))

    def marginal(self, columns: ColumnNames) -> pd.Series:
        """Return the joint probability of each combination of levels of one or more columns.

        Parameters
        ----------
        columns : column or list of columns

        Returns
        -------
        Series
            Its index has the levels; for a numeric column, the bins.
        """
        mixture, encoding = self._fitted(), self._encoding
        chosen = self._positions(columns)
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"columns must name one or more different columns, got {columns!r}.")
        shape = [encoding.shape[d] for d in chosen]
        size = math.prod(shape)
        check_size(size, MAX_CELLS, f"The marginal over {len(chosen)} columns", "cells")
        values, length = np.empty(size), max(_MARGINAL_CELLS // len(encoding.names), 1)
        for start in range(0, size, length):
            cells = np.arange(start, min(start + length, size))
            codes = np.full((len(cells), len(encoding.names)), MISSING, np.int32, order="F")
            codes[:, chosen] = np.column_stack(np.unravel_index(cells, shape))
            values[cells] = np.exp(mixture.log_probability(codes))
        levels = [encoding.levels[d].rename(encoding.names[d]) for d in chosen]
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)
        return pd.Series(values, index, name="probability")

    def pair_marginals(
        self,
        X: TableLike,
        sample_weight: ArrayLike | None = None,
        *,
        max_columns: int = 12,
        max_levels: int = 8,
    ) -> pd.DataFrame:
        """Return the frequency in X and the model's probability of pairs of levels.

        A pair of columns is counted in the rows that have both.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
        sample_weight : array of shape (n_rows,), optional
        max_columns, max_levels : int
            How many of the most varied columns, and of their commonest levels, to cover.

        Returns
        -------
        DataFrame
            The columns are column_a, level_a, column_b, level_b, frequency and probability.
        """
        codes = self._encode(X)[1]
        rows = Rows(codes, weights_or_ones(sample_weight, len(codes)), self._encoding.shape)
        return pairs.compare(
            self._mixture,
            self._encoding,
            rows,
            check_integer(max_columns, "max_columns", 1),
            check_integer(max_levels, "max_levels", 1),
        )

    def dependence(self) -> pd.DataFrame:
        """Return how strongly each pair of columns depends, from 0 to 1, by rows that it draws.

        It is √(1 − e^(−2I)) for the mutual information I: for normal columns, the size of the
        correlation.

        Returns
        -------
        DataFrame of shape (n_columns, n_columns)
        """
        values = pairs.dependence(self._fitted(), self._encoding)
        names = as_levels(self._encoding.names)
        return pd.DataFrame(values, names, names)

    def sample(
        self,
        n: int = 1,
        given: Mapping[Any, object] | None = None,
        random_state: Seed = None,
        *,
        tilt: bool = True,
    ) -> Frame:
        """Draw n independent rows, which obey `rules_`.

        Parameters
        ----------
        n : int
        given : dict, optional
            From a column to the level that every row must have. A numeric column may be given a
            number or a range (low, high), which includes its ends; None is no limit.
        random_state : int, Generator, RandomState or None
            With None, each call draws afresh.
        tilt : bool
            Whether `AutoE2M` keeps those of its draws that give the fitted rows' means and
            covariances, as an analysis needs. False draws from the distribution that `marginal`
            and `conditional` describe, as the other estimators always do.

        Returns
        -------
        frame of shape (n, n_columns)
            It has the kind and the dtypes of the fitted one.
        """
        self._fitted()
        encoding = self._encoding
        check_size(check_integer(n, "n", 0) * len(encoding.shape), 4 * MAX_CELLS, "n rows", "cells")
        drawn = self._drawn(
            n, dict({} if given is None else given), check_random_state(random_state), tilt
        )
        return in_library(restoring.decode(encoding, *drawn), encoding.library)

    def to_tensor(self) -> np.ndarray:
        """Return P, the probability of every possible row.

        Returns
        -------
        ndarray
            It has an axis for each column, in the order of `categories_`.
        """
        mixture, shape = self._fitted(), self._encoding.shape
        check_size(math.prod(shape), MAX_CELLS, "The full tensor", "cells", "Use marginal.")
        if isinstance(mixture, Mixture):
            return mixture.tensor()
        return self.marginal(self.columns_).to_numpy(copy=True).reshape(shape)

    def class_sizes(self) -> pd.DataFrame:
        """Return the share of the rows in each latent class.

        Each rank of a CP component is a class. Any other component is one class as a whole, and
        `AutoE2M`'s conditional-Gaussian mixture or sheets are the last.

        Returns
        -------
        DataFrame
            The columns are class, component and size. The sizes sum to 1.
        """
        return latent_classes.sizes(self._fitted())

    def class_profiles(self) -> pd.DataFrame:
        """Return p(level | class).

        Returns
        -------
        DataFrame
            The columns are class, column, level and probability.
        """
        return latent_classes.profiles(self._fitted(), self._encoding)

    def class_probabilities(self, X: TableLike) -> Frame:
        """Return p(class | row).

        Returns
        -------
        frame of shape (n_rows, n_classes)
        """
        table, codes = self._encode(X)
        scores = self._mixture.log_probability(codes, numbers := self._numbers(table))
        inference.check_possible(scores, index_of(table))
        values = latent_classes.probabilities(self._mixture, codes, numbers, scores)
        return in_library(
            pd.DataFrame(values, index_of(table)).rename_axis(columns="class"), library_of(X)
        )
