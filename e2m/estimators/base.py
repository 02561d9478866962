"""The base of the estimators whose model is a mixture of low-rank tensors."""

from typing import Any, Self

from sklearn.base import clone

import e2m
from e2m.estimators.imputation import Imputation
from e2m.estimators.queries import Queries
from e2m.estimators.scoring import Scoring


class TensorModel(Scoring, Queries, Imputation):
    """A fitted mixture of low-rank tensors over columns of labels and numbers.

    X is always a data frame or a 2-D array, in which NaN, None and pd.NA are missing.
    A frame may be pandas', Polars', PyArrow's or any other that narwhals knows. Its columns are
    matched by name, and answers with a row for each of its rows are frames of the same kind.
    """

    def _rough_copy(self) -> Self:
        """Return an unfitted copy. One that searches at length should search less."""
        return clone(self)


def default_model(**settings: Any) -> TensorModel:
    """Return what a classifier, imputer or detector fits if it is given no estimator.

    It goes by its public name, so the add-on is loaded only when this is called.
    """
    return e2m.AutoE2M(**settings)
