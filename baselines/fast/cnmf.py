"""The fast twin of plain/cnmf.py. Its steps are in cnmf_steps.py."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Self

import numpy as np

from baselines.base import DivergedError
from baselines.fast.cnmf_steps import BLOCK, outer_iteration
from baselines.fast.tiles import aligned_zeros
from baselines.inputs import checked_codes, frequencies, level_starts, upper_pair_marginals
from baselines.settings import CNMFSettings
from e2m.core.engine.toolkit import LANES, jit, load, padded, splat, store, total

# A product of this many factors, none below their floor of 1e-30, is a normal float.
RESCALE_EVERY = 8


class FastCNMF(CNMFSettings):
    """`factors_` (Σ levels, R) stacks the A_d, and `weights_` (R,) is λ."""

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        self.fit_together([self], codes, counts, levels)
        self._require_finite()
        return self

    @staticmethod
    def fit_together(
        models: Sequence["FastCNMF"], codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]
    ) -> None:
        """Fit each model exactly as `fit` would. One that diverges says so when it is scored."""
        codes = checked_codes(codes, levels)
        shares, starts = frequencies(counts, len(codes)), level_starts(levels)
        upper = upper_pair_marginals(codes, shares, levels)
        upper = np.ascontiguousarray(np.pad(upper, (0, -len(upper) % BLOCK)))
        positions = codes + starts[:-1]
        for model in models:
            model._start(levels)
        running = sorted(models, key=lambda model: (model.inner_iterations, -model.rank))
        while running := [model for model in running if model._goes_on(positions, shares)]:
            for _, group in groupby(running, key=lambda model: model.inner_iterations):
                alike = list(group)
                for first in range(0, len(alike), LANES):
                    _iterate(alike[first : first + LANES], upper, starts)

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        self._require_finite()
        positions = checked_codes(codes, self.levels_) + self.starts_[:-1]
        return _log_probability(self.factors_, self.weights_, positions)

    def _goes_on(self, positions: np.ndarray, shares: np.ndarray) -> bool:
        """Add the present NLL to `nll_`, and say whether another outer iteration is due."""
        nll = -shares @ _log_probability(self.factors_, self.weights_, positions)
        settled = bool(self.nll_) and abs(nll - self.nll_[-1]) < self.tol
        self.nll_.append(nll)
        return math.isfinite(nll) and not settled and len(self.nll_) <= self.outer_iterations

    def _require_finite(self) -> None:
        if not math.isfinite(self.nll_[-1]):
            raise DivergedError("CNMF's likelihood is no longer finite")

    def _start(self, levels: tuple[int, ...]) -> None:
        """Draw uniform values. The rank is padded to whole vectors with components of weight 0."""
        self.check()
        self.levels_, self.starts_ = levels, level_starts(levels)
        self.nll_: list[float] = []
        rng = np.random.default_rng(self.seed)
        factors = 1 - rng.random((self.starts_[-1], padded(self.rank)))
        sums = np.add.reduceat(factors, self.starts_[:-1])
        self.factors_ = factors / np.repeat(sums, self.levels_, axis=0)
        weights = np.pad(1 - rng.random(self.rank), (0, padded(self.rank) - self.rank))
        self.weights_ = weights / weights.sum()


def _iterate(models: list[FastCNMF], upper: np.ndarray, starts: np.ndarray) -> None:
    """Give one outer iteration to up to `LANES` models, of which the first has the largest rank."""
    rank = int(models[0].rank)
    factors = aligned_zeros((len(upper), rank + -rank % BLOCK, LANES))
    weights, rates = np.zeros(factors.shape[1:]), np.zeros(LANES)
    pairs = []
    for lane, model in enumerate(models):
        rates[lane] = model.learning_rate
        pairs += [
            (model.factors_[:, : model.rank], factors[: starts[-1], : model.rank, lane]),
            (model.weights_[: model.rank], weights[: model.rank, lane]),
        ]
    for own, shared in pairs:
        shared[:] = own
    outer_iteration(upper, starts, factors, weights, rank, rates, models[0].inner_iterations)
    for own, shared in pairs:
        own[:] = shared


@jit
def _log_probability(factors: np.ndarray, weights: np.ndarray, positions: np.ndarray) -> np.ndarray:
    (n_rows, n_columns), rank = positions.shape, len(weights)
    logs, terms = np.zeros(n_rows), np.empty(rank)
    for n in range(n_rows):
        mass = 1.0
        for first in range(0, n_columns, RESCALE_EVERY):
            sums, scale = splat(0.0), 1 / mass
            for r in range(0, rank, LANES):
                term = load(terms if first else weights, r) * scale
                for d in range(first, min(first + RESCALE_EVERY, n_columns)):
                    term = term * load(factors, positions[n, d] * rank + r)
                store(terms, r, term)
                sums = sums + term
            mass = total(sums)
            logs[n] += math.log(mass)
    return logs
