"""A fitted latent class model as its readers see it: the reports, the warnings and the plots."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from e2m.estimators.base import TensorModel
from e2m.estimators.lca import estimates
from e2m.estimators.lca.covariates import Covariates
from e2m.estimators.lca.likelihood import Parameters


class Results(TensorModel):
    """The tables of a fit. `LatentClassAnalysis` fills them, and describes each."""

    n_classes: int
    alpha: float
    confidence: float
    max_iter: int

    _statistics: dict[str, float]
    _estimates: pd.DataFrame  # in the order of `estimates.flatten`
    bivariate_residuals_: pd.DataFrame
    covariates_: dict[Hashable, list[Any] | None]
    standard_errors_: str | None
    weight_kind_: str | None
    warnings_: list[str]
    identified_: bool
    converged_: bool

    @property
    def statistics_(self) -> pd.Series:
        self._fitted()
        return pd.Series(self._statistics, dtype=float)

    @property
    def n_parameters_(self) -> int:
        return int(self.statistics_["n_parameters"])

    @property
    def sizes_(self) -> pd.DataFrame:
        """The share of each class."""
        index = pd.RangeIndex(Parameters.of_mixture(self._fitted()).n_classes, name="class")
        return self._estimates[: len(index)].set_axis(index)

    @property
    def profiles_(self) -> pd.DataFrame:
        """p(level | class), with a row for each class, item and level."""
        keys = self.class_profiles()[["class", "column", "level"]]
        index = pd.MultiIndex.from_frame(keys, names=["class", "item", "level"])
        return self._estimates[len(self.sizes_) :][: len(index)].set_axis(index)

    @property
    def coefficients_(self) -> pd.DataFrame:
        """β against class 0, by class and term; with z, p_value and odds_ratio too."""
        keys = [self.sizes_.index[1:], Covariates(self.covariates_).terms]
        index = pd.MultiIndex.from_product(keys, names=["class", "term"])
        return estimates.with_tests(self._estimates.tail(len(index)).set_axis(index))
