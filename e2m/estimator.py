"""The E²M estimator."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

from e2m import streaming, validation
from e2m.dense import DenseSource
from e2m.dependence import information_of
from e2m.encoding import Encoding, as_table, is_dask_frame
from e2m.kernels.passes import Plan
from e2m.mixture import Layout, Mixture
from e2m.model import TensorModel
from e2m.rows import Rows
from e2m.sources import Source, row_source, weight_spread
from e2m.starts import starting_params
from e2m.structures import CP, TT, Background, Structure
from e2m.structures.base import Columns
from e2m.training import Run, pseudo_counts, train

_DENSE_ABOVE = 0.1  # the share of non-zero cells from which matrix products beat a pass over rows
_FEW_ROWS = 0.1  # the effective share of the rows below which a fit warns


class ConcentrationWarning(UserWarning):
    """With this α, nearly all weight has gone to a few rows."""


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
    accelerate : bool
        Whether to add momentum wherever it lowers the objective. False gives the paper's iterates.
    max_iter, tol : int, float
        A start ends after `max_iter` iterations, or once the objective changes by less than `tol`.
    n_init : int
        The number of random starts; the one with the lowest objective is kept.
    weights_init : array of shape (n_components,), optional
        Starting mixture weights, in any scaling.
    categories : list of lists, or dict from column to list, optional
        Declared levels. The default is a pandas Categorical's, else those seen, sorted.
    handle_unknown : "error" or "missing"
        What a label outside the levels is.
    n_jobs : int
        Threads that share the rows; −1 is one for each core.
    verbose : bool
        Whether to show a progress bar.
    random_state : int, Generator, RandomState or None

    Attributes
    ----------
    objective_ : ndarray of shape (n_iter_ + 1,)
        The objective after 0, 1, … iterations, smoothing penalty included.
    n_iter_ : int
    converged_ : bool
    n_samples_seen_, n_batches_ : float, int
        The weight of all rows so far, which sets the next step of `partial_fit`, and its batches.

    See `TensorModel` for the other attributes and the queries.
    """

    objective_: np.ndarray
    _saved_as = "E2M"
    _saved = (
        *TensorModel._saved,
        "objective_",
        "n_iter_",
        "converged_",
        "n_samples_seen_",
        "n_batches_",
    )

    def __init__(
        self,
        components: Sequence[Structure] | Structure | None = None,
        *,
        alpha: float = 1.0,
        smoothing: float = 0.0,
        accelerate: bool = True,
        max_iter: int = 1200,
        tol: float = 1e-7,
        n_init: int = 1,
        weights_init: ArrayLike | None = None,
        categories: Any = None,
        handle_unknown: str = "error",
        n_jobs: int | None = 1,
        verbose: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.components = components
        self.alpha = alpha
        self.smoothing = smoothing
        self.accelerate = accelerate
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.weights_init = weights_init
        self.categories = categories
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit a table of labels. A weight counts its row that many times; `y` is ignored.

        A Dask DataFrame is fitted on the current cluster, with its weights as a Dask Series.
        """
        self._check_settings()
        if is_dask_frame(X):
            return self._fit_on_cluster(X, sample_weight)
        table = as_table(X)
        weights = validation.check_sample_weight(sample_weight, len(table))
        encoding = Encoding.learn(table, self.categories, weights)
        codes = encoding.encode(table, self.handle_unknown, weights=weights)
        return self._fit_rows(encoding, Rows.count(codes, encoding.shape, weights))

    def partial_fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from more rows, by one stepwise update for each batch of about 4,096 of them.

        The first call fixes the levels, so declare any that it may lack in `categories`. Rows
        should arrive in random order. `objective_` gains an estimate from each batch.
        """
        self._check_settings()
        table, started = as_table(X), self.__sklearn_is_fitted__()
        weights = validation.check_sample_weight(sample_weight, len(table))
        if started:
            encoding, codes = self._encoding, self._encode(table, weights=weights)[1]
        else:
            encoding = Encoding.learn(table, self.categories, weights)
            codes = encoding.encode(table, self.handle_unknown, weights=weights)
        rng = validation.check_random_state(self.random_state)
        order = rng.permutation(
            np.arange(len(codes)) if weights is None else np.flatnonzero(weights)
        )
        objective = []
        for batch in np.array_split(order, max(len(order) // streaming.BATCH_ROWS, 1)):
            rows = Rows.count(
                codes[batch], encoding.shape, None if weights is None else weights[batch]
            )
            if not self.__sklearn_is_fitted__():
                self._start_stream(encoding, rows)
            objective.append(self._step(rows, len(batch)))
        self.objective_ = np.append(self.objective_, objective)
        self.n_iter_, self.converged_ = len(self.objective_) - 1, False
        return self

    def _start_stream(self, encoding: Encoding, rows: Rows) -> None:
        """A short smoothed fit of the first batch saves many of the stream's own steps.

        It has α = 1: on so few rows, a smaller α drops whole classes, which never come back.
        """
        first = clone(self).set_params(
            alpha=1.0,
            smoothing=max(self.smoothing, 0.1 * rows.total / len(rows.codes)),
            max_iter=min(self.max_iter, 50),
            verbose=False,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            first._fit_rows(encoding, rows)
        self._adopt(encoding, first._mixture)
        self.objective_, self.n_samples_seen_, self.n_batches_ = first.objective_[-1:], 0.0, 0

    def _step(self, rows: Rows, n_rows: int) -> float:
        if self.alpha < 1:
            self._tally = getattr(self, "_tally", None) or streaming.Tally()
            log_target = self._tally.log_target(rows)
        else:
            log_target = rows.log_target
        step = streaming.step_size(self.n_samples_seen_ / rows.total, n_rows)
        self.n_samples_seen_ += rows.total
        self.n_batches_ += 1
        prior = self._prior(self._mixture.layout, self.n_samples_seen_)
        self._mixture, objective = streaming.update(
            self._mixture, rows, log_target, float(self.alpha), step, prior
        )
        return objective

    def fit_tensor(self, T: Any) -> Self:
        """Fit a dense or scipy.sparse non-negative array, read as the counts of its cells."""
        self._check_settings()
        cells = T.tocoo() if sparse.issparse(T) else None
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

        if cells is not None or np.count_nonzero(values) < _DENSE_ABOVE * values.size:
            return self._fit_rows(encoding, rows())
        layout = self._layout(encoding, lambda: information_of(rows()))
        return self._fit_source(encoding, layout, DenseSource(layout, values / total), total)

    def _check_settings(self) -> None:
        validation.check_alpha(self.alpha)
        validation.check_non_negative(self.smoothing, "smoothing")
        validation.check_non_negative(self.tol, "tol")
        validation.check_integer(self.max_iter, "max_iter", 0)
        validation.check_integer(self.n_init, "n_init", 1)
        validation.check_threads(self.n_jobs)
        if not isinstance(self.accelerate, bool | np.bool_):
            raise ValueError(f"accelerate must be True or False, got {self.accelerate!r}.")

    def _layout(self, encoding: Encoding, mutual_information: Callable[[], np.ndarray]) -> Layout:
        given: Any = [CP(8), TT(4), Background()] if self.components is None else self.components
        structures = list(given) if np.iterable(given) else [given]
        if not structures or not all(isinstance(s, Structure) for s in structures):
            raise ValueError(
                f"components must list structures, such as [CP(8), Background()], got {given!r}."
            )
        columns = Columns(encoding.shape, encoding.position, cache(mutual_information))
        return Layout([structure.resolve(columns) for structure in structures], encoding.shape)

    def _prior(self, layout: Layout, n_rows: float) -> np.ndarray | None:
        if self.smoothing == 0:
            return None
        share = self.smoothing / n_rows
        return pseudo_counts(layout, [np.full(levels, share) for levels in layout.shape], share)

    def _fit_rows(self, encoding: Encoding, rows: Rows) -> Self:
        layout = self._layout(encoding, lambda: information_of(rows))
        source = row_source(layout, rows, validation.check_threads(self.n_jobs))
        self._fit_source(encoding, layout, source, rows.total)
        if self.alpha < 1:
            plans = [source] if isinstance(source, Plan) else source.plans
            params, alpha = self._mixture.params, float(self.alpha)
            self._warn_if_concentrated([weight_spread(plan, params, alpha) for plan in plans])
        return self

    def _fit_on_cluster(self, X: Any, sample_weight: Any) -> Self:
        try:
            from e2m import cluster
        except ImportError as error:
            raise ImportError(
                "Fitting a Dask DataFrame needs the extra `dask` of e2m-tensor."
            ) from error
        with cluster.current_client() as client:
            rows = cluster.ClusterRows(
                client, X, sample_weight, self.categories, self.handle_unknown
            )
            layout = self._layout(rows.encoding, rows.mutual_information)
            source = cluster.ClusterSource(rows, layout)
            self._fit_source(rows.encoding, layout, source, rows.total)
            if self.alpha < 1:
                self._warn_if_concentrated(source.spreads(self._mixture.params, float(self.alpha)))
        return self

    def _fit_source(
        self, encoding: Encoding, layout: Layout, source: Plan | Source, n_rows: float
    ) -> Self:
        rng, prior = validation.check_random_state(self.random_state), self._prior(layout, n_rows)
        starts = (
            Mixture(layout, starting_params(layout, rng, self.weights_init))
            for _ in range(self.n_init)
        )
        runs = (self._run(source, start, prior) for start in starts)
        best = min(runs, key=lambda run: run.objective[-1])
        self._adopt(encoding, best.mixture)
        self.objective_, self.converged_ = best.objective, best.converged
        self.n_iter_ = len(best.objective) - 1
        self.n_samples_seen_, self.n_batches_ = n_rows, 0
        self.__dict__.pop("_tally", None)
        if not best.converged:
            advice = "Raise max_iter or tol."
            if best.objective[-1] == np.inf:
                advice = "Zeros in init or weights_init give some rows probability 0."
            message = f"The fit did not converge in {self.max_iter} iterations. {advice}"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        return self

    def _run(self, source: Plan | Source, start: Mixture, prior: np.ndarray | None) -> Run:
        options: dict[str, Any] = {
            "alpha": float(self.alpha),
            "max_iter": int(self.max_iter),
            "tol": float(self.tol),
            "accelerate": bool(self.accelerate),
            "prior": prior,
        }
        if not self.verbose:
            return train(source, start, **options)
        with tqdm(total=self.max_iter, desc="E2M") as bar:

            def show(iterations: int, objective: float) -> None:
                bar.set_postfix_str(f"objective {objective:.6g}", refresh=False)
                bar.update(iterations - bar.n)

            return train(source, start, report=show, **options)

    def _warn_if_concentrated(self, spreads: list[np.ndarray]) -> None:
        """Kish's effective sample size of the E1 weights W, as a share of n: (ΣW)² / Σ(W² / T)."""
        log_sum, log_squares = np.logaddexp.reduce(spreads)
        if (share := np.exp(2 * log_sum - log_squares)) < _FEW_ROWS:
            warnings.warn(
                f"With alpha={self.alpha}, nearly all weight has gone to a few rows: the fit rests "
                f"on an effective {share:.2%} of them. Use an alpha closer to 1.",
                ConcentrationWarning,
                stacklevel=4,
            )
