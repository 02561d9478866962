"""Fill the blanks of a table: once, or several times for Rubin's rules."""

from abc import ABC, abstractmethod
from copy import deepcopy
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from e2m.core.density import Filled
from e2m.core.fitting.resampling import Refit, Resample
from e2m.core.queries import filling, inference
from e2m.estimators.state import ModelState
from e2m.tabular import restoring
from e2m.tabular.frames import (
    ColumnNames,
    Frame,
    LabelTable,
    TableLike,
    as_table,
    in_library,
    index_of,
    library_of,
)
from e2m.tabular.rows import MISSING
from e2m.utils.validation import Seed, check_integer, check_random_state, weights_or_ones


class Imputation(ModelState, ABC):
    @abstractmethod
    def _refit(self) -> Refit:
        """Say how `resampled` fits this model again."""

    def _fit_resample(self, sample: Resample, rng: np.random.Generator) -> None:
        self._mixture = self._refit().fit(self._mixture, sample, rng)

    def _draw_blanks(
        self, table: LabelTable, codes: np.ndarray, columns: list[int], rng: np.random.Generator
    ) -> Filled:
        numbers, grids = self._numbers(table), self._encoding.grids
        return self._mixture.draw_blanks(codes, columns, numbers, grids, rng)

    def impute(
        self,
        X: TableLike,
        columns: ColumnNames | None = None,
        method: str = "best",
        random_state: Seed = None,
    ) -> Frame | np.ndarray:
        """Return a copy of X with its missing cells filled, or only those in `columns`.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
        columns : column or list of columns, optional
        method : "best" or "draw"
            "best" gives each cell its most probable level, or a number its mean, given the row's
            observed cells. "draw" draws a row's blanks jointly. Both keep `rules_`.
        random_state : int, Generator, RandomState or None

        Returns
        -------
        frame of X's kind, or array
        """
        table, codes = self._encode(X)
        wanted = codes == MISSING
        if columns is not None:
            wanted &= np.isin(np.arange(codes.shape[1]), self._positions(columns))
        filled = self._filled(table, codes, wanted, method, random_state)
        if isinstance(table, np.ndarray):
            return filled.to_numpy()
        return in_library(filled, library_of(X))

    def _filled(
        self,
        table: LabelTable,
        codes: np.ndarray,
        wanted: np.ndarray,
        method: str,
        random_state: Seed,
    ) -> pd.DataFrame:
        """Return a copy of the table with the `wanted` (n, D) of its missing cells filled."""
        if not isinstance(method, str) or method not in ("best", "draw"):
            raise ValueError(f'method must be "best" or "draw", got {method!r}.')
        encoding, chosen = self._encoding, np.flatnonzero(wanted.any(axis=0)).tolist()
        blank = codes == MISSING
        rng = check_random_state(random_state) if method == "draw" else None
        # A blank that is to stay blank must still have some value that keeps the rules.
        ruled = {d for rule in self._rules for d in rule.columns if blank[:, d].any()}
        columns = sorted(ruled.union(chosen))
        if rng is None:
            scores, numbers = filling.best(
                self._mixture, codes, columns, self._numbers(table), encoding.grids, encoding.shape
            )
        else:
            scores, numbers = self._draw_blanks(table, codes, columns, rng)
        inference.check_possible(scores, index_of(table))
        if ruled:
            known = encoding.numbers(table)
            numbers = {d: np.where(blank[:, d], numbers.get(d, x), x) for d, x in known.items()}
            self._repair(codes, numbers, blank, rng)
        filled = table.copy() if isinstance(table, pd.DataFrame) else pd.DataFrame(table, copy=True)
        positions = encoding.locate(table)
        for d in chosen:
            where, column = wanted[:, d], filled.iloc[:, positions[d]]
            own = numbers[d][where] if d in numbers else None
            filled.isetitem(
                positions[d], restoring.fill(encoding, column, d, where, codes[where, d], own)
            )
        return filled

    def impute_multiple(
        self,
        X: TableLike,
        n_draws: int = 20,
        columns: ColumnNames | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        random_state: Seed = None,
    ) -> list[Frame | np.ndarray]:
        """Return `n_draws` filled copies of X, to analyse one by one and pool by Rubin's rules.

        Each is a joint draw from its own `resampled` model, so they also differ by what is
        uncertain about the model.

        Parameters
        ----------
        X, columns, random_state
            As in `impute`.
        n_draws : int
        sample_weight
            As in `resampled`.

        Returns
        -------
        list of frames of X's kind, or of arrays
        """
        rng = check_random_state(random_state)
        return [
            self.resampled(X, sample_weight, rng).impute(X, columns, "draw", rng)
            for _ in range(check_integer(n_draws, "n_draws", 1))
        ]

    def resampled(
        self, X: TableLike, sample_weight: ArrayLike | None = None, random_state: Seed = None
    ) -> Self:
        """Return a copy whose parameters are refitted on a Bayesian bootstrap of X.

        If X has fewer rows than were fitted, rows drawn from the model stand in for the rest. The
        fit has the model's own α and smoothing. Of an `AutoE2M`, the copy has one component, drawn
        by its weight, and regressions that correct its draws of X's blanks.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            The fitted rows, or new ones.
        sample_weight : array of shape (n_rows,), optional
            Counts or survey weights, as the model's `weight_kind` says.
        random_state : int, Generator, RandomState or None

        Returns
        -------
        estimator of the same class
        """
        table, rng = as_table(X), check_random_state(random_state)
        weights = weights_or_ones(sample_weight, len(table))
        codes = self._encode(table, weights=weights)[1]
        model = deepcopy(self, {id(self._encoding): self._encoding})  # which never changes
        rows = codes, self._encoding.numbers(table), weights
        model._fit_resample(self._refit().resample(self._mixture, self._encoding, *rows, rng), rng)
        return model
