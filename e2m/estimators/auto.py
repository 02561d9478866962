"""AutoE2M."""

import math
import time
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from e2m.data import validation as checks
from e2m.data.dependence import information_of
from e2m.data.encoding import Encoding
from e2m.data.frames import as_table, stack_tables
from e2m.data.rows import Rows
from e2m.estimators.base import TensorModel
from e2m.fitting.search.candidates import FAMILIES, WARM_ITER, Candidate, Fitter, Search
from e2m.fitting.search.stacking import HeldOut
from e2m.model.mixture import Mixture
from e2m.structures.base import Columns

_FOLDS = 5
_ENOUGH_HELD_OUT = 2000  # distinct rows; once the folds so far hold this many, the rest are skipped
_MOST_SEARCHED = 50_000  # distinct rows; the search of a larger table sees a sample
_SEARCH_SHARE = 0.75  # of the time budget; the rest is for the refit


class AutoE2M(TensorModel):
    """A weighted average of E²M models whose structures, ranks and smoothing are tuned for you.

    Candidates are fitted on training rows and weighted on held-out rows. Those with any weight are
    then refitted on all rows. The average is itself a mixture, so it answers every query.

    Parameters
    ----------
    target : column, optional
        A column to predict. The tuning then favours its conditional likelihood, and tries α < 1.
    time_budget : float, optional
        About the most seconds to spend, compilation apart. The result then depends on the machine.
    families : list of "CP", "TT", "ordered TT" and "Tree", optional
        The structures to try; by default all.
    smoothing : float, optional
        Pseudo-counts for each level, shared out by the column's marginal; by default tuned.
    n_init : int
        The starts of each of the best settings.
    average : bool
        False keeps only the best candidate of each fold.
    refit : bool
        False leaves the candidates as they were fitted without their held-out rows.
    categories, handle_unknown, n_jobs, verbose, random_state
        As for `E2M`.

    Attributes
    ----------
    candidates_ : DataFrame
        A row for each candidate tried: `fold`, `structure`, `rank`, `smoothing`, `alpha`, its
        held-out `loss`, and its `weight` in the average.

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
        began = time.monotonic()
        self._check_settings()
        rng = checks.check_random_state(self.random_state)
        encoding, rows, given = self._read(X, sample_weight, validation, validation_weight)
        splits = [given] if given else list(_folds(_sample(rows, rng), rng))
        budget = math.inf if self.time_budget is None else self.time_budget
        share = _SEARCH_SHARE if self.refit else 1.0

        tried, kept = [], []
        with tqdm(desc="AutoE2M", unit=" candidates", disable=not self.verbose) as bar:
            for fold, (train, held_out) in enumerate(splits):
                deadline = began + budget * share * (fold + 1) / len(splits)
                found, weights = self._search(encoding, train, held_out, rng, deadline, bar)
                for candidate, weight in zip(found, weights / len(splits), strict=True):
                    tried.append(_describe(candidate) | {"fold": fold, "weight": weight})
                    if weight > 0:
                        kept.append((weight, candidate))

        kept.sort(key=lambda pair: -pair[0])
        mixtures = [candidate.mixture for _, candidate in kept]
        if self.refit:
            fitter = Fitter(rows, checks.check_threads(self.n_jobs), began + budget)
            for m, (_, c) in enumerate(kept):
                if not fitter.out_of_time():
                    mixtures[m] = fitter.fit(c.mixture, c.smoothing, c.alpha, WARM_ITER)
        self._adopt(encoding, Mixture.average(mixtures, [weight for weight, _ in kept]))
        self.candidates_ = pd.DataFrame(tried)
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
    ) -> tuple[Encoding, Rows, tuple[Rows, Rows] | None]:
        """Return the encoding, all rows, and the training and validation rows if they are given."""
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
        train, held_out = (
            Rows.count(codes[part], encoding.shape, weights[part])
            for part in (slice(n), slice(n, None))
        )
        return encoding, rows, (train, held_out)

    def _search(
        self,
        encoding: Encoding,
        train: Rows,
        rows: Rows,
        rng: np.random.Generator,
        deadline: float,
        bar: tqdm,
    ) -> tuple[list[Candidate], np.ndarray]:
        """Return the candidates fitted on `train`, and their weights on the held-out `rows`."""
        train = _sample(train, rng)
        target = None if self.target is None else encoding.position(self.target)
        held_out = HeldOut(_sample(rows, rng), target)
        found = []
        for candidate in Search(
            Fitter(train, checks.check_threads(self.n_jobs), deadline),
            held_out,
            Columns(encoding.shape, encoding.position, cache(lambda: information_of(train))),
            rng,
            list(FAMILIES if self.families is None else self.families),
            self.smoothing,
            self.n_init,
        ).run():
            found.append(candidate)
            bar.update()
        if self.average:
            # n held-out rows cannot rule out that 1 row in about n is unlike all of them.
            doubt = 0.5 / (rows.total + 2)
            weights = (1 - doubt) * held_out.weights([candidate.scores for candidate in found])
            safe = np.array([candidate.is_safe for candidate in found])
            weights[safe] += doubt / safe.sum()
            return found, weights
        best = np.argmin([candidate.loss for candidate in found])
        return found, (np.arange(len(found)) == best).astype(float)


def _is_table_like(y: Any, X: Any) -> bool:
    shape = y.shape if hasattr(y, "shape") else np.array(y, dtype=object).shape
    return len(shape) == 2 and shape[1] == as_table(X).shape[1]


def _describe(candidate: Candidate) -> dict[str, Any]:
    structure = candidate.structure
    name = "ordered TT" if getattr(structure, "order", None) else type(structure).__name__
    return {
        "structure": name,
        "rank": getattr(structure, "rank", 0),
        "smoothing": candidate.smoothing,
        "alpha": candidate.alpha,
        "loss": candidate.loss,
    }


def _with_counts(rows: Rows, counts: np.ndarray) -> Rows:
    return Rows(np.asfortranarray(rows.codes[counts > 0]), counts[counts > 0], rows.shape)


def _deal(rows: Rows, shares: Sequence[float], rng: np.random.Generator) -> np.ndarray:
    """Deal each copy of a row, and any fraction of one, to a random part; returns (parts, N)."""
    copies = np.minimum(np.floor(rows.counts), 2.0**53)
    whole = rng.multinomial(copies.astype(np.int64), shares)
    return (whole + rng.multinomial(1, shares, len(copies)) * (rows.counts - copies)[:, None]).T


def _sample(rows: Rows, rng: np.random.Generator) -> Rows:
    share = _MOST_SEARCHED / len(rows.codes)
    return rows if share >= 1 else _with_counts(rows, _deal(rows, [share, 1 - share], rng)[0])


def _folds(rows: Rows, rng: np.random.Generator) -> Iterator[tuple[Rows, Rows]]:
    """Yield training and held-out rows. A table too small to split is held out from itself."""
    parts, n_held_out = _deal(rows, [1 / _FOLDS] * _FOLDS, rng), 0
    for fold, counts in enumerate(parts):
        others = np.delete(parts, fold, axis=0).sum(axis=0)
        if counts.any() and others.any() and n_held_out < _ENOUGH_HELD_OUT:
            n_held_out += int(np.count_nonzero(counts))
            yield _with_counts(rows, others), _with_counts(rows, counts)
    if n_held_out == 0:
        yield rows, rows
