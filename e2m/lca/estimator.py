"""The latent class estimator."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from e2m.core.fitting.resampling import JointRefit
from e2m.lca import estimates, fit_statistics, inputs, report, resampling
from e2m.lca.comparison import Comparison
from e2m.lca.covariates import Covariates, as_columns, is_present
from e2m.lca.diagnosis import concerns, warn
from e2m.lca.information import influence, standard_errors
from e2m.lca.likelihood import Parameters
from e2m.lca.observations import Observations
from e2m.lca.optimiser import SAME_OPTIMUM, Optimiser, Settings
from e2m.lca.outcomes import Influence, outcome_table
from e2m.lca.results import Results
from e2m.tabular.frames import Frame, LabelTable, TableLike, in_library, library_of
from e2m.utils import validation
from e2m.utils.limits import check_size
from e2m.utils.notices import counted, notice, option, some
from e2m.utils.validation import Seed

_MOST_ESTIMATES = 5_000  # their information matrix is decomposed in full
_LEAST_PROBABILITY = 1e-100
_Columns: TypeAlias = ArrayLike | TableLike  # one column, or several
_Model = TypeVar("_Model", bound="LatentClassAnalysis")


class LatentClassAnalysis(Results):
    """Classes of people within which the items are independent, with the statistics for a paper.

    p(y | x) = Σ_k π_k(x) Π_d p(y_d | k), over the items d that a row has answered. Without
    covariates x this is `CP`; with them, π(x) = softmax(x β). Class 0 is the largest. The queries
    that it shares with `E2M` describe the items, averaged over the fitted covariates.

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
        "auto" is the outer product of the scores ("opg"); the curvature ("hessian") if there are
        too many parameters for that; and with survey weights, the sandwich.
    n_bootstrap : int
        If positive, errors and percentile intervals come from this many resamples instead.
    confidence : float in (0, 1)
        The level of all intervals.
    class_names : list of str, optional
        For the summary and the plots, from the largest class to the smallest.
    reference_class : int or str
        The number or name of the class that the coefficients compare the others with.
    handle_unknown : "error" or "missing"
        What an answer that the fit has not seen is.
    max_iter, tol : int, float
        A start ends after `max_iter` iterations, or once its log-likelihood gains less than `tol`.
    verbose : bool
        Whether the bootstrap shows a progress bar.
    random_state : int, Generator, RandomState or None

    Attributes
    ----------
    bivariate_residuals_ : DataFrame
        The columns item_a, item_b, chi2, df and residual, which is chi2 / df; largest first.
    covariates_ : dict
        The labels of each covariate, the reference first; None for one of numbers.
    class_names_, reference_class_ : list of str, int
    standard_errors_, weight_kind_ : str or None
        What was used.
    warnings_ : list of str
    identified_, converged_, n_iter_ : bool, bool, int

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
    >>> lca = LatentClassAnalysis(2, weight_kind="counts").fit(answers, sample_weight=counts)
    >>> lca.sizes_[["estimate", "se"]].round(2).to_numpy().tolist()
    [[0.76, 0.02], [0.24, 0.02]]
    >>> lca.predict([["y", "y", None]]).tolist()
    [1]
    """

    _saved_as = "LatentClassAnalysis"
    _saved = (
        *Results._saved,
        "_statistics",
        "_estimates",
        "bivariate_residuals_",
        "covariates_",
        "class_names_",
        "reference_class_",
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
        class_names: Sequence[str] | None = None,
        reference_class: int | str = 0,
        handle_unknown: str = "error",
        max_iter: int = 5000,
        tol: float = 1e-6,
        verbose: bool = False,
        random_state: Seed = 0,
    ) -> None:
        self.n_classes = n_classes
        self.n_init = n_init
        self.alpha = alpha
        self.weight_kind = weight_kind
        self.standard_errors = standard_errors
        self.n_bootstrap = n_bootstrap
        self.confidence = confidence
        self.class_names = class_names
        self.reference_class = reference_class
        self.handle_unknown = handle_unknown
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self,
        items: TableLike,
        y: _Columns | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        covariates: _Columns | None = None,
    ) -> Self:
        """Fit the model. Rows with missing items stay; those with a missing covariate go.

        Parameters
        ----------
        items : table of shape (n_rows, n_items)
        y : column or table, optional
            Taken for `covariates` if those are not given, with a notice. So give a Pipeline none.
        sample_weight : array of shape (n_rows,), optional
        covariates : column or table, optional
            Matched to the items by position. Numbers enter as they are, and labels as a term for
            each label but the first.
        """
        covariates = inputs.covariates_of(y, covariates)
        self._fit(inputs.study_of(items, covariates, sample_weight, self.weight_kind))
        for message in self.warnings_:
            warn(message)
        return self

    @classmethod
    def compare(
        cls,
        items: TableLike,
        classes: Iterable[int] = range(1, 7),
        covariates: _Columns | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        n_test_samples: int = 99,
        verbose: bool = True,
        **settings: Any,
    ) -> Comparison[Self]:
        """Fit each number of `classes`, and test it against the one before by the bootstrap.

        Parameters
        ----------
        items, covariates, sample_weight
            As in `fit`.
        classes : list of int
        n_test_samples : int
            The samples that each test simulates from the smaller model; 0 skips the tests.
        verbose : bool
            Whether to show a progress bar.
        **settings
            Arguments of every model, such as `n_init`.

        Returns
        -------
        Comparison
            It has a `table`, the `models` and the `best`, whose warnings alone are raised.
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

    def _names(self) -> list[str]:
        given = self.class_names
        if given is None:
            return [f"Class {k}" for k in range(self.n_classes)]
        names = list(map(str, given)) if np.iterable(given) and not isinstance(given, str) else []
        if not len(names) == len(set(names) - {""}) == self.n_classes:
            raise ValueError(
                f"The model has {self.n_classes} classes, so {option('class_names')} needs "
                f"{counted(self.n_classes, 'different name')}, but has {given!r}."
            )
        return names

    def _reference(self, names: list[str]) -> int:
        reference = self.reference_class
        if isinstance(reference, str) and reference in names:
            return names.index(reference)
        if isinstance(reference, Integral) and 0 <= int(reference) < len(names):
            return int(reference)
        raise ValueError(
            f"{option('reference_class')} must be a number from 0 to {len(names) - 1} or one of "
            f"{some(names)}, got {reference!r}."
        )

    def _error_method(self, study: inputs.Study) -> str:
        method = self.standard_errors
        if not isinstance(method, str) or method not in ("auto", "opg", "hessian", "sandwich"):
            raise ValueError(
                f'standard_errors must be "auto", "opg", "hessian" or "sandwich", got {method!r}.'
            )
        if self.alpha < 1 and method != "auto":
            raise ValueError(
                f"{method!r} errors need α = 1. Below that, use the bootstrap (n_bootstrap)."
            )
        return "sandwich" if (method, study.weight_kind) == ("auto", "survey") else method

    def _fit(self, study: inputs.Study) -> Parameters:
        data, settings, method = (study.data, self._settings(), self._error_method(study))
        reference = self._reference(names := self._names())
        if data.has_covariates and settings.alpha < 1:
            raise ValueError("Covariates are fitted by maximum likelihood, so they need alpha=1.")
        size = self.n_classes * (sum(data.shape) + data.design.shape[1])
        widest = study.encoding.names[int(np.argmax(data.shape))]
        advice = f"The item with the most levels is {widest!r}, with {max(data.shape):,}."
        advice = " ".join([advice, *study.doubts])
        check_size(size, _MOST_ESTIMATES, "The latent class model", "estimates", advice)

        rng = validation.check_random_state(self.random_state)
        best, shortfalls = Optimiser(data, self.n_classes, settings).full(rng)
        order = np.argsort(-best.parameters.sizes(data), kind="stable")
        parameters = best.parameters.reordered(order, reference)
        facts = fit_statistics.statistics(data, parameters) | {
            "n_dropped": study.n_dropped,
            "n_starts": settings.n_init,
            "n_best_starts": int(np.sum(shortfalls < SAME_OPTIMUM)),
        }
        errors = standard_errors(data, parameters, method, is_maximum=settings.alpha == 1)
        table = estimates.wald_table(data, parameters, errors, self.confidence)
        used: str | None = errors.method
        if self.n_bootstrap:
            rounds = tqdm(
                range(self.n_bootstrap), "Bootstrap", disable=not self.verbose, leave=False
            )
            draws = resampling.bootstrap_estimates(data, parameters, settings, rounds, rng)
            table, used = estimates.with_percentiles(table, draws, self.confidence), "bootstrap"
        elif settings.alpha < 1:
            table, used = table.assign(se=np.nan, lower=np.nan, upper=np.nan), None
        residuals = fit_statistics.bivariate_residuals(data, parameters, study.encoding.names)

        # With probabilities of exactly 0, a new row could be impossible in every class.
        floored = replace(parameters, profiles=np.maximum(parameters.profiles, _LEAST_PROBABILITY))
        self._adopt(study.encoding, floored.mixture(data))
        self._statistics, self._estimates, self.bivariate_residuals_ = facts, table, residuals
        self.class_names_, self.reference_class_ = names, reference
        self.covariates_ = study.covariates.levels
        self.standard_errors_, self.weight_kind_ = used, study.weight_kind
        # Kish's effective number of observations, which is their number if all weigh the same.
        squares = data.weights @ data.survey_weights
        self.n_samples_seen_ = float(data.weights.sum() ** 2 / squares)
        self.identified_ = not errors.on_ridge.any()
        self.converged_, self.n_iter_ = bool(best.converged), best.n_iter
        self.warnings_ = [*study.doubts, *concerns(self, data, parameters, errors)]
        return parameters

    def _refit(self) -> JointRefit:
        return JointRefit(self.n_samples_seen_, self.weight_kind_ or self.weight_kind, self.alpha)

    def _upgrade(self) -> None:
        self.__dict__.setdefault("n_samples_seen_", self._statistics["n"])
        self.__dict__.setdefault("class_names_", [f"Class {k}" for k in self.sizes_.index])
        self.__dict__.setdefault("reference_class_", 0)

    def summary(self) -> str:
        """Return the fit, sizes, profiles, coefficients and warnings, as tables to print."""
        return report.as_text(report.model_sections(self))

    def _covariate_frame(self, covariates: Any, table: LabelTable) -> pd.DataFrame:
        if not self.covariates_:
            raise ValueError("This model was fitted without covariates, so it takes none.")
        frame = as_columns(covariates, table, "covariates")
        if absent := [name for name in self.covariates_ if name not in frame.columns]:
            raise ValueError(f"covariates lacks the columns {some(absent)}.")
        return frame[list(self.covariates_)]

    def _classify(self, items: Any, covariates: Any) -> tuple[pd.DataFrame, np.ndarray]:
        """Return p(class | row) and log p(row), under each row's own π(x) where x is known."""
        table, codes = self._encode(items)
        design = Covariates(self.covariates_).design(self._covariate_frame(covariates, table))
        parameters = self._parameters()
        prior = parameters.prior(design)
        prior[np.isnan(design).any(axis=1)] = self.sizes_["estimate"]
        values, log_p = parameters.posterior(
            Observations.of_items(codes, self._mixture.shape), prior
        )
        return pd.DataFrame(values, getattr(table, "index", None), self.sizes_.index), log_p

    def class_probabilities(self, X: TableLike, covariates: _Columns | None = None) -> Frame:
        """Return p(class | row). Where a covariate is missing, the items alone decide.

        Returns
        -------
        frame of shape (n_rows, n_classes)
        """
        self._fitted()
        if covariates is not None:
            return in_library(self._classify(X, covariates)[0], library_of(X))
        if self.covariates_:
            notice("The model has covariates but none were given, so only the items are used.")
        return super().class_probabilities(X)

    def predict_proba(self, X: TableLike, covariates: _Columns | None = None) -> np.ndarray:
        """Return `class_probabilities` as an array.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
        """
        return np.array(self.class_probabilities(X, covariates), float)

    def predict(self, X: TableLike, covariates: _Columns | None = None) -> np.ndarray:
        """Return each row's most probable class.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        return self.predict_proba(X, covariates).argmax(axis=1)

    def score_samples(self, X: TableLike, covariates: _Columns | None = None) -> np.ndarray:
        """Return log p(items | covariates) of each row or, without covariates, log p(items).

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        self._fitted()
        return super().score_samples(X) if covariates is None else self._classify(X, covariates)[1]

    def score(
        self,
        X: TableLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        covariates: _Columns | None = None,
    ) -> float:
        """Return the mean of `score_samples`.

        Parameters
        ----------
        X : table of shape (n_rows, n_items)
        y, sample_weight, covariates
            As in `fit`. A model without covariates ignores `y`.
        """
        self._fitted()
        if (
            covariates := inputs.covariates_of(y if self.covariates_ else None, covariates)
        ) is None:
            return super().score(X, None, sample_weight)
        scores = self.score_samples(X, covariates)
        return float(np.average(scores, weights=inputs.weights_of(sample_weight, X)))

    def bic(self, X: TableLike, sample_weight: ArrayLike | None = None) -> float:
        self._check_criterion("bic", sample_weight)
        return super().bic(X, sample_weight)

    def aic(self, X: TableLike, sample_weight: ArrayLike | None = None) -> float:
        self._check_criterion("aic", sample_weight)
        return super().aic(X, sample_weight)

    def _check_criterion(self, name: str, sample_weight: ArrayLike | None) -> None:
        self._fitted()
        if self.covariates_ or (self.weight_kind_ == "survey" and sample_weight is not None):
            raise ValueError(f"With covariates or survey weights, read statistics_[{name!r}].")

    def outcomes(
        self,
        items: TableLike,
        outcomes: _Columns,
        sample_weight: ArrayLike | None = None,
        *,
        covariates: _Columns | None = None,
    ) -> pd.DataFrame:
        """Return each outcome's mean or shares in each class, with the BCH correction.

        Parameters
        ----------
        items, sample_weight, covariates
            Those of the fit, so that the errors can include its uncertainty. Covariates play no
            part in assigning the classes, as they may bear on the outcome directly.
        outcomes : column or table
            Numbers or labels, which may be missing.

        Returns
        -------
        DataFrame
            A row for each outcome, level and class has estimate, se, lower and upper. Its wald, df
            and p_value test that the outcome is the same in all classes.
        """
        table = self._table(items, self)
        frame = as_columns(outcomes, table, "outcomes")
        weights = inputs.weights_of(sample_weight, table)
        if sample_weight is None and self.weight_kind_ is not None:
            notice("The model was fitted with weights, but the outcomes were given none.")
        used = np.flatnonzero(weights)
        codes, weights = self._encode(table, weights=weights)[1][used], weights[used]
        kind = self.weight_kind_ or inputs.checked_kind(weights, self.weight_kind, codes)
        design = np.ones((len(used), 1))
        data = inputs.weighted_people(codes, self._mixture.shape, design, weights, kind)
        given = None if covariates is None else self._covariate_frame(covariates, table).take(used)
        if (fit_influence := self._influence(data, given)) is None:
            notice(
                "The outcomes' errors take the classes as known, so they may be too small. "
                + (
                    "Only a fit with α = 1 can add its own uncertainty."
                    if self.alpha < 1
                    else "To add the fit's uncertainty, pass all its rows, weights and covariates=."
                )
            )
        parameters = Parameters.of_mixture(self._mixture)
        return outcome_table(data, parameters, frame.take(used), self.confidence, fit_influence)

    def _influence(self, data: Observations, covariates: pd.DataFrame | None) -> Influence | None:
        """Return how each of these people moved the fit; None unless it is their maximum."""
        if self.alpha < 1 or (self.covariates_ and covariates is None):
            return None
        rows, fitted = np.arange(len(data.codes)), data
        if covariates is not None:
            rows = np.flatnonzero(is_present(covariates))
            design = Covariates(self.covariates_).design(covariates.take(rows))
            fitted = replace(data.take(rows, data.counts[rows]), design=design)
        parameters, facts = self._parameters(), self._statistics
        if not np.isclose(fitted.n, facts["n"]):
            return None
        mean_log_p = np.average(parameters.posterior(fitted)[1], weights=fitted.weights)
        if not np.isclose(mean_log_p * facts["n"], facts["log_likelihood"]):
            return None

        def of_everyone(by_sizes: np.ndarray, by_profiles: np.ndarray) -> np.ndarray:
            moves = np.zeros((len(data.codes), by_sizes.shape[1]))  # 0 for a row left out
            moves[rows] = influence(fitted, parameters, by_sizes, by_profiles)
            return moves

        return of_everyone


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
                study.data, fitted[fewer], more, settings, rounds, rng
            )
    return Comparison(models, p_values, n_samples)
