"""The latent class estimator."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from numbers import Real
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from e2m.data import validation
from e2m.data.frames import in_library, library_of
from e2m.data.limits import check_size
from e2m.data.notices import notice
from e2m.estimators.lca import estimates, fit_statistics, inputs, report, resampling
from e2m.estimators.lca.climbing import SAME_OPTIMUM, Climber, Settings
from e2m.estimators.lca.comparison import Comparison
from e2m.estimators.lca.covariates import Covariates, as_columns
from e2m.estimators.lca.diagnosis import concerns, warn
from e2m.estimators.lca.information import standard_errors
from e2m.estimators.lca.likelihood import Parameters
from e2m.estimators.lca.outcomes import outcome_table
from e2m.estimators.lca.people import People
from e2m.estimators.lca.results import Results
from e2m.fitting.resampling import JointRefit

_MOST_ESTIMATES = 5_000  # their information matrix is decomposed in full
_Model = TypeVar("_Model", bound="LatentClassAnalysis")


class LatentClassAnalysis(Results):
    """Classes of people within which the items are independent, with the statistics for a paper.

    p(y | x) = Σ_k π_k(x) Π_d p(y_d | k), over the items d that a row has answered. Without
    covariates x this is `CP`; with them, π(x) = softmax(x β). Class 0 is the largest.

    Parameters
    ----------
    n_classes : int
    n_init : int
        The number of random starts.
    alpha : float in (0, 1]
        1 is maximum likelihood. A smaller α gives less weight to rows that fit badly; it takes no
        covariates, and its only errors are the bootstrap's.
    weight_kind : "auto", "counts" or "survey"
        Whether a weight is a number of people, or one person's survey weight, whose scale does not
        matter. "auto" reads whole numbers as counts.
    standard_errors : "auto", "opg", "hessian" or "sandwich"
        "auto" is the outer product of the scores ("opg"), and with survey weights the sandwich.
    n_bootstrap : int
        If positive, errors and percentile intervals come from this many resamples instead.
    confidence : float in (0, 1)
        The level of all intervals.
    max_iter, tol : int, float
        A start ends after `max_iter` iterations, or once its log-likelihood gains less than `tol`.
    verbose : bool
        Whether the bootstrap shows a progress bar.
    random_state : int, Generator, RandomState or None

    Attributes
    ----------
    statistics_ : Series
        log_likelihood, n_parameters, residual_df, aic, bic, sabic, g2, chi2, entropy, n,
        n_complete, n_dropped, n_starts and n_best_starts.
    sizes_, profiles_, coefficients_ : DataFrame
        The columns estimate, se, lower, upper and boundary.
    bivariate_residuals_ : DataFrame
        The columns item_a, item_b, chi2, df and residual, which is chi2 / df; largest first.
    covariates_ : dict
        The labels of each covariate, the reference first; None for one of numbers.
    standard_errors_, weight_kind_ : str or None
        What was used.
    warnings_ : list of str
    identified_, converged_, n_iter_ : bool, bool, int

    The queries of `TensorModel` describe the items, averaged over the fitted covariates.

    References
    ----------
    Dayton and Macready (1988). Concomitant-variable latent-class models. JASA 83(401).
    Linzer and Lewis (2011). poLCA: An R package for polytomous variable latent class analysis.
    Journal of Statistical Software 42(10).

    Examples
    --------
    >>> from e2m import LatentClassAnalysis
    >>> answers = [[a, b, c] for a in "ny" for b in "ny" for c in "ny"]
    >>> counts = [515, 75, 75, 35, 75, 35, 35, 155]
    >>> lca = LatentClassAnalysis(2).fit(answers, sample_weight=counts)
    >>> lca.sizes_[["estimate", "se"]].round(2).to_numpy().tolist()
    [[0.76, 0.02], [0.24, 0.02]]
    >>> lca.predict([["y", "y", None]]).tolist()
    [1]
    """

    handle_unknown = "error"
    _saved_as = "LatentClassAnalysis"
    _saved = (
        *Results._saved,
        "_statistics",
        "_estimates",
        "bivariate_residuals_",
        "covariates_",
        "standard_errors_",
        "weight_kind_",
        "warnings_",
        "identified_",
        "converged_",
        "n_iter_",
    )

    def __init__(
        self,
        n_classes: int = 2,
        n_init: int = 20,
        *,
        alpha: float = 1.0,
        weight_kind: str = "auto",
        standard_errors: str = "auto",
        n_bootstrap: int = 0,
        confidence: float = 0.95,
        max_iter: int = 5000,
        tol: float = 1e-6,
        verbose: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.n_classes = n_classes
        self.n_init = n_init
        self.alpha = alpha
        self.weight_kind = weight_kind
        self.standard_errors = standard_errors
        self.n_bootstrap = n_bootstrap
        self.confidence = confidence
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self, items: Any, covariates: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit a table of labels. Rows with missing items stay; with a missing covariate they go.

        `covariates` is a column or a table. Numbers enter as they are, and text, booleans and
        Categoricals as a term for each label but the first.
        """
        self._fit(inputs.study_of(items, covariates, sample_weight, self.weight_kind))
        for message in self.warnings_:
            warn(message)
        return self

    @classmethod
    def compare(
        cls,
        items: Any,
        classes: Iterable[int] = range(1, 7),
        covariates: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        n_test_samples: int = 99,
        verbose: bool = True,
        **settings: Any,
    ) -> Comparison[Self]:
        """Fit each number of `classes`, and test it against the one before by the bootstrap.

        Each test simulates `n_test_samples` samples from the smaller model; 0 skips the tests.
        `settings` go to every model. Only the best one's warnings are raised.
        """
        if not np.iterable(classes) or not (listed := list(classes)):
            raise ValueError(f"classes must list numbers, as range(1, 7) does, got {classes!r}.")
        numbers = sorted({validation.check_integer(k, "Each of classes", 1) for k in listed})
        n_samples = validation.check_integer(n_test_samples, "n_test_samples", 0)
        models = {k: cls(k, **settings) for k in numbers}
        study = inputs.study_of(items, covariates, sample_weight, models[numbers[0]].weight_kind)
        comparison = _compared(models, study, n_samples, verbose)
        for message in comparison.best.warnings_:
            warn(message)
        return comparison

    def _settings(self) -> Settings:
        validation.check_integer(self.n_classes, "n_classes", 1)
        if validation.check_integer(self.n_bootstrap, "n_bootstrap", 0) == 1:
            raise ValueError("n_bootstrap is the number of resamples, such as 500, got 1.")
        if not isinstance(self.confidence, Real) or not 0 < float(self.confidence) < 1:
            raise ValueError(f"confidence must be a number in (0, 1), got {self.confidence!r}.")
        return Settings(
            alpha=validation.check_alpha(self.alpha),
            max_iter=validation.check_integer(self.max_iter, "max_iter", 1),
            tol=validation.check_non_negative(self.tol, "tol"),
            n_init=validation.check_integer(self.n_init, "n_init", 1),
        )

    def _error_method(self, study: inputs.Study) -> str:
        method = self.standard_errors
        if not isinstance(method, str) or method not in ("auto", "opg", "hessian", "sandwich"):
            raise ValueError(
                f'standard_errors must be "auto", "opg", "hessian" or "sandwich", got {method!r}.'
            )
        if self.alpha < 1 and method != "auto":
            raise ValueError(f"{method!r} errors need alpha=1. With α < 1, set n_bootstrap.")
        if method == "auto":
            return "sandwich" if study.weight_kind == "survey" else "opg"
        return method

    def _fit(self, study: inputs.Study) -> Parameters:
        people, settings, method = study.people, self._settings(), self._error_method(study)
        if people.has_covariates and settings.alpha < 1:
            raise ValueError("Covariates are fitted by maximum likelihood, so they need alpha=1.")
        size = self.n_classes * (sum(people.shape) + people.design.shape[1])
        widest = study.encoding.names[int(np.argmax(people.shape))]
        advice = f"The item with the most levels is {widest!r}, with {max(people.shape):,}."
        check_size(size, _MOST_ESTIMATES, "The latent class model", "estimates", advice)

        rng = validation.check_random_state(self.random_state)
        best, shortfalls = Climber(people, self.n_classes, settings).full(rng)
        order = np.argsort(-best.parameters.sizes(people), kind="stable")
        parameters = best.parameters.reordered(order)
        facts = fit_statistics.statistics(people, parameters) | {
            "n_dropped": study.n_dropped,
            "n_starts": settings.n_init,
            "n_best_starts": int(np.sum(shortfalls < SAME_OPTIMUM)),
        }
        errors = standard_errors(people, parameters, method, is_maximum=settings.alpha == 1)
        table = estimates.wald_table(people, parameters, errors, self.confidence)
        used: str | None = errors.method
        if self.n_bootstrap:
            rounds = tqdm(
                range(self.n_bootstrap), "Bootstrap", disable=not self.verbose, leave=False
            )
            draws = resampling.bootstrap_estimates(people, parameters, settings, rounds, rng)
            table, used = estimates.with_percentiles(table, draws, self.confidence), "bootstrap"
        elif settings.alpha < 1:
            table, used = table.assign(se=np.nan, lower=np.nan, upper=np.nan), None
        residuals = fit_statistics.bivariate_residuals(people, parameters, study.encoding.names)

        self._adopt(study.encoding, parameters.mixture(people))
        self._statistics, self._estimates, self.bivariate_residuals_ = facts, table, residuals
        self.covariates_ = study.covariates.levels
        self.standard_errors_, self.weight_kind_ = used, study.weight_kind
        # Kish's effective number of people, which is their number if all weigh the same.
        squares = people.weights @ people.survey_weights
        self.n_samples_seen_ = float(people.weights.sum() ** 2 / squares)
        self.identified_ = not errors.on_ridge.any()
        self.converged_, self.n_iter_ = bool(best.converged), best.n_iter
        self.warnings_ = list(concerns(self, people, parameters))
        return parameters

    def _refit(self) -> JointRefit:
        return JointRefit(self.n_samples_seen_, self.weight_kind_ or self.weight_kind, self.alpha)

    def _upgrade(self) -> None:
        vars(self).setdefault("n_samples_seen_", self._statistics["n"])

    def summary(self) -> str:
        """Return the fit, sizes, profiles, coefficients and warnings, as tables to print."""
        return report.as_text(report.model_sections(self))

    def _classify(self, items: Any, covariates: Any) -> tuple[pd.DataFrame, np.ndarray]:
        """Return p(class | row) and log p(row), under each row's own π(x) where x is known."""
        table, codes = self._encode(items)
        if not self.covariates_:
            raise ValueError("This model was fitted without covariates, so it takes none.")
        design = Covariates(self.covariates_).design(as_columns(covariates, table, "covariates"))
        contrasts = self.coefficients_["estimate"].to_numpy().reshape(-1, design.shape[1])
        profiles = Parameters.of_mixture(self._mixture).profiles
        parameters = Parameters(profiles, np.vstack([np.zeros(design.shape[1]), contrasts]).T)
        prior = parameters.prior(design)
        prior[np.isnan(design).any(axis=1)] = self.sizes_["estimate"]
        values, log_p = parameters.posterior(People.of_items(codes, self._mixture.shape), prior)
        return pd.DataFrame(values, getattr(table, "index", None), self.sizes_.index), log_p

    def class_probabilities(self, X: Any, covariates: Any = None) -> Any:
        """Return p(class | row). Where a covariate is missing, the items alone decide."""
        self._fitted()
        if covariates is not None:
            return in_library(self._classify(X, covariates)[0], library_of(X))
        if self.covariates_:
            notice("The model has covariates but none were given, so only the items are used.")
        return super().class_probabilities(X)

    def predict_proba(self, X: Any, covariates: Any = None) -> np.ndarray:
        """Return `class_probabilities` as an array."""
        return np.array(self.class_probabilities(X, covariates), float)

    def predict(self, X: Any, covariates: Any = None) -> np.ndarray:
        """Return each row's most probable class."""
        return self.predict_proba(X, covariates).argmax(axis=1)

    def score_samples(self, X: Any, covariates: Any = None) -> Any:
        """Return log p(items | covariates) of each row or, without covariates, log p(items)."""
        self._fitted()
        return super().score_samples(X) if covariates is None else self._classify(X, covariates)[1]

    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean of `score_samples`. `y` holds the covariates, as in `fit`."""
        if y is None:
            return super().score(X, None, sample_weight)
        return float(
            np.average(self.score_samples(X, y), weights=inputs.weights_of(sample_weight, X))
        )

    def bic(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        self._check_criterion("bic", sample_weight)
        return super().bic(X, sample_weight)

    def aic(self, X: Any, sample_weight: ArrayLike | None = None) -> float:
        self._check_criterion("aic", sample_weight)
        return super().aic(X, sample_weight)

    def _check_criterion(self, name: str, sample_weight: ArrayLike | None) -> None:
        self._fitted()
        if self.covariates_ or (self.weight_kind_ == "survey" and sample_weight is not None):
            raise ValueError(f"With covariates or survey weights, read statistics_[{name!r}].")

    def outcomes(
        self, items: Any, outcomes: Any, sample_weight: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return each outcome's mean or shares in each class, with the BCH correction.

        A row for each outcome, level and class has estimate, se, lower and upper, and wald, df and
        p_value of the test that the outcome is the same in all classes. Pass the rows that were
        fitted: the errors include the fit's own. Covariates play no part in assigning the classes,
        as they may bear on the outcome directly.
        """
        table, codes = self._encode(items)
        frame, weights = (
            as_columns(outcomes, table, "outcomes"),
            inputs.weights_of(sample_weight, table),
        )
        if sample_weight is None and self.weight_kind_ is not None:
            notice("The model was fitted with weights, but the outcomes were given none.")
        used = np.flatnonzero(weights)
        codes, weights = codes[used], weights[used]
        kind = self.weight_kind_ or inputs.checked_kind(weights, self.weight_kind, codes)
        people = inputs.weighted_people(
            codes, self._mixture.shape, np.ones((len(used), 1)), weights, kind
        )
        parameters = Parameters.of_mixture(self._mixture)
        return outcome_table(people, parameters, frame.take(used), self.confidence)


def _compared(
    models: dict[int, _Model], study: inputs.Study, n_samples: int, verbose: bool
) -> Comparison[_Model]:
    """Fit the models, which are in rising order, and test each against the one before."""
    bar = tqdm(
        desc="Fits and test samples",
        total=len(models) + n_samples * (len(models) - 1),
        disable=not verbose,
        leave=False,
    )

    def counting(values: Iterable[int]) -> Iterator[int]:
        for value in values:
            yield value
            bar.update()

    with bar:
        fitted, p_values = {k: models[k]._fit(study) for k in counting(models)}, {}
        for fewer, more in pairwise(models if n_samples else []):
            settings, rounds = models[more]._settings(), counting(range(n_samples))
            # A stream for each test, so that it is the same in whatever range it is run.
            seed = int(validation.check_random_state(models[more].random_state).integers(2**63))
            rng = np.random.default_rng([more, seed])
            p_values[more] = resampling.likelihood_ratio_test(
                study.people, fitted[fewer], more, settings, rounds, rng
            )
    return Comparison(models, p_values, n_samples)
