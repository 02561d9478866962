"""AutoE2M."""

import math
import time
import warnings
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

from e2m.data import validation as checks
from e2m.data.encoding import Encoding
from e2m.data.frames import as_table, stack_tables
from e2m.data.rows import Rows, row_keys
from e2m.estimators.base import TensorModel
from e2m.fitting.search import folds
from e2m.fitting.search.ladders import FAMILIES
from e2m.fitting.search.search import Search
from e2m.fitting.training import load_kernels


class AutoE2M(TensorModel):
    """A weighted average of E²M models whose structures, ranks and smoothing are tuned for you.

    Candidates are fitted on training rows and weighted on held-out rows. Those with any weight are
    then refitted on all rows. The average is itself a mixture, so it answers every query.

    Parameters
    ----------
    target : column, optional
        A column to predict. The training and the weights then favour its conditional likelihood.
    time_budget : float, optional
        About the most seconds to spend, compilation apart. The result then depends on the machine.
    families : list of "CP", "HiddenTree", "TT", "ordered TT" and "Tree", optional
        The structures to try; by default all.
    smoothing : float, optional
        Pseudo-counts for each level, shared out by the column's marginal; by default tuned.
    n_init : int
        The most starts of a family; those with the most weight get them, as work allows.
    average : bool
        False keeps only the best candidate of each fold, and averages those.
    refit : bool
        False leaves the candidates as they were fitted without their held-out rows.
    n_jobs : int
        Threads that fit candidates side by side. The result is the same for any number.
    categories, handle_unknown, verbose, random_state
        As for `E2M`.

    Attributes
    ----------
    candidates_ : DataFrame
        A row for each candidate in each `fold`: its `structure`, `rank`, `smoothing` and `alpha`,
        whether its smoothing was `adaptive` and its training `conditional`, its held-out `loss`,
        and its `weight` in the average.

    See `TensorModel` for the other attributes and the queries.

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
    _saved = (*TensorModel._saved, "candidates_")

    def __init__(
        self,
        *,
        target: Hashable | None = None,
        time_budget: float | None = None,
        families: Sequence[str] | None = None,
        smoothing: float | None = None,
        n_init: int = 4,
        average: bool = True,
        refit: bool = True,
        categories: Any = None,
        handle_unknown: str = "error",
        n_jobs: int | None = 1,
        verbose: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.target = target
        self.time_budget = time_budget
        self.families = families
        self.smoothing = smoothing
        self.n_init = n_init
        self.average = average
        self.refit = refit
        self.categories = categories
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        validation: Any = None,
        validation_weight: ArrayLike | None = None,
    ) -> Self:
        """Tune on the rows of `validation` if given, and by cross-validation otherwise.

        The levels are those of X and `validation` together. `y` is scikit-learn's target and is
        ignored, unless it is a table as wide as X: `fit(X, table)` validates on that table.
        """
        if validation is None and y is not None and _is_table_like(y, X):
            validation = y
        self._check_settings()
        load_kernels()
        began, rng = time.monotonic(), checks.check_random_state(self.random_state)
        encoding, rows, parts = self._read(X, sample_weight, validation, validation_weight)
        search = Search(
            target=None if self.target is None else encoding.position(self.target),
            families=list(FAMILIES if self.families is None else self.families),
            smoothing=self.smoothing,
            n_init=self.n_init,
            average=self.average,
            refit=self.refit,
            n_threads=checks.check_threads(self.n_jobs),
            deadline=math.inf if self.time_budget is None else began + self.time_budget,
        )
        dealt = (
            [folds.given_fold(rows, *parts, rng)] if parts else folds.cross_validation(rows, rng)
        )
        with tqdm(desc="AutoE2M", unit=" candidates", disable=not self.verbose) as bar:
            outcome = search.run(rows, dealt, rng, bar.update)
        self._adopt(encoding, outcome.mixture)
        self.candidates_ = outcome.candidates
        if outcome.out_of_time:
            warnings.warn(
                f"A time budget of {self.time_budget:g} s allowed no real candidate, so the model "
                "takes the columns as independent. Give it more time.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def _check_settings(self) -> None:
        checks.check_integer(self.n_init, "n_init", 1)
        checks.check_threads(self.n_jobs)
        for name in ("time_budget", "smoothing"):
            if getattr(self, name) is not None:
                checks.check_non_negative(getattr(self, name), name)
        if self.families is not None and not set(self.families) <= set(FAMILIES):
            raise ValueError(f"families must list some of {list(FAMILIES)}, got {self.families!r}.")

    def _read(
        self, X: Any, sample_weight: Any, validation: Any, validation_weight: Any
    ) -> tuple[Encoding, Rows, tuple[np.ndarray, np.ndarray] | None]:
        """Return the encoding, all rows, and their counts in X and in any `validation`."""
        table = as_table(X)
        n, weights = len(table), checks.check_sample_weight(sample_weight, len(table))
        if validation is not None:
            other = as_table(validation)
            more = checks.check_sample_weight(validation_weight, len(other))
            weights = np.concatenate(
                [np.ones(len(t)) if w is None else w for t, w in [(table, weights), (other, more)]]
            )
            table = stack_tables(table, other)
        encoding, codes = Encoding.learn(table, self.categories, self.handle_unknown, weights)
        rows = Rows.count(codes, encoding.shape, weights)
        if validation is None or weights is None:
            return encoding, rows, None
        # Rows of no weight are not among `rows`, which are sorted as their keys are.
        used = weights > 0
        row = np.unique(row_keys(codes[used]), return_inverse=True)[1]
        in_x = (np.arange(len(codes)) < n)[used]
        training, held_out = (np.bincount(row, weights[used] * part) for part in (in_x, ~in_x))
        return encoding, rows, (training, held_out)


def _is_table_like(y: Any, X: Any) -> bool:
    shape = y.shape if hasattr(y, "shape") else np.array(y, dtype=object).shape
    return len(shape) == 2 and shape[1] == as_table(X).shape[1]
