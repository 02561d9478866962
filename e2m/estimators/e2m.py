"""The E²M estimator."""

import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from e2m.core.dependence import information_of
from e2m.core.engine.kernels.passes import RowPlan
from e2m.core.engine.precision import SINGLE, precision_of
from e2m.core.fitting import streaming
from e2m.core.fitting.m_step import MStep, check_m_step, name_of
from e2m.core.fitting.recipe import Recipe
from e2m.core.fitting.resampling import JointRefit
from e2m.core.fitting.sources import Source, row_source, weight_spread
from e2m.core.mixture import Layout, Mixture
from e2m.core.structures import CP, TT, Background, Structure
from e2m.core.structures.base import Columns
from e2m.estimators.base import TensorModel
from e2m.io.model_file import Contents
from e2m.tabular.encoding import Encoding
from e2m.tabular.frames import Categories, ColumnNames, TableLike, as_table, is_dask_frame
from e2m.tabular.measurements import NumberRule
from e2m.tabular.rows import Rows
from e2m.tabular.weights import (
    are_whole,
    check_weight_kind,
    doubt_ignored_y,
    effective_weights,
    rows_per_weight,
)
from e2m.utils import validation
from e2m.utils.notices import notice, option
from e2m.utils.validation import Seed

_DENSE_ABOVE = 0.1  # the share of non-zero cells from which matrix products beat a pass over rows
_TOY_ROWS = 10
_FEW_ROWS = 0.1  # the effective share of the rows below which a fit warns


def default_structures() -> list[Structure]:
    """Return the default model, apart from its background."""
    return [CP(8), TT(4)]


class ConcentrationWarning(UserWarning):
    """With this α, the fit rests on an effective sample of under a tenth of the rows."""


class E2M(TensorModel):
    """A mixture of low-rank tensors P, fitted to the empirical distribution T of a table.

    The fit minimises L_α = log(Σ T^α P^(1−α)) / (α − 1) by closed-form updates that never raise it.

    Parameters
    ----------
    components : list of Structure, default [CP(8), TT(4), Background()]
        Structures may repeat.
    alpha : float in (0, 1]
        1 is maximum likelihood by EM. A smaller α gives less weight to rows that fit badly.
    smoothing : float
        Pseudo-counts added to each level of a column, in each of its conditional distributions.
        A distribution over hidden states alone, like the mixture weights, gets that many in all.
    accelerate : bool or "auto"
        Whether to add momentum wherever it lowers the objective. False gives the paper's iterates.
        "auto" is True, except under the printed weight rule, or with an `m_step`.
    weight_rule : "derived" or "printed"
        How the mixture weights η are updated. "derived" is the rule of the paper's derivation and
        of its convergence theorem, η_k ∝ η_k Σ T^α P^−α P_k. "printed" is its Algorithm 1, which
        lacks the factor η_k: small components keep more weight, and the objective can rise.
    m_step : callable, optional
        Your own M-step, `m_step(counts, params) -> params`. Each is a list of matrices with a
        distribution in each column: first the mixture weights, then each component's tables. The
        expected counts are in rows, with the smoothing. If it has an argument `tables`, that gets
        each matrix's `Table`. If it has a method `penalty(params)`, such as −log prior, that over
        n joins the objective. There is then no momentum, and no `partial_fit`.
    max_iter, tol : int, float
        A start ends after `max_iter` iterations, or once the objective changes by less than `tol`.
        Reaching `max_iter` gives a `ConvergenceWarning`.
    n_init : int
        The number of random starts; the one with the lowest objective is kept.
    weights_init : array of shape (n_components,), optional
        Starting mixture weights, in any scaling.
    numeric : list of columns or "auto", optional
        The columns that hold numbers or times and not labels. "auto" takes all that look like
        measurements. By default, every column holds labels.
    weight_kind : "auto", "counts" or "survey"
        A count stands for that many rows, and the scale of survey weights does not matter. "auto"
        fits all weights as counts, but `resampled` reads fractions as survey weights.
    categories : list of lists, or dict from column to list, optional
        Declared levels. The default is a pandas Categorical's, else those seen, sorted.
    handle_unknown : "error" or "missing"
        What a label outside the levels is. In cross-validation, use "missing" or `categories`.
    dtype : "float64" or "float32"
        The precision of the passes over rows. "float32" is up to twice as fast from rank 8 on, and
        knows the objective to about seven digits. The model and its answers are float64 either
        way. So are `partial_fit`, Dask and a dense tensor, and any pass that float32 cannot hold.
    n_jobs : int
        Threads, each with at least 4,096 distinct rows; −1 is one for each core.
    verbose : bool
        Whether to show a progress bar.
    random_state : int, Generator, RandomState or None

    Attributes
    ----------
    objective_ : ndarray of shape (n_iter_ + 1,)
        L_α after 0, 1, … iterations, plus the penalty −Σ a log θ / n of the pseudo-counts a.
    n_iter_, converged_ : int, bool
        Of the start that was kept.
    n_samples_seen_, n_batches_ : float, int
        The weight of all rows so far, which sets the next step of `partial_fit`, and its batches.

    References
    ----------
    Ghalamkari, Hinrich and Mørup (2026). E²M: Double bounded α-divergence optimization for
    tensor-based discrete density estimation. Transactions on Machine Learning Research.

    Examples
    --------
    >>> from e2m import CP, E2M
    >>> rows = [["rain", "bus"]] * 3 + [["sun", "bike"]]
    >>> model = E2M([CP(2)]).fit(rows)
    >>> model.marginal(0).round(2).to_dict()
    {'rain': 0.75, 'sun': 0.25}
    >>> model.impute([["sun", None]]).tolist()
    [['sun', 'bike']]
    """

    _mixture: Mixture
    objective_: np.ndarray
    n_batches_: int
    _rows_per_weight = 1.0  # 2,000 if the weights of 2,000 rows sum to 1
    _tally: streaming.Tally | None = None
    _saved_as = "E2M"
    _saved = (
        *TensorModel._saved,
        "objective_",
        "n_iter_",
        "converged_",
        "n_batches_",
        "_rows_per_weight",
    )

    def __init__(
        self,
        components: Sequence[Structure] | Structure | None = None,
        *,
        alpha: float = 1.0,
        smoothing: float = 0.0,
        accelerate: bool | str = "auto",
        weight_rule: str = "derived",
        m_step: MStep | None = None,
        max_iter: int = 1200,
        tol: float = 1e-7,
        n_init: int = 1,
        weights_init: ArrayLike | None = None,
        numeric: ColumnNames | None = None,
        weight_kind: str = "auto",
        categories: Categories | None = None,
        handle_unknown: str = "error",
        dtype: DTypeLike = "float64",
        n_jobs: int | None = 1,
        verbose: bool = False,
        random_state: Seed = 0,
    ) -> None:
        self.components = components
        self.alpha = alpha
        self.smoothing = smoothing
        self.accelerate = accelerate
        self.weight_rule = weight_rule
        self.m_step = m_step
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.weights_init = weights_init
        self.numeric = numeric
        self.weight_kind = weight_kind
        self.categories = categories
        self.handle_unknown = handle_unknown
        self.dtype = dtype
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: TableLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit a table.

        It warns if there is no smoothing, most rows occur once, and the model has over twice as
        many parameters as rows.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            A frame, a 2-D array or a list of rows, in which NaN, None and pd.NA are missing.
            A Dask DataFrame is fitted on the current cluster. A SciPy sparse matrix stays sparse,
            and a cell that it does not store holds the label 0.
        y : ignored
            Pass weights by keyword. Fractions in this place get a warning.
        sample_weight : array of shape (n_rows,), optional
            See `weight_kind`. For a Dask DataFrame, a Dask Series.
        """
        recipe = self._recipe()
        if is_dask_frame(X):
            return self._fit_on_cluster(recipe, X, sample_weight)
        if y is not None and sample_weight is None:
            doubt_ignored_y(y)
        table: Any = X if sparse.issparse(X) else as_table(X)
        weights = self._counts(sample_weight, table.shape[0])
        encoding, rows = self._learn_rows(table, weights)
        self._fit_rows(recipe, encoding, rows)
        self._rows_per_weight = rows_per_weight(weights, self.weight_kind)
        self._warn_if_memorised(rows)
        return self

    def _counts(self, sample_weight: ArrayLike | None, n_rows: int) -> np.ndarray | None:
        weights = validation.check_sample_weight(sample_weight, n_rows)
        if weights is not None and self.weight_kind == "survey":
            return effective_weights(weights)
        return weights

    def _refit(self) -> JointRefit:
        self._recipe()  # checks the settings
        n_rows = self.n_samples_seen_ * self._rows_per_weight
        return JointRefit(
            n_rows, self.weight_kind, self.alpha, self.smoothing, self.weight_rule, self.m_step
        )

    def _contents(self) -> Contents:
        """A file holds no code, so it keeps an M-step's name, with which no fit will start."""
        contents = super()._contents()
        if (step := contents.settings.pop("m_step", None)) is not None:
            contents.settings["m_step"] = step if isinstance(step, str) else name_of(step)
        return contents

    @property
    def _number_rule(self) -> NumberRule:
        return NumberRule(self.numeric, smooths=False)

    def _learn_rows(self, table: Any, weights: np.ndarray | None) -> tuple[Encoding, Rows]:
        if not sparse.issparse(table):
            encoding, codes = self._learn_encoding(table, weights)
            return encoding, Rows.count(codes, encoding.shape, weights)
        from e2m.tabular.sparse_tables import SparseRows, SparseTable

        table = SparseTable(table, weights)
        encoding, stored = table.learn(self.categories, self.handle_unknown, self._number_rule)
        return encoding, SparseRows.count(stored, encoding.shape, table.weights)

    def _learn_encoding(self, table: Any, weights: Any) -> tuple[Encoding, np.ndarray]:
        rule = self._number_rule
        return Encoding.learn(table, self.categories, self.handle_unknown, weights, rule)

    def partial_fit(
        self, X: TableLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Learn from more rows, by one stepwise update for each batch of about 4,096 of them.

        The first call fixes the levels and bins, so declare any labels that it may lack in
        `categories`. Rows should arrive in random order. `objective_` gains an estimate from each
        batch.
        """
        if y is not None and sample_weight is None:
            doubt_ignored_y(y)
        recipe, table = self._recipe(), as_table(X)
        if recipe.m_step is not None:
            raise ValueError(
                f"partial_fit cannot use the M-step {name_of(self.m_step)}: it gets the counts of "
                "earlier rows back from the model, which only the paper's M-step allows. Use fit."
            )
        weights = self._counts(sample_weight, len(table))
        if self.__sklearn_is_fitted__():
            encoding, codes = self._encoding, self._encode(table, weights=weights)[1]
        else:
            encoding, codes = self._learn_encoding(table, weights)
        rng = validation.check_random_state(self.random_state)
        batches = list(streaming.batches(codes, weights, encoding.shape, rng))
        if not self.__sklearn_is_fitted__():
            self._start_stream(recipe, encoding, batches[0][0])
        stream = streaming.Stream(self._mixture, self.n_samples_seen_, self._tally)
        objective = [stream.learn(rows, n_rows, recipe) for rows, n_rows in batches]
        self._mixture, self._tally = stream.mixture, stream.tally
        self.n_samples_seen_ = stream.weight_seen
        self._rows_per_weight = rows_per_weight(weights, self.weight_kind)
        self.n_batches_ += len(batches)
        self.objective_ = np.append(self.objective_, objective)
        self.n_iter_, self.converged_ = len(self.objective_) - 1, False
        return self

    def _start_stream(self, recipe: Recipe, encoding: Encoding, rows: Rows) -> None:
        layout = self._layout(encoding, lambda: information_of(rows))
        rng = validation.check_random_state(deepcopy(self.random_state))
        run = streaming.first_run(layout, rows, recipe, rng)
        self._adopt(encoding, run.mixture)
        self.objective_, self.n_samples_seen_, self.n_batches_ = run.objective[-1:], 0.0, 0

    def fit_tensor(self, T: ArrayLike | sparse.sparray, mask: ArrayLike | None = None) -> Self:
        """Fit a tensor of counts or shares.

        Parameters
        ----------
        T : array or scipy.sparse array
            It is non-negative, and has an axis for each column. The levels are 0, 1, …
            The cells that a masked array masks are unknown.
        mask : boolean array of T's shape, optional
            True for a known cell, as in TensorLy. The others are unknown, not zero: T is compared
            with the model's distribution over the known cells. With `P = to_tensor()`, the
            completed tensor is `P * T[mask].sum() / P[mask].sum()`.
        """
        recipe, (T, known) = self._recipe(), validation.known_cells(T, mask)
        cells = sparse.coo_array(T) if sparse.issparse(T) else None
        values = validation.non_negative_array(T if cells is None else cells.data, "The tensor T")
        shape = values.shape if cells is None else tuple(map(int, cells.shape))
        with np.errstate(over="ignore"):
            total = float(values.sum())
        if not shape or not 0 < total < np.inf:
            raise ValueError(
                "The tensor T must have at least one mode and a positive, finite sum; "
                f"it has shape {shape} and sum {total}."
            )
        encoding = Encoding.of_shape(shape)

        def rows() -> Rows:
            if cells is None:
                return Rows(np.argwhere(values), values[values > 0], shape)
            return Rows.count(np.column_stack(cells.coords), shape, values)

        is_sparse = cells is not None or np.count_nonzero(values) < _DENSE_ABOVE * values.size
        if is_sparse and known is None:
            self._fit_rows(recipe, encoding, rows())
        else:
            layout = self._layout(encoding, lambda: information_of(rows()))
            source = layout.dense_source(values / total, known)
            self._fit_source(recipe, encoding, layout, source, total)
        if not are_whole(values):  # shares do not tell how many rows were counted
            self._rows_per_weight = np.nan
        return self

    def _recipe(self) -> Recipe:
        if not isinstance(self.weight_rule, str) or self.weight_rule not in ("derived", "printed"):
            raise ValueError(
                f'weight_rule must be "derived" or "printed", got {self.weight_rule!r}.'
            )
        check_weight_kind(self.weight_kind)
        accelerate = self.accelerate
        if isinstance(accelerate, str) and accelerate == "auto":
            accelerate = self.weight_rule == "derived" and self.m_step is None
        if not isinstance(accelerate, bool | np.bool_):
            raise ValueError(f'accelerate must be True, False or "auto", got {accelerate!r}.')
        if check_m_step(self.m_step) is not None and accelerate:
            raise ValueError(
                "m_step cannot be combined with accelerate=True: momentum would move the "
                "parameters away from what your step returned. Set accelerate=False."
            )
        if accelerate and self.weight_rule == "printed":
            raise ValueError(
                'weight_rule="printed" cannot be combined with accelerate=True: momentum needs '
                "steps that never raise the objective, and the printed weight rule's can. "
                "Set accelerate=False."
            )
        return Recipe(
            alpha=validation.check_alpha(self.alpha),
            smoothing=validation.check_non_negative(self.smoothing, "smoothing"),
            accelerate=bool(accelerate),
            weight_rule=self.weight_rule,
            max_iter=validation.check_integer(self.max_iter, "max_iter", 0),
            tol=validation.check_non_negative(self.tol, "tol"),
            n_init=validation.check_integer(self.n_init, "n_init", 1),
            weights_init=self.weights_init,
            precision=precision_of(self.dtype),
            n_threads=validation.check_threads(self.n_jobs),
            verbose=bool(self.verbose),
            m_step=self.m_step,
        )

    def _layout(self, encoding: Encoding, mutual_information: Callable[[], np.ndarray]) -> Layout:
        given: Any = (
            [*default_structures(), Background()] if self.components is None else self.components
        )
        structures = list(given) if np.iterable(given) else [given]
        if not structures or not all(isinstance(s, Structure) for s in structures):
            raise ValueError(
                f"components must list structures, such as [CP(8), Background()], got {given!r}."
            )
        columns = Columns(encoding.shape, encoding.position, cache(mutual_information))
        return Layout([structure.resolve(columns) for structure in structures], encoding.shape)

    def _fit_rows(self, recipe: Recipe, encoding: Encoding, rows: Rows) -> Self:
        layout = self._layout(encoding, lambda: information_of(rows))
        source = row_source(layout, rows, recipe.n_threads, recipe.precision)
        self._fit_source(recipe, encoding, layout, source, rows.total)
        if recipe.precision is SINGLE and source.underflowed:
            notice("Some rows are too improbable for float32, so float64 is faster here.")
        if self.alpha < 1:
            plans = [source] if isinstance(source, RowPlan) else source.plans
            params, alpha = self._mixture.params, float(self.alpha)
            self._warn_if_concentrated([weight_spread(plan, params, alpha) for plan in plans])
        return self

    def _fit_on_cluster(self, recipe: Recipe, X: Any, sample_weight: Any) -> Self:
        try:
            from e2m.core.fitting import cluster
        except ImportError as error:
            raise ImportError(
                "Fitting a Dask DataFrame needs the extra `dask` of e2m-tensor."
            ) from error
        with cluster.current_client() as client:
            scale = cluster.rows_per_weight(client, X, sample_weight, self.weight_kind)
            if self.weight_kind == "survey" and sample_weight is not None:
                sample_weight, scale = sample_weight * scale, 1.0
            rows = cluster.ClusterRows(
                client, X, sample_weight, self.categories, self.handle_unknown, self._number_rule
            )
            layout = self._layout(rows.encoding, rows.mutual_information)
            source = cluster.ClusterSource(rows, layout)
            self._fit_source(recipe, rows.encoding, layout, source, rows.total)
            self._rows_per_weight = scale
            if self.alpha < 1:
                self._warn_if_concentrated(source.spreads(self._mixture.params, float(self.alpha)))
        return self

    def _fit_source(
        self,
        recipe: Recipe,
        encoding: Encoding,
        layout: Layout,
        source: RowPlan | Source,
        n_rows: float,
    ) -> Self:
        rng = validation.check_random_state(self.random_state)
        best = recipe.best_run(source, layout, n_rows, rng)
        self._adopt(encoding, best.mixture)
        self.objective_, self.converged_ = best.objective, best.converged
        self.n_iter_ = len(best.objective) - 1
        self.n_samples_seen_, self.n_batches_ = n_rows, 0
        self._tally, self._rows_per_weight = None, 1.0
        if not best.converged:
            advice = f"Raise {option('max_iter')}."
            if best.objective[-1] == np.inf:
                advice = "Zeros in init or weights_init give some rows probability 0."
            message = f"The fit did not converge in {self.max_iter} iterations. {advice}"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        return self

    def _warn_if_memorised(self, rows: Rows) -> None:
        """Too many parameters do harm only if new rows will differ, as when few rows repeat."""
        n, rarest = len(rows.codes), np.count_nonzero(rows.counts < 2)
        if not self.smoothing and self.n_parameters_ > 2 * n and rarest > max(n / 2, _TOY_ROWS):
            notice(
                f"The model has {self.n_parameters_:,} parameters for {n:,} distinct rows, so it "
                f"will fit new rows badly. Use {option('smoothing')} or smaller ranks, or let "
                "AutoE2M tune them."
            )

    def _warn_if_concentrated(self, spreads: list[np.ndarray]) -> None:
        """Kish's effective sample size of the E1 weights W, as a share of n: (ΣW)² / Σ(W² / T)."""
        log_sum, log_squares = np.logaddexp.reduce(spreads)
        if (share := np.exp(2 * log_sum - log_squares)) < _FEW_ROWS:
            warnings.warn(
                f"With alpha={self.alpha}, nearly all weight has gone to a few rows: the fit rests "
                f"on an effective {share:.2%} of them. Bring {option('alpha')} closer to 1.",
                ConcentrationWarning,
                stacklevel=4,
            )
