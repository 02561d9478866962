"""The E²M estimator."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

from e2m import validation
from e2m.encoding import Encoding, as_table
from e2m.kernels.passes import Plan
from e2m.mixture import Layout, Mixture
from e2m.model import TensorModel
from e2m.rows import Rows
from e2m.scoring import log_probability, score_plan
from e2m.sources import DenseSource, Source, row_source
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

    See `TensorModel` for the other attributes and the queries.
    """

    _saved_as = "E2M"
    _saved = (*TensorModel._saved, "objective_", "n_iter_", "converged_")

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
        """Fit a table of labels. A weight counts its row that many times; `y` is ignored."""
        self._check_settings()
        table = as_table(X)
        weights = validation.check_sample_weight(sample_weight, len(table))
        encoding = Encoding.learn(table, self.categories, weights)
        codes = encoding.encode(table, self.handle_unknown, weights=weights)
        return self._fit_rows(encoding, Rows.count(codes, encoding.shape, weights))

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
        layout = self._layout(encoding, lambda: rows().mutual_information())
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
        layout = self._layout(encoding, rows.mutual_information)
        source = row_source(layout, rows, validation.check_threads(self.n_jobs))
        self._fit_source(encoding, layout, source, rows.total)
        if self.alpha < 1:
            self._warn_if_concentrated(rows, source)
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

    def _warn_if_concentrated(self, rows: Rows, source: Plan | Source) -> None:
        """Kish's effective sample size of the E1 weights W, as a share of n, is 1 / Σ W² / T."""
        if isinstance(source, Plan):
            log_p = score_plan(source, self._mixture.params)[: len(rows.codes)]
        else:
            log_p = log_probability(self._mixture, rows.codes)
        log_mass = np.log(rows.counts) - np.log(rows.total)
        weights = softmax(log_mass + (1 - self.alpha) * (log_p - rows.log_target))
        share = 1 / np.sum(weights**2 / np.maximum(rows.mass, 1e-300))
        if share < _FEW_ROWS:
            warnings.warn(
                f"With alpha={self.alpha}, nearly all weight has gone to a few rows: the fit rests "
                f"on an effective {share:.2%} of them. Use an alpha closer to 1.",
                ConcentrationWarning,
                stacklevel=4,
            )
