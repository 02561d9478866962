"""Classification by a joint model of the features and the class."""

from typing import Any, Self

import narwhals as nw
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, clone
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from e2m.estimators.base import TensorModel, default_model
from e2m.estimators.state import TableEstimator
from e2m.tabular.factorised import Factorised
from e2m.tabular.frames import LabelTable, TableLike, as_table, check_width
from e2m.utils.validation import check_sample_weight

_MANY_CLASSES = 10


class E2MClassifier(ClassifierMixin, TableEstimator):
    """Predict argmax_c p(c | x) from a model of the table with the class as its last column.

    Features may be missing. Rows whose class is missing still teach the model about the features.

    Parameters
    ----------
    estimator : E2M or AutoE2M, optional
        The joint model, which is cloned. An `AutoE2M` tunes itself for the class. The default is
        one that treats a label it has not seen as missing, and fractions as numbers.

    Attributes
    ----------
    estimator_ : E2M or AutoE2M
        The fitted joint model.
    classes_ : ndarray

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import E2MClassifier
    >>> X, y = [["rain", "bus"], ["sun", "bike"]] * 10, ["late", "early"] * 10
    >>> E2MClassifier().fit(X, y).predict([["sun", None]]).tolist()
    ['early']
    """

    def __init__(self, estimator: TensorModel | None = None) -> None:
        self.estimator = estimator

    def fit(self, X: TableLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the joint model of the features and the class.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            The features: labels and numbers, with blanks.
        y : array of shape (n_rows,)
            The classes, which may be missing.
        sample_weight : array of shape (n_rows,), optional
        """
        if y is None:
            raise ValueError("E2MClassifier requires y to be passed, but the target y is None.")
        table = as_table(X)
        classes: Any = _classes(y, len(table))
        self._named, self._target = isinstance(table, pd.DataFrame), "class"
        joint = _flat(table)
        while self._target in joint.columns:
            self._target += "_"
        model: Any = clone(self.estimator or default_model(handle_unknown="missing"))
        if getattr(model, "target", False) is None:
            model.set_params(target=self._target)
        categories = model.get_params().get("categories")
        if isinstance(categories, list | tuple) and len(categories) == joint.shape[1]:
            model.set_params(categories=[*categories, None])
        seen = Factorised.of(classes[:, None], 0).levels(
            check_sample_weight(sample_weight, len(joint))
        )
        if len(seen) >= _MANY_CLASSES:  # a Categorical is never taken for a measurement
            classes = pd.Categorical.from_codes(seen.get_indexer(classes), seen)
        self.estimator_ = model.fit(
            joint.assign(**{self._target: classes}), sample_weight=sample_weight
        )
        self.classes_ = model.categories_[-1]
        self._note_columns(list(joint.columns))
        return self

    def predict_proba(self, X: TableLike) -> np.ndarray:
        """Return p(class | row), with a column for each of `classes_`.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
        """
        check_is_fitted(self)
        table = as_table(X)
        if self._named and isinstance(table, pd.DataFrame):
            table = _flat(table) if isinstance(table.columns, pd.MultiIndex) else table
        else:
            check_width(table, self.n_features_in_, self)
            table = pd.DataFrame(table).set_axis(self.estimator_.columns_[:-1], axis="columns")
        return self.estimator_.conditional(table, self._target).to_numpy(copy=True)

    def predict_log_proba(self, X: TableLike) -> np.ndarray:
        """Return the logarithm of `predict_proba`.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
        """
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def predict(self, X: TableLike) -> np.ndarray:
        """Return each row's most probable class.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def _flat(table: LabelTable) -> pd.DataFrame:
    """Return a frame whose names are plain objects, so that the class's name can join them."""
    frame = pd.DataFrame(table)
    names = pd.Index(frame.columns.tolist(), dtype=object, tupleize_cols=False)
    return frame.set_axis(names, axis="columns")


def _classes(y: Any, n_rows: int) -> np.ndarray:
    """Return y as a plain vector, so that `classes_` is sorted as scikit-learn's scorers expect."""
    if (
        series := nw.from_native(y, series_only=True, pass_through=True)
    ) is not y and not isinstance(y, pd.Series):
        y = pd.Series(series.to_list(), dtype=object if series.null_count() else None)
    if isinstance(y, pd.Series):
        classes = np.asarray(y.astype(object) if y.hasnans else y)
    else:
        mixed = isinstance(y, list) and np.asarray(y).dtype.kind == "U"  # may hide NaN or numbers
        classes = column_or_1d(np.array(y, dtype=object) if mixed else np.asarray(y), warn=True)
    if len(classes) != n_rows:
        raise ValueError(f"X has {n_rows} rows, but y has {len(classes)}.")
    if pd.isna(classes).all():
        raise ValueError("Input y contains NaN or None in every row.")
    if classes.dtype.kind == "f":
        assert_all_finite(classes, allow_nan=True, input_name="y")
        check_classification_targets(classes[~np.isnan(classes)])
    return classes
