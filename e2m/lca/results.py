"""A fitted latent class model as its readers see it: the reports, the warnings and the plots."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from e2m.core.mixture import Mixture
from e2m.estimators.base import TensorModel
from e2m.lca import estimates
from e2m.lca.covariates import Covariates
from e2m.lca.likelihood import Parameters


class Results(TensorModel):
    """The tables of a fit. `LatentClassAnalysis` fills them."""

    _mixture: Mixture
    n_classes: int
    class_names: Sequence[str] | None
    alpha: float
    confidence: float
    max_iter: int

    _statistics: dict[str, float]
    _estimates: pd.DataFrame  # in the order of `estimates.flatten`
    class_names_: list[str]
    reference_class_: int
    bivariate_residuals_: pd.DataFrame
    covariates_: dict[Hashable, list[Any] | None]
    standard_errors_: str | None
    weight_kind_: str | None
    warnings_: list[str]
    identified_: bool
    converged_: bool

    @property
    def statistics_(self) -> pd.Series:
        """The statistics of the fit, by name.

        They are log_likelihood, n_parameters, residual_df, aic, bic, sabic, g2, chi2, entropy, n,
        n_complete, n_dropped, n_starts and n_best_starts.
        """
        self._fitted()
        return pd.Series(self._statistics, dtype=float)

    @property
    def n_parameters_(self) -> int:
        """The free parameters, with the coefficients."""
        return int(self.statistics_["n_parameters"])

    @property
    def sizes_(self) -> pd.DataFrame:
        """The share of each class, in the columns estimate, se, lower, upper and boundary."""
        sizes = self.class_sizes()["size"].to_numpy()
        index = pd.RangeIndex(len(sizes), name="class")
        return self._estimates[: len(index)].set_axis(index).assign(estimate=sizes)

    @property
    def profiles_(self) -> pd.DataFrame:
        """p(level | class), by class, item and level, with the columns of `sizes_`."""
        profiles = self.class_profiles()
        keys = profiles[["class", "column", "level"]]
        index = pd.MultiIndex.from_frame(keys, names=["class", "item", "level"])
        table = self._estimates[len(self.sizes_) :][: len(index)].set_axis(index)
        # The estimates are read from the mixture, so that they are a `resampled` copy's own.
        return table.assign(estimate=profiles["probability"].to_numpy())

    @property
    def coefficients_(self) -> pd.DataFrame:
        """β against the reference class, with a row for each class and term.

        To the columns of `sizes_` it adds z, p_value, odds_ratio, odds_lower and odds_upper.
        """
        keys = [self.sizes_.index.drop(self.reference_class_), Covariates(self.covariates_).terms]
        index = pd.MultiIndex.from_product(keys, names=["class", "term"])
        return estimates.with_tests(self._estimates.tail(len(index)).set_axis(index))

    def _parameters(self) -> Parameters:
        n_terms = len(Covariates(self.covariates_).terms)
        contrasts = self.coefficients_["estimate"].to_numpy().reshape(-1, n_terms)
        coefficients = np.insert(contrasts, self.reference_class_, 0.0, axis=0).T
        return Parameters(Parameters.of_mixture(self._mixture).profiles, coefficients)
