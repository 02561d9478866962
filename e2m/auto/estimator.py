"""AutoE2M."""

import math
import time
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

from e2m.auto.associations.moments import terms_with_moments
from e2m.auto.gaussian import search as gaussian
from e2m.auto.refit import ComponentRefit
from e2m.auto.rules.evidence import FittedRows
from e2m.auto.rules.finding import find_rules, has_time_for_rules, seconds_for_rules
from e2m.auto.search import folds
from e2m.auto.search.families import FAMILIES, NUMERIC_FAMILIES, USUAL_FAMILIES
from e2m.auto.search.policy import SearchPolicy
from e2m.auto.search.search import Search
from e2m.auto.sheet import search as sheet
from e2m.auto.state import AutoState
from e2m.core.fitting.training import load_kernels, load_wide_kernel
from e2m.tabular import weights as weighting
from e2m.tabular.encoding import Encoding
from e2m.tabular.frames import Categories, ColumnNames, TableLike, as_table, stack_tables
from e2m.tabular.measurements import NumberRule
from e2m.tabular.rows import Rows, row_keys
from e2m.utils import validation as checks
from e2m.utils.notices import notice


class AutoE2M(AutoState):
    """An ensemble of E²M models whose structures, ranks and smoothing are tuned for you.

    Candidates are fitted on training rows and weighted on held-out rows. Those with any weight are
    then refitted on all rows. The ensemble is itself a mixture, so it answers every query.

    Parameters
    ----------
    target : column, optional
        A column to predict. The weights then favour its conditional likelihood, and the best
        candidates also take gradient steps on it.
    numeric : list of columns or "auto", optional
        The columns that hold numbers or times and not labels. "auto" takes all that look like
        measurements. The default takes those with over 20 distinct numbers that are not all whole.
    weight_kind : "auto", "counts" or "survey"
        A count stands for that many rows. A row with a survey weight is one row, and the weights'
        scale does not matter. "auto" reads whole numbers as counts.
    time_budget : float, optional
        About the most seconds to spend, compilation apart. The result then depends on the machine.
    families : list of "CP", "HiddenTree", "TT", "ordered TT", "Tree", "linear" and "sheet"
        What to try. By default the first three or, with numeric columns, the first two and
        "linear": a conditional-Gaussian mixture, whose latent classes each hold a Gaussian.
        A "sheet" has thousands of latent classes that share a few parameters. It is only for
        tables of labels, and by default for those of 48 or more columns and over 100,000 cells.
        Beyond 2,000 columns, the only structures are "CP" and "TT".
    smoothing : float, optional
        Pseudo-counts for each level, shared out by the column's marginal; by default tuned.
    n_init : int
        The most starts of a family; those with the most weight get them, as work allows. There
        may be twice as many beyond 100,000 cells, and three times as many with numeric columns.
        It is also the number of sheets.
    average : bool
        False keeps only the best candidate of each fold, and averages those. There is then no
        conditional-Gaussian mixture or sheet.
    refit : bool
        False leaves the candidates as they were fitted without their held-out rows.
    rules : bool
        Whether to find what holds in every fitted row, such as total = a + b. Samples and
        imputations then obey it. Scores and conditionals are the same either way.
    n_jobs : int
        Threads that fit candidates side by side. The result is the same for any number.
    categories, handle_unknown, verbose, random_state
        As for `E2M`.

    Attributes
    ----------
    candidates_ : DataFrame
        A row for each candidate in each `fold`: its `structure`, largest `rank`, `smoothing` and
        `alpha` (always 1), whether its smoothing was `adaptive` and its training `conditional`,
        its held-out NLL (`loss`), and its `weight` in the ensemble.
    held_out_gain_ : float
        The mean log p of the held-out rows, less that with independent columns. Those rows also
        set the weights, so it is a little optimistic.
    n_samples_seen_ : float
        The number of fitted rows; with survey weights, the effective number.

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import AutoE2M
    >>> model = AutoE2M().fit([["rain", "bus"], ["sun", "bike"]] * 20)
    >>> model.impute([["rain", None]]).tolist()
    [['rain', 'bus']]
    """

    _saved_as = "AutoE2M"
    _saved = (*AutoState._saved, "candidates_", "held_out_gain_")
    _policy = SearchPolicy()

    def __init__(
        self,
        *,
        target: Hashable | None = None,
        numeric: ColumnNames | None = None,
        weight_kind: str = "auto",
        time_budget: float | None = None,
        families: Sequence[str] | None = None,
        smoothing: float | None = None,
        n_init: int = 4,
        average: bool = True,
        refit: bool = True,
        rules: bool = True,
        categories: Categories | None = None,
        handle_unknown: str = "error",
        n_jobs: int | None = 1,
        verbose: bool = False,
        random_state: checks.Seed = 0,
    ) -> None:
        self.target = target
        self.numeric = numeric
        self.weight_kind = weight_kind
        self.time_budget = time_budget
        self.families = families
        self.smoothing = smoothing
        self.n_init = n_init
        self.average = average
        self.refit = refit
        self.rules = rules
        self.categories = categories
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self,
        X: TableLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        validation: TableLike | None = None,
        validation_weight: ArrayLike | None = None,
    ) -> Self:
        """Tune on the rows of `validation` if given, and by cross-validation otherwise.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            A frame, a 2-D array or a list of rows, in which NaN, None and pd.NA are missing.
        y : optional
            Ignored, unless it is a table as wide as X: `fit(X, table)` validates on that table.
        sample_weight : array of shape (n_rows,), optional
            Counts or survey weights; see `weight_kind`.
        validation : table, optional
            Rows to hold out. The levels are those of both tables, and the refit uses both. So
            judge the model on rows from neither.
        validation_weight : array, optional
            The same as `sample_weight`, for the rows of `validation`.
        """
        if validation is None and y is not None and _is_table_like(y, X):
            validation = y
        elif y is not None and sample_weight is None:
            weighting.doubt_ignored_y(y)
        self._check_settings()
        load_kernels()
        began, rng = time.monotonic(), checks.check_random_state(self.random_state)
        table, survey, rows, dealt = self._read(
            X, sample_weight, validation, validation_weight, rng
        )
        encoding = table.encoding
        if self.time_budget is not None:
            began += load_wide_kernel(rows.shape)
        seconds = math.inf if self.time_budget is None else self.time_budget
        seeks_rules = self.rules and has_time_for_rules(len(encoding.names), self.time_budget)
        seconds -= seeks_rules * seconds_for_rules(len(encoding.names))
        families = self._families(rows, has_numbers=bool(encoding.grids))
        tries_linear = bool(encoding.grids) and gaussian.FAMILY in families and self.average
        search = Search(
            target=None if self.target is None else encoding.position(self.target),
            families=families,
            smoothing=self.smoothing,
            n_init=self.n_init,
            average=self.average,
            refit=self.refit,
            n_threads=checks.check_threads(self.n_jobs),
            deadline=began + seconds * (1 - gaussian.TIME_SHARE * tries_linear),
            policy=self._policy,
        )
        with tqdm(desc="AutoE2M", unit=" candidates", disable=not self.verbose) as bar:
            outcome = search.run(rows, dealt, rng, bar.update)
        if tries_linear:
            outcome = gaussian.GaussianSearch(
                target=search.target, refit=self.refit, deadline=began + seconds
            ).run(table, dealt, outcome, rng)
        self._adopt(encoding, outcome.mixture)
        self.n_samples_seen_ = rows.total
        fitted = encoding, table.codes, table.numbers, table.weights
        if seeks_rules:
            self._rules = find_rules(FittedRows(*fitted, are_counts=not survey), self._plain_draws)
        has_time = time.monotonic() < began + seconds
        self._terms = terms_with_moments(self._mixture, *fitted, self._keep_rules, has_time)
        if sheet.FAMILY in families and self.average and not encoding.grids:
            # They come last, as the steps above need only the tensors, which answer faster. Under
            # a budget, they must have at least as long as those took.
            spent = time.monotonic() - began
            outcome = sheet.SheetSearch(
                target=search.target,
                n_init=self.n_init,
                refit=self.refit,
                n_threads=search.n_threads,
                policy=self._policy,
            ).run(rows, dealt[0], outcome, seconds - spent if seconds > 2 * spent else 0, rng)
        self._mixture = outcome.mixture
        self.candidates_, self.held_out_gain_ = outcome.candidates, outcome.gain
        if outcome.out_of_time:
            warnings.warn(
                f"A time budget of {self.time_budget:g} s allowed no real candidate, so the model "
                "takes the columns as independent. Give it more time.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def _families(self, rows: Rows, *, has_numbers: bool) -> list[str]:
        if self.families is not None:
            return list(self.families)
        if has_numbers:
            return [*NUMERIC_FAMILIES, gaussian.FAMILY]
        return [*USUAL_FAMILIES, *[sheet.FAMILY] * sheet.suits(rows, self._policy)]

    def _refit(self) -> ComponentRefit:
        return ComponentRefit(self.n_samples_seen_, self.weight_kind)

    def _rough_copy(self) -> Self:
        copy = super()._rough_copy().set_params(n_init=1, rules=False, verbose=False)
        copy._policy = self._policy.rough()
        if self.time_budget is not None:
            copy.time_budget = self.time_budget / 4
        return copy

    def _check_settings(self) -> None:
        weighting.check_weight_kind(self.weight_kind)
        checks.check_integer(self.n_init, "n_init", 1)
        checks.check_threads(self.n_jobs)
        if not isinstance(self.rules, bool | np.bool_):
            raise ValueError(f"rules must be True or False, got {self.rules!r}.")
        for name in ("time_budget", "smoothing"):
            if getattr(self, name) is not None:
                checks.check_non_negative(getattr(self, name), name)
        known = [*FAMILIES, gaussian.FAMILY, sheet.FAMILY]
        if self.families is not None and not set(self.families) <= set(known):
            raise ValueError(f"families must list some of {known}, got {self.families!r}.")

    def _read(
        self,
        X: Any,
        sample_weight: Any,
        validation: Any,
        validation_weight: Any,
        rng: np.random.Generator,
    ) -> tuple[gaussian.EncodedTable, bool, Rows, list[folds.Fold]]:
        """Return the encoded table, whether it is a survey, the distinct rows, and their folds."""
        tables = [as_table(X)] + ([] if validation is None else [as_table(validation)])
        given = [checks.check_sample_weight(sample_weight, len(tables[0]))]
        if validation is not None:
            n_rows = len(tables[1])
            given.append(checks.check_sample_weight(validation_weight, n_rows, "validation_weight"))
        elif validation_weight is not None:
            notice("validation_weight is ignored, as there are no validation rows.")
        survey = any(weighting.kind_of_weights(w, self.weight_kind) == "survey" for w in given)
        parts = [np.ones(len(t)) if w is None else w for t, w in zip(tables, given, strict=True)]
        weights = np.concatenate(list(map(weighting.effective_weights, parts)) if survey else parts)
        table = tables[0] if validation is None else stack_tables(*tables)
        is_plain = validation is None and sample_weight is None
        encoding, codes = Encoding.learn(
            table,
            self.categories,
            self.handle_unknown,
            None if is_plain else weights,
            NumberRule(self.numeric, smooths=True),
        )
        encoded = gaussian.EncodedTable(encoding, codes, encoding.numbers(table), weights)
        rows = replace(Rows.count(codes, encoding.shape, weights), ordered=encoding.ordered)
        if sample_weight is not None and self.weight_kind == "auto" and not survey:
            weighting.doubt_counts(weights, codes, "the model will memorise its rows")
        if validation is None and not survey:
            return encoded, survey, rows, folds.cross_validation(rows, rng, self._policy)
        # Rows of no weight are not among `rows`, which are sorted as their keys are.
        used = weights > 0
        row = np.unique(row_keys(codes[used]), return_inverse=True)[1]
        if validation is None:
            respondents = folds.Respondents(row, weights[used])
            dealt = folds.cross_validation(rows, rng, self._policy, respondents)
            return encoded, survey, rows, dealt
        in_x = (np.arange(len(codes)) < len(tables[0]))[used]
        training, held_out = (np.bincount(row, weights[used] * part) for part in (in_x, ~in_x))
        return (
            encoded,
            survey,
            rows,
            [folds.given_fold(rows, training, held_out, rng, self._policy)],
        )


def _is_table_like(y: Any, X: Any) -> bool:
    shape = y.shape if hasattr(y, "shape") else np.array(y, dtype=object).shape
    return len(shape) == 2 and shape[1] == as_table(X).shape[1]
