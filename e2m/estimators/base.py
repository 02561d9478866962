"""What every fitted estimator answers: probabilities, conditionals, imputations and samples."""

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from e2m.data import decoding
from e2m.data.encoding import Encoding
from e2m.data.frames import LabelTable, as_table, check_width, in_library, is_dask_frame, library_of
from e2m.data.labels import as_levels
from e2m.data.limits import MAX_CELLS, check_size
from e2m.data.rows import MISSING, Rows
from e2m.data.validation import check_integer, check_random_state, check_sample_weight
from e2m.data.weights import effective_weights, kind_of_weights
from e2m.fitting import resampling
from e2m.io import model_file
from e2m.model import filling, inference, latent_classes, pairs
from e2m.model.distribution import NumericDistribution
from e2m.model.mixture import Component, Mixture
from e2m.model.sampling import Conditions
from e2m.model.scoring import log_probability

_MARGINAL_CELLS = 2**23  # scored at once
_MOST_STAND_INS = 20_000  # drawn rows, for the fitted rows that a table to resample lacks


class TensorModel(DensityMixin, BaseEstimator):
    """A fitted mixture of low-rank tensors over columns of labels and numbers.

    X is always a data frame or a 2-D array, in which NaN, None and pd.NA are missing.
    A frame may be pandas', Polars', PyArrow's or any other that narwhals knows. Its columns are
    matched by name, and answers with a row for each of its rows are frames of the same kind.

    Attributes
    ----------
    components_ : list of Component
        Each has its `structure`, with any learned order or topology, and its `factors`.
    weights_ : ndarray of shape (n_components,)
    categories_ : list of ndarray
        The levels of each column. Those of a numeric column are its bins, as intervals.
    numeric_columns_ : list
    n_parameters_ : int
        The free parameters: the entries of all tables, less one for each distribution.
    metadata_ : dict
        Anything to be saved with the model. The command line notes here how it read the table.
    """

    handle_unknown: str
    random_state: Any
    # Its name in a model file, and the attributes saved besides the mixture and the encoding.
    _saved_as: ClassVar[str]
    _saved: ClassVar[tuple[str, ...]] = ("metadata_",)

    def _adopt(self, encoding: Encoding, mixture: Mixture) -> None:
        self._encoding, self._mixture = encoding, mixture
        self.metadata_: dict[str, Any] = {}
        self.n_features_in_ = len(encoding.names)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in encoding.names):
            self.feature_names_in_ = np.array(encoding.names, dtype=object)

    def _fitted(self) -> Mixture:
        if not self.__sklearn_is_fitted__():  # the full check is slow beside scoring one row
            check_is_fitted(self)
        return self._mixture

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_mixture")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    @property
    def components_(self) -> list[Component]:
        return self._fitted().components

    @property
    def weights_(self) -> np.ndarray:
        return self._fitted().weights.copy()

    @property
    def n_parameters_(self) -> int:
        return self._fitted().layout.n_free

    @property
    def columns_(self) -> list[Hashable]:
        """The columns' names; 0, 1, … after fitting an array."""
        self._fitted()
        return list(self._encoding.names)

    @property
    def numeric_columns_(self) -> list[Hashable]:
        return [name for d, name in enumerate(self.columns_) if d in self._encoding.grids]

    @property
    def categories_(self) -> list[np.ndarray]:
        self._fitted()
        return [levels.to_numpy(copy=True) for levels in self._encoding.levels]

    def _table(self, X: Any, asker: object) -> LabelTable:
        self._fitted()
        table = as_table(X)
        if not (self._encoding.named and isinstance(table, pd.DataFrame)):
            check_width(table, self.n_features_in_, asker)
        return table

    def _encode(self, X: Any, **options: Any) -> tuple[LabelTable, np.ndarray]:
        table = self._table(X, self)
        return table, self._encoding.encode(table, self.handle_unknown, **options)

    def score_samples(self, X: Any) -> Any:
        """Return log p of each row, summing over its missing cells; −inf if it is impossible.

        With numeric columns, p is a density in their own units. The result is an array or,
        for a Dask DataFrame, a lazy Dask Series.
        """
        if is_dask_frame(X):
            from e2m.fitting.cluster import score_partitions

            self._fitted()
            return score_partitions(self, X)
        return self._log_density(*self._encode(X))

    def _log_density(self, table: LabelTable, codes: np.ndarray) -> np.ndarray:
        scores = log_probability(self._mixture, codes)
        if self._encoding.grids:
            scores += sum(self._encoding.log_densities(table).values())
        return scores

    def _log_likelihood(self, X: Any, sample_weight: ArrayLike | None) -> tuple[float, float]:
        """Return the weighted sum of log p, and the sum of the weights."""
        if is_dask_frame(X):
            from e2m.fitting.cluster import add_up

            return add_up(self._log_likelihood, X, sample_weight)
        if sample_weight is None:
            scores = self.score_samples(X)
            return float(scores.sum()), len(scores)
        table = as_table(X)
        weights = check_sample_weight(sample_weight, len(table))
        assert weights is not None
        scores = self._log_density(*self._encode(table, weights=weights))[weights > 0]
        return float(weights[weights > 0] @ scores), float(weights.sum())

    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean log p of the rows. `y` is ignored."""
        log_likelihood, n = self._log_likelihood(X, sample_weight)
        return log_likelihood / n

    def bic(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return −2 log L + k log n, for k free parameters and n rows; lower is better."""
        log_likelihood, n = self._log_likelihood(X, sample_weight)
        return -2 * log_likelihood + self.n_parameters_ * math.log(n)

    def aic(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return −2 log L + 2k, for k free parameters; lower is better."""
        return -2 * self._log_likelihood(X, sample_weight)[0] + 2 * self.n_parameters_

    def _condition_on(self, codes: np.ndarray, labels: Sequence[Any]) -> np.ndarray:
        """Return log p of rows that are to be conditioned on, which must be possible."""
        return _possible(log_probability(self._mixture, codes), labels)

    def conditional(self, X: Any, column: Hashable) -> Any:
        """Return p(column | the row's other cells), with a column for each level.

        For a numeric column it is a `NumericDistribution`, which has a mean and quantiles. What X
        holds in `column` is ignored, and a DataFrame need not have it.
        """
        self._fitted()
        d = self._encoding.position(column)
        table, codes = self._encode(X, ignore=d)
        index, levels = _index(table), self._encoding.levels[d]
        check_size(len(index) * len(levels), MAX_CELLS, "The answer", "cells", "Ask in parts.")
        scores, found = self._mixture.circuit.distributions(codes, [d])
        _possible(scores, index)
        answer = pd.DataFrame(found[d], index, levels.rename(self._encoding.names[d]), copy=False)
        if d in self._encoding.grids:
            return NumericDistribution(answer, self._encoding.grids[d])
        return in_library(answer, library_of(X))

    def _positions(self, columns: Any) -> list[int]:
        """Find one column, or each of a list."""
        encoding, several = self._encoding, np.iterable(columns) and not isinstance(columns, str)
        if isinstance(columns, tuple) and columns in encoding.names:
            several = False
        return [encoding.position(name) for name in (columns if several else [columns])]

    def marginal(self, columns: Hashable | Sequence[Hashable]) -> pd.Series:
        """Return the joint probability of each combination of levels of one or more columns."""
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
            values[cells] = np.exp(log_probability(mixture, codes))
        levels = [encoding.levels[d].rename(encoding.names[d]) for d in chosen]
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)
        return pd.Series(values, index, name="probability")

    def pair_marginals(
        self,
        X: Any,
        sample_weight: ArrayLike | None = None,
        *,
        max_columns: int = 12,
        max_levels: int = 8,
    ) -> pd.DataFrame:
        """Return the `frequency` in X and the model's `probability` of pairs of levels.

        A row names `column_a`, `level_a`, `column_b` and `level_b`. It covers the most varied
        columns and their commonest levels. A pair of columns is counted in the rows that have both.
        """
        codes = self._encode(X)[1]
        weights = check_sample_weight(sample_weight, len(codes))
        rows = Rows(codes, np.ones(len(codes)) if weights is None else weights, self._mixture.shape)
        return pairs.compare(
            self._mixture,
            self._encoding,
            rows,
            check_integer(max_columns, "max_columns", 1),
            check_integer(max_levels, "max_levels", 1),
        )

    def dependence(self) -> pd.DataFrame:
        """Return how strongly each pair of columns depends, from 0 to 1, by rows that it draws.

        It is √(1 − e^(−2I)) for the mutual information I: for normal columns, |correlation|.
        """
        values = pairs.dependence(self._fitted(), self._encoding)
        names = as_levels(self._encoding.names)
        return pd.DataFrame(values, names, names)

    def impute(
        self, X: Any, columns: Any = None, method: str = "best", random_state: Any = None
    ) -> Any:
        """Return a copy of X with its missing cells filled, or only those in `columns`.

        "best" gives each cell its most probable level, or a number its mean, given the row's
        observed cells. "draw" draws a row's blanks jointly. A frame gives one of its kind.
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
        random_state: Any,
    ) -> pd.DataFrame:
        """Return a copy of the table with the `wanted` (n, D) of its missing cells filled."""
        if not isinstance(method, str) or method not in ("best", "draw"):
            raise ValueError(f'method must be "best" or "draw", got {method!r}.')
        encoding, chosen = self._encoding, np.flatnonzero(wanted.any(axis=0)).tolist()
        task = self._mixture, encoding.grids, codes, chosen
        scores, numbers = (
            filling.best(*task)
            if method == "best"
            else filling.drawn(*task, check_random_state(random_state))
        )
        _possible(scores, _index(table))
        filled = table.copy() if isinstance(table, pd.DataFrame) else pd.DataFrame(table, copy=True)
        positions = encoding.locate(table)
        for d in chosen:
            where, column = wanted[:, d], filled.iloc[:, positions[d]]
            own = numbers[d][where] if d in numbers else None
            filled.isetitem(
                positions[d], decoding.fill(encoding, column, d, where, codes[where, d], own)
            )
        return filled

    def impute_multiple(
        self,
        X: Any,
        n_draws: int = 20,
        columns: Any = None,
        *,
        sample_weight: ArrayLike | None = None,
        random_state: Any = None,
    ) -> list[Any]:
        """Return `n_draws` filled copies of X, to analyse one by one and pool by Rubin's rules.

        Each is a joint draw from its own `resampled` model, so they also differ by what is
        uncertain about the model.
        """
        rng = check_random_state(random_state)
        return [
            self.resampled(X, sample_weight, rng).impute(X, columns, "draw", rng)
            for _ in range(check_integer(n_draws, "n_draws", 1))
        ]

    def resampled(
        self, X: Any, sample_weight: ArrayLike | None = None, random_state: Any = None
    ) -> Self:
        """Return a copy whose parameters are refitted on a Bayesian bootstrap of X.

        If X has fewer rows than were fitted, rows drawn from the model stand in for the rest. Of
        an `AutoE2M`, the copy has one member, drawn by its weight.
        """
        table, rng = as_table(X), check_random_state(random_state)
        weights = check_sample_weight(sample_weight, len(table))
        codes, encoding = self._encode(table, weights=weights)[1], self._encoding
        kind = kind_of_weights(weights, getattr(self, "weight_kind", "auto"))
        weights = np.ones(len(codes)) if weights is None else weights
        if kind == "survey":
            weights = effective_weights(weights)
        noisy = rng.gamma(weights) if kind == "counts" else weights * rng.gamma(1, size=len(codes))
        # A table with an empty column cannot be the fitted one, nor replace it.
        known = codes != MISSING
        lacking = getattr(self, "n_samples_seen_", 0) - weights.sum() * known.any(axis=0).all()
        noisy *= known.any(axis=1)
        if lacking >= 1:
            n = min(round(lacking), _MOST_STAND_INS)
            codes = np.r_[codes, Conditions(encoding, {}).sample(self._mixture, n, rng)[0]]
            noisy = np.r_[noisy, np.full(n, lacking / n)]
        model = copy(self)
        model._mixture = self._refitted(
            replace(Rows.count(codes, encoding.shape, noisy), ordered=encoding.ordered), rng
        )
        return model

    def _refitted(self, rows: Rows, rng: np.random.Generator) -> Mixture:
        return resampling.refit_jointly(self._mixture, rows)

    def sample(
        self, n: int = 1, given: Mapping[Hashable, Any] | None = None, random_state: Any = None
    ) -> Any:
        """Draw n independent rows, among those with the `given` level in each of its columns.

        A numeric column may be given a number or a range (low, high), which includes its ends;
        None is no limit. The frame has the kind and the dtypes of the fitted one. Without a
        `random_state`, each call draws afresh.
        """
        mixture, encoding = self._fitted(), self._encoding
        check_size(check_integer(n, "n", 0) * len(mixture.shape), 4 * MAX_CELLS, "n rows", "cells")
        conditions = Conditions(encoding, dict({} if given is None else given))
        drawn = conditions.sample(mixture, n, check_random_state(random_state))
        return in_library(decoding.decode(encoding, *drawn), encoding.library)

    def to_tensor(self) -> np.ndarray:
        """Return P, with an axis for each column in the order of `categories_`."""
        mixture = self._fitted()
        check_size(math.prod(mixture.shape), MAX_CELLS, "The full tensor", "cells", "Use marginal.")
        return mixture.tensor()

    def class_sizes(self) -> pd.DataFrame:
        """Return the columns `class`, `component` and `size`; the sizes sum to 1.

        Each rank of a CP component is a latent class. Any other component is one class as a whole.
        """
        return latent_classes.sizes(self._fitted())

    def class_profiles(self) -> pd.DataFrame:
        """Return p(level | class), in the columns `class`, `column`, `level` and `probability`."""
        return latent_classes.profiles(self._fitted(), self._encoding)

    def class_probabilities(self, X: Any) -> Any:
        """Return p(class | row), with a row for each row of X and a column for each class."""
        table, codes = self._encode(X)
        scores = self._condition_on(codes, _index(table))
        values = latent_classes.probabilities(self._mixture, codes, scores)
        return in_library(
            pd.DataFrame(values, _index(table)).rename_axis(columns="class"), library_of(X)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, whole or not at all; `e2m.load` reads it."""
        contents = model_file.Contents(
            self._saved_as,
            self.get_params(deep=False),
            self._fitted(),
            self._encoding,
            {name: getattr(self, name) for name in self._saved if hasattr(self, name)},
        )
        loaded_as: Any = next(kind for kind in type(self).__mro__ if "_saved_as" in vars(kind))
        model_file.write(path, contents, loaded_as._from_contents)

    @classmethod
    def _from_contents(cls, contents: model_file.Contents) -> Self:
        model = cls(**contents.settings)
        model._adopt(contents.encoding, contents.mixture)
        for name in contents.fitted.keys() & set(cls._saved):
            setattr(model, name, contents.fitted[name])
        return model


def _possible(scores: np.ndarray, labels: Sequence[Any]) -> np.ndarray:
    if (impossible := scores == -np.inf).any():
        raise inference.impossible(labels[int(impossible.argmax())])
    return scores


def _index(table: LabelTable) -> pd.Index:
    return table.index if isinstance(table, pd.DataFrame) else pd.RangeIndex(len(table))
