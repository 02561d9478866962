"""CNMF: a CP model fitted to the marginals of column pairs (Ibrahim and Fu, 2021).

The factors are stacked as A (Σ levels, R) and the pair marginals as blocks of X (Σ levels)². With
Q = X / (A diag(λ) Aᵀ) and X zero on its diagonal blocks, the loss has the gradients
∂/∂A = −(Q A) diag(λ) and ∂/∂λ_r = −½ Σ_i A[i, r] (Q A)[i, r].
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from baselines.base import DivergedError
from baselines.inputs import (
    checked_codes,
    frequencies,
    level_starts,
    pair_marginals,
    require_positive,
)
from baselines.tiles import ONE, multiply
from e2m.engine.toolkit import (
    LANES,
    divide_or_zero,
    exp,
    fma,
    inline,
    jit,
    kernel,
    load,
    maximum,
    padded,
    splat,
    store,
    total,
)

# No factor or weight falls below this, so a product of RESCALE_EVERY of them is a normal float.
FLOOR = 1e-30
RESCALE_EVERY = 8
TWO, NARROW, WIDE, WIDEST = (ONE * size for size in (2, LANES, 2 * LANES, 4 * LANES))


@dataclass(kw_only=True)
class CNMF:
    """p(x) = Σ_r λ_r Π_d A_d[x_d, r], minimising Σ_{j<k} KL(X_jk ‖ A_j diag(λ) A_kᵀ).

    An outer iteration gives each A_d in turn, then λ, `inner_iterations` exponentiated-gradient
    steps. The fit stops once it changes the KL divergence from the training rows by under `tol`.
    """

    rank: int
    learning_rate: float
    inner_iterations: int = 100
    outer_iterations: int = 600
    tol: float = 1e-4
    seed: int = 0

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        require_positive(
            rank=self.rank,
            learning_rate=self.learning_rate,
            inner_iterations=self.inner_iterations,
            outer_iterations=self.outer_iterations,
        )
        codes = checked_codes(codes, levels)
        shares = frequencies(counts, len(codes))
        self.levels_, self.starts_ = levels, level_starts(levels)
        self._start()
        column = np.repeat(np.arange(len(levels)), levels)
        upper = pair_marginals(codes, shares, levels) * (column[:, None] < column)
        upper = np.ascontiguousarray(np.pad(upper, (0, padded(len(upper)) - len(upper))))
        positions = codes + self.starts_[:-1]

        self.nll_ = [-shares @ _log_probability(self.factors_, self.weights_, positions)]
        for _ in range(self.outer_iterations):
            _outer_iteration(
                upper,
                self.starts_,
                self.factors_,
                self.weights_,
                float(self.learning_rate),
                self.inner_iterations,
            )
            self.nll_.append(-shares @ _log_probability(self.factors_, self.weights_, positions))
            if not math.isfinite(self.nll_[-1]):
                raise DivergedError("CNMF's likelihood is no longer finite")
            if abs(self.nll_[-1] - self.nll_[-2]) < self.tol:
                break
        return self

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        positions = checked_codes(codes, self.levels_) + self.starts_[:-1]
        return _log_probability(self.factors_, self.weights_, positions)

    def _start(self) -> None:
        """Draw uniform values. The rank is padded to whole vectors with components of weight 0."""
        rng = np.random.default_rng(self.seed)
        factors = 1 - rng.random((self.starts_[-1], padded(self.rank)))
        sums = np.add.reduceat(factors, self.starts_[:-1])
        self.factors_ = factors / np.repeat(sums, self.levels_, axis=0)
        weights = np.pad(1 - rng.random(self.rank), (0, padded(self.rank) - self.rank))
        self.weights_ = weights / weights.sum()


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


@inline
def _product(n_rows: int, width: int, depth: int, c: tuple, a: tuple, b: tuple) -> None:
    """C = A B for operands (array, offset, row stride), two rows at a time even if one is spare."""
    for i in range(0, n_rows, 2):
        left, j = (a[0], a[1] + i * a[2], a[2], 1), 0
        while j < width:
            target, right = (c[0], c[1] + i * c[2] + j, c[2]), (b[0], b[1] + j, b[2])
            if width - j >= len(WIDEST):
                multiply((TWO, WIDEST), depth, target, left, right, False)
                j += len(WIDEST)
            elif width - j >= len(WIDE):
                multiply((TWO, WIDE), depth, target, left, right, False)
                j += len(WIDE)
            else:
                multiply((TWO, NARROW), depth, target, left, right, False)
                j += len(NARROW)


@kernel
def _pull(
    pairs: np.ndarray,
    factors: np.ndarray,
    transposed: np.ndarray,
    weights: np.ndarray,
    first: int,
    last: int,
    skip: int,
    ratios: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Put rows `first` to `last` of Q A atop `pull`. Their first `skip` `pairs` must be zero."""
    n_rows, rank, size = last - first, len(weights), len(pairs)
    for i in range(n_rows):
        for r in range(0, rank, LANES):
            store(pull, i * rank + r, load(factors, (first + i) * rank + r) * load(weights, r))
    block = (ratios, skip, size)
    _product(n_rows, size - skip, rank, block, (pull, 0, rank), (transposed, skip, size))
    for i in range(n_rows):
        for at in range(i * size + skip, (i + 1) * size, LANES):
            store(ratios, at, divide_or_zero(load(pairs, first * size + at), load(ratios, at)))
    _product(n_rows, rank, size - skip, (pull, 0, rank), block, (factors, skip * rank, rank))


@kernel
def _step_factor(
    factors: np.ndarray, weights: np.ndarray, first: int, last: int, pull: np.ndarray, rate: float
) -> None:
    """A ∝ A exp(rate λ pull). Each exponent is taken from the largest, so none overflows."""
    rank = len(weights)
    for r in range(0, rank, LANES):
        entries = range(r, (last - first) * rank, rank)
        largest, sums, rates = splat(0.0), splat(0.0), load(weights, r) * rate
        for at in entries:
            largest = maximum(load(pull, at), largest)
        for at in entries:
            value = load(factors, first * rank + at) * exp((load(pull, at) - largest) * rates)
            store(pull, at, value)
            sums = sums + value
        for at in entries:
            store(factors, first * rank + at, maximum(load(pull, at) / sums, splat(FLOOR)))


@kernel
def _step_weights(weights: np.ndarray, ascent: np.ndarray, rate: float) -> None:
    """λ ∝ λ exp(rate ascent). The padding keeps its weight of 0."""
    rank, largest, mass = 0, 0.0, 0.0
    while rank < len(weights) and weights[rank] > 0:
        largest = max(largest, ascent[rank])
        rank += 1
    for r in range(rank):
        weights[r] *= math.exp(rate * (ascent[r] - largest))
        mass += weights[r]
    for r in range(rank):
        weights[r] = FLOOR if weights[r] / mass < FLOOR else weights[r] / mass


@jit
def _outer_iteration(
    upper: np.ndarray,
    starts: np.ndarray,
    stacked: np.ndarray,
    weights: np.ndarray,
    rate: float,
    inner_iterations: int,
) -> None:
    """Update `stacked` and `weights`. `upper` has the blocks of X above the diagonal, padded."""
    (n_levels, rank), size = stacked.shape, len(upper)
    pairs, factors, transposed = (
        np.empty((size, size)),
        np.zeros((size, rank)),
        np.zeros((rank, size)),
    )
    ratios, pull, ascent = np.zeros((size + 1, size)), np.zeros((size + 1, rank)), np.empty(rank)
    for i in range(size):
        for j in range(size):
            pairs[i, j] = upper[i, j] + upper[j, i]
    for i in range(n_levels):
        for r in range(rank):
            factors[i, r] = transposed[r, i] = stacked[i, r]

    for d in range(len(starts) - 1):
        first, last = starts[d], starts[d + 1]
        # `transposed` may lag for this column: its own block of X is zero.
        for _ in range(inner_iterations):
            _pull(pairs, factors, transposed, weights, first, last, 0, ratios, pull)
            _step_factor(factors, weights, first, last, pull, rate)
        for i in range(first, last):
            for r in range(rank):
                stacked[i, r] = transposed[r, i] = factors[i, r]

    for _ in range(inner_iterations):
        ascent.fill(0)
        for d in range(len(starts) - 2):
            first, last = starts[d], starts[d + 1]
            _pull(
                upper, factors, transposed, weights, first, last, last - last % LANES, ratios, pull
            )
            for i in range(last - first):
                for r in range(0, rank, LANES):
                    factor = load(factors, (first + i) * rank + r)
                    store(ascent, r, fma(factor, load(pull, i * rank + r), load(ascent, r)))
        _step_weights(weights, ascent, rate)
