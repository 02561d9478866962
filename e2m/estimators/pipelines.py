"""An imputer and an outlier detector, as steps of a scikit-learn pipeline."""

import warnings
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, OutlierMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from e2m.estimators.base import TensorModel, default_model
from e2m.estimators.state import TableEstimator
from e2m.estimators.surprise import Surprise
from e2m.tabular.frames import Frame, LabelTable, TableLike, as_table, in_library
from e2m.tabular.rows import row_hashes
from e2m.tabular.weights import kind_of_weights
from e2m.utils.notices import notice
from e2m.utils.validation import Seed, weights_or_ones

# A model of half the rows scores new rows lower than the model of all rows would. Of the gap from
# its scores up to the fitted rows', this share is the whole model's own optimism. It would be 2/3
# if overfitting fell as 1/n, and falls more slowly where the model grows with the rows.
_OWN_OPTIMISM = 0.75


class _Step(OneToOneFeatureMixin, TransformerMixin, TableEstimator):
    """A transformer around a model of the table, which answers with a cell for each of X's."""

    estimator: TensorModel | None

    def _fit_model(self, table: LabelTable, sample_weight: ArrayLike | None) -> None:
        model: Any = clone(self.estimator or default_model(numeric="auto"))
        model.set_params(handle_unknown="missing").fit(table, sample_weight=sample_weight)
        self.estimator_ = model
        self._note_columns(model.columns_)

    def _read(self, X: Any) -> LabelTable:
        check_is_fitted(self)
        return self.estimator_._table(X, self)

    def _output(self, frame: pd.DataFrame) -> Any:
        """Return an array or, after `set_output`, a frame whose columns keep their own dtypes."""
        own = getattr(self, "_sklearn_output_config", {})
        kind = own.get("transform", get_config()["transform_output"])
        frame = frame.infer_objects()
        return frame.to_numpy(copy=True) if kind == "default" else in_library(frame, kind)


class E2MImputer(_Step):
    """Fill each missing cell from the row's other cells, whether they hold labels or numbers.

    A label that the fit has not seen stays as it is, and tells nothing about the other cells.

    Parameters
    ----------
    estimator : E2M or AutoE2M, default AutoE2M(numeric="auto")
        The model of the table, which is cloned.
    method : "best" or "draw"
        The mode or mean of each cell, or a joint draw of a row's blanks.
    random_state : int, Generator, RandomState or None
        For the draws.

    Attributes
    ----------
    estimator_ : E2M or AutoE2M
        The fitted model.

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import E2MImputer
    >>> imputer = E2MImputer().fit([["rain", "bus"], ["sun", "bike"]] * 20)
    >>> imputer.transform([["rain", None]]).tolist()
    [['rain', 'bus']]
    """

    def __init__(
        self,
        estimator: TensorModel | None = None,
        *,
        method: str = "best",
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.random_state = random_state

    def fit(self, X: TableLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model to X, blanks and all.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
        y : ignored
        sample_weight : array of shape (n_rows,), optional

        Returns
        -------
        self
        """
        self._fit_model(as_table(X), sample_weight)
        return self

    def transform(self, X: TableLike) -> np.ndarray | Frame:
        """Return X with no missing cell, and its columns in the fitted order.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)

        Returns
        -------
        ndarray of shape (n_rows, n_columns)
            After `set_output`, a frame in which each column keeps its dtype.
        """
        table, model = self._read(X), self.estimator_
        codes, blanks = model._encode(table)[1], model._encoding.blanks(table)
        filled = model._filled(table, codes, blanks, self.method, self.random_state)
        return self._output(filled.iloc[:, model._encoding.locate(table)])


class E2MOutlierDetector(OutlierMixin, _Step):
    """Find the rows that a model of the table finds least probable, and the cells that cause it.

    A blank counts as a typical cell of its column, so emptier rows do not look more ordinary. A
    label that the fit has not seen counts as rarer than any that it has. A number far beyond the
    bulk of its column is unusual even if it was fitted, and so is a row that breaks one of the
    model's `rules_`.

    Parameters
    ----------
    estimator : E2M or AutoE2M, default AutoE2M(numeric="auto")
        The model of the table, which is cloned.
    contamination : float in (0, 0.5]
        The share of rows that `predict` calls outliers, of the fitted rows and of new rows like
        them; fewer if rows tie.

    Attributes
    ----------
    estimator_ : E2M or AutoE2M
        The fitted model.
    offset_ : float
        The score below which a row is an outlier. It is set on held-out rows.

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import E2MOutlierDetector
    >>> detector = E2MOutlierDetector().fit([["rain", "bus"], ["sun", "bike"]] * 20)
    >>> detector.predict([["rain", "bike"], ["hail", "ski"]]).tolist()
    [-1, -1]
    """

    offset_: float
    _surprise: Surprise
    # A model scores its own rows higher than new ones, by about `_optimism`. So the fitted rows
    # that are to be flagged are remembered by their hashes, and lose that much.
    _optimism = 0.0
    _flagged = np.zeros(0, np.uint64)

    def __init__(
        self, estimator: TensorModel | None = None, *, contamination: float = 0.05
    ) -> None:
        self.estimator = estimator
        self.contamination = contamination

    def fit(self, X: TableLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model to X, and set the threshold by a rough model of each half of it.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
        y : ignored
        sample_weight : array of shape (n_rows,), optional

        Returns
        -------
        self
        """
        if not isinstance(self.contamination, Real) or not 0 < float(self.contamination) <= 0.5:
            raise ValueError(f"contamination must be in (0, 0.5], got {self.contamination!r}.")
        table: Any = as_table(X)
        self._fit_model(table, sample_weight)
        weights = weights_or_ones(sample_weight, len(table))
        table, weights = table.take(np.flatnonzero(weights), axis=0), weights[weights > 0]
        self._surprise = _surprise_of(self.estimator_, table, weights)
        scores, hashes = self._surprise.scores(table), self._hashes(table)
        fitted = _threshold(scores, weights, self.contamination)
        self._flagged = np.unique(hashes[scores < fitted])
        self._optimism = 0.0
        if held_out := self._held_out_scores(table, weights, hashes):
            gap = fitted - _threshold(*held_out, self.contamination)
            self._optimism = _OWN_OPTIMISM * max(gap, 0.0)
        self.offset_ = fitted - self._optimism
        return self

    def _held_out_scores(
        self, table: Any, weights: np.ndarray, hashes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Score each half of the rows by a model of the other. Return the scores and weights."""
        model: Any = self.estimator_
        if kind_of_weights(weights, model.weight_kind) == "survey":  # a respondent stays whole
            first = weights * (np.random.default_rng(0).random(len(weights)) < 0.5)
        else:  # the copies of a row are dealt one by one, however they were given
            _, rows, which = np.unique(hashes, return_index=True, return_inverse=True)
            table, weights = table.take(rows, axis=0), np.bincount(which, weights)
            first = np.random.default_rng(0).binomial(np.minimum(weights, 2**53).astype(int), 0.5)
        parts = [
            (table.take(np.flatnonzero(x), axis=0), x[x > 0]) for x in (first, weights - first)
        ]
        scores = []
        try:
            for (training, counts), (held_out, _) in zip(parts[::-1], parts, strict=True):
                rough = model._rough_copy()
                if "numeric" in rough.get_params():  # half a column may look like labels
                    rough.set_params(numeric=model.numeric_columns_)
                with warnings.catch_warnings(action="ignore"):  # the whole table has given them
                    rough.fit(training, sample_weight=counts)
                scores.append(_surprise_of(rough, training, counts).scores(held_out))
        except ValueError as error:
            notice(
                "The threshold is set on the fitted rows, so too many new rows may be flagged. "
                f"Half of the table could not be fitted: {error}"
            )
            return None
        return np.concatenate(scores), np.concatenate([counts for _, counts in parts])

    def _hashes(self, table: LabelTable) -> np.ndarray:
        encoding = self._surprise.encoding
        return row_hashes(encoding.encode(table, "missing"), encoding.numbers(table).values())

    def score_samples(self, X: TableLike) -> np.ndarray:
        """Return each row's log p as if it were complete, less penalties; the lowest are unusual.

        The scores rank rows, and are no normalised density. `estimator_.score_samples` gives that.
        A fitted row that is flagged also loses what the model's having seen it is worth.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        table = self._read(X)
        is_flagged = np.isin(self._hashes(table), self._flagged)
        return self._surprise.scores(table) - self._optimism * is_flagged

    def decision_function(self, X: TableLike) -> np.ndarray:
        """Return the scores less `offset_`, which is negative for an outlier.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: TableLike) -> np.ndarray:
        """Return −1 for an outlier, and 1 for any other row.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def transform(self, X: TableLike) -> np.ndarray | Frame:
        """Return by how many nats each cell is less probable than is usual in its column.

        That is given the row's other cells, so the largest in a row is the one to look at. A blank
        gets 0.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)

        Returns
        -------
        ndarray of shape (n_rows, n_columns)
            After `set_output`, a frame.
        """
        table = self._read(X)
        cells = np.nan_to_num(self._surprise.of_cells(table))
        return self._output(pd.DataFrame(cells, getattr(table, "index", None)))


def _surprise_of(model: TensorModel, table: LabelTable, weights: np.ndarray) -> Surprise:
    fitted = model._mixture, model._encoding
    return Surprise.learn(*fitted, table, weights, model.n_samples_seen_, model._rules)


def _threshold(scores: np.ndarray, weights: np.ndarray, share: float) -> float:
    """Return the highest score with at most this share of the weight below it."""
    order = np.argsort(scores)
    below = np.cumsum(weights[order])
    first_inlier = np.searchsorted(below, share * below[-1] * (1 + 1e-12), "right")
    return float(scores[order[first_inlier]]) - 1e-9
