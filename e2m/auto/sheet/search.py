"""Fit sheets beside the tensors, and decide how much weight they get.

A brief trial on the first fold is weighted against the tensors on the held-out rows. If it gains,
several sheets are fitted in full, each from its own start, and share that weight.
"""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

from e2m.auto.search import stacking
from e2m.auto.search.folds import Fold, thinned, with_counts
from e2m.auto.search.policy import SearchPolicy
from e2m.auto.search.search import Outcome
from e2m.auto.search.stacking import Scores
from e2m.auto.sheet.density import Sheet
from e2m.auto.sheet.training import Indicators, SheetTrainer
from e2m.core.density import Density, Ensemble
from e2m.tabular.rows import MISSING, Rows, in_chunks

FAMILY = "sheet"  # its name in `families` and `candidates_`
_MOST_ROWS = 200_000  # A larger table is fitted on a sample.
_MOST_BLANKS = 100_000  # among the held-out rows that are scored, as each costs every class
_LEAST_SECONDS = 5.0  # that must be left of a time budget


def suits(rows: Rows, policy: SearchPolicy) -> bool:
    """Say whether a sheet is tried by default."""
    return len(rows.shape) >= policy.sheet_columns and rows.codes.size > policy.two_fold_cells


@dataclass(frozen=True, kw_only=True)
class SheetSearch:
    """The checked settings of `AutoE2M`, under the same names."""

    target: int | None
    n_init: int
    refit: bool
    n_threads: int
    policy: SearchPolicy

    def run(
        self, rows: Rows, fold: Fold, tensors: Outcome, seconds: float, rng: np.random.Generator
    ) -> Outcome:
        """Return the tensors' outcome, with sheets if they earn any weight in so many seconds."""
        has_room = len(rows.shape) < sum(rows.shape) <= self.policy.sheet_levels
        if seconds < _LEAST_SECONDS or not has_room:
            return tensors
        if seconds < math.inf:
            _load_kernels()
        # The products are small, so the threads of BLAS would mostly wait for each other.
        with threadpool_limits(1, "blas"):
            began = time.monotonic()
            cells = Indicators(_completed(fold.training_rows, tensors.mixture, rng))
            trial = self._fitted(cells, self.policy.trial_steps, seconds / 3, rng)
            weight, nll, gain = self._weighed(trial, fold, tensors, rng)
            sheets, spent = [trial], time.monotonic() - began
            if weight and seconds > 4 * spent:
                if self.refit:
                    cells = Indicators(_completed(rows, tensors.mixture, rng))
                sheets = self._in_full(cells, began + seconds - time.monotonic(), spent, rng)
        # Each takes its share of the ensemble so far, so that all end with the same weight.
        mixture, each = tensors.mixture, weight / len(sheets)
        for n, sheet in enumerate(sheets if weight else (), start=1):
            mixture = Ensemble(mixture, sheet, each / (1 - weight + n * each))
        described = tensors.described(FAMILY, [len(trial.points)], [nll], np.array([weight]))
        return tensors._replace(mixture=mixture, candidates=described, gain=tensors.gain + gain)

    def _fitted(
        self, cells: Indicators, steps: tuple[int, int], seconds: float, rng: np.random.Generator
    ) -> Sheet:
        trainer, began = SheetTrainer(cells, self.policy.sheet_prior, rng), time.monotonic()
        trainer.fit(steps[0], began + 0.2 * seconds, settles=False)
        trainer.link()
        trainer.fit(steps[1], began + 0.9 * seconds, settles=True)
        return trainer.sheet(self.policy.sheet_points)

    def _in_full(
        self, cells: Indicators, seconds: float, trial_seconds: float, rng: np.random.Generator
    ) -> list[Sheet]:
        """Fit `n_init` sheets, or as many as can each have twice the time of the trial."""
        rounds = max(int(min(seconds / trial_seconds / 2, self.n_init)), 1)
        starts = rng.integers(2**63, size=min(self.n_init, rounds * self.n_threads))
        each = seconds / math.ceil(len(starts) / self.n_threads)
        fit = partial(self._fitted, cells, self.policy.sheet_steps, each)
        if self.n_threads == 1:  # on this thread, so that Ctrl-C stops it at once
            return [fit(np.random.default_rng(x)) for x in starts]
        with ThreadPoolExecutor(self.n_threads) as pool:
            return list(pool.map(fit, map(np.random.default_rng, starts)))

    def _weighed(
        self, sheet: Sheet, fold: Fold, tensors: Outcome, rng: np.random.Generator
    ) -> tuple[float, float, float]:
        """Return the sheet's weight, its own held-out NLL, and what it adds to log p of a row."""
        held_out = with_counts(fold.rows, fold.held_out)
        most = _MOST_BLANKS / max(np.mean(held_out.codes == MISSING) * len(fold.rows.shape), 1)
        scored = rng.permutation(len(held_out.counts))[: math.ceil(most)]
        codes, counts = held_out.codes[scored], held_out.counts[scored]
        own = Scores(sheet.log_probability(codes), np.zeros(len(codes)))
        if self.target is not None:
            codes[:, self.target] = MISSING
            own = own._replace(features=sheet.log_probability(codes))
        alone = Scores(*(x[scored] for x in tensors.held_out[0]))
        weight, nll = stacking.weight_of_added(alone, own, counts), stacking.nll(own, counts)
        both = stacking.average([alone, own], np.array([1 - weight, weight]))
        if stacking.nll(alone, counts) - stacking.nll(both, counts) < self.policy.least_gain:
            return 0.0, nll, 0.0
        return weight, nll, float(np.average(both.whole - alone.whole, weights=counts))


def _completed(rows: Rows, model: Density, rng: np.random.Generator) -> Rows:
    """Draw each blank given its row's known cells. Summing them out at every step is too dear."""
    rows = with_counts(rows, thinned(rows.counts, _MOST_ROWS, rng))
    is_blank = rows.codes == MISSING
    columns = np.flatnonzero(is_blank.any(axis=0)).tolist()
    for some in in_chunks(np.flatnonzero(is_blank.any(axis=1)), sum(rows.shape)):
        for d, shares in model.distributions(rows.codes[some], columns, {})[1].items():
            drawn = (shares.cumsum(axis=1)[:, :-1] < rng.random((len(some), 1))).sum(axis=1)
            rows.codes[some, d] = np.where(is_blank[some, d], drawn, rows.codes[some, d])
    return rows


@cache
def _load_kernels() -> None:
    """Compile the kernels, or load them from the cache, so that no clock counts that."""
    codes, rng = np.eye(2, dtype=np.int32), np.random.default_rng(0)
    trainer = SheetTrainer(Indicators(Rows.count(codes, (2, 2))), 1.0, rng)
    trainer.fit(1, math.inf, settles=False)
    trainer.sheet(4).log_probability(codes)
