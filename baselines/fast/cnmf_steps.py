"""CNMF's exponentiated-gradient steps, for `LANES` fits at once: one in each lane of a vector.

The factors are stacked as A (Σ levels, R) and the pair marginals as blocks of X (Σ levels)². With
Q = X / (A diag(λ) Aᵀ) and X zero on its diagonal blocks, the loss has the gradients
∂/∂A = −(Q A) diag(λ) and ∂/∂λ_r = −½ Σ_i A[i, r] (Q A)[i, r].

Σ levels and R are padded to multiples of `BLOCK`, with zeros in X and λ.
"""

import math

import numpy as np

from baselines.fast.tiles import aligned_zeros
from e2m.core.engine.toolkit import (
    LANES,
    divide_or_zero,
    exp,
    fma,
    inline,
    jit,
    kernel,
    load,
    maximum,
    read,
    splat,
    store,
)

# No factor or weight falls below this.
FLOOR = 1e-30
BLOCK = 4


@jit
def outer_iteration(
    upper: np.ndarray,
    starts: np.ndarray,
    factors: np.ndarray,
    weights: np.ndarray,
    rank: int,
    rates: np.ndarray,
    inner_iterations: int,
) -> None:
    """Update `factors` (Σ levels, R, LANES) and `weights` (R, LANES), with `rates` (LANES,).

    `upper` has the blocks of X above the diagonal, and `rank` is the largest of the fits' ranks.
    """
    size, row = len(upper), weights.size
    pairs, ascent = upper + upper.T, np.empty_like(weights)
    pull, ratios = aligned_zeros((size + 1, row)), aligned_zeros((2, size, LANES))
    for d in range(len(starts) - 1):
        rows = starts[d], starts[d + 1]
        for _ in range(inner_iterations):
            _pull(pairs, factors, weights, rank, rows, 0, ratios, pull)
            _step_factor(factors, weights, rank, rows, pull, rates)

    for _ in range(inner_iterations):
        ascent.fill(0)
        for d in range(len(starts) - 2):
            first, last = starts[d], starts[d + 1]
            _pull(upper, factors, weights, rank, (first, last), last - last % BLOCK, ratios, pull)
            for i in range(last - first):
                for r in range(0, rank * LANES, LANES):
                    factor = load(factors, (first + i) * row + r)
                    store(ascent, r, fma(factor, load(pull, i * row + r), load(ascent, r)))
        for lane in range(LANES):
            _step_weights(weights, ascent, rates[lane], lane)


@inline
def _pull(
    pairs: np.ndarray,
    factors: np.ndarray,
    weights: np.ndarray,
    rank: int,
    rows: tuple[int, int],
    skip: int,
    ratios: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Put a range of `rows` of Q A atop `pull`. Their first `skip` `pairs` must be zero."""
    (first, last), size, row = rows, len(pairs), weights.size
    line = size * LANES
    for i in range(first, last, 2):
        here, other = (i - first) * row, min(i + 1, last - 1)
        for r in range(0, rank * LANES, LANES):
            store(pull, here + r, load(factors, i * row + r) * load(weights, r))
            store(pull, here + row + r, load(factors, other * row + r) * load(weights, r))
        for j in range(skip, size, BLOCK):
            _product(
                rank, (ratios, j * LANES, line), (pull, here, row), (factors, j * row, LANES, row)
            )
            for k in range(j, j + BLOCK):
                _divide(ratios, k * LANES, read(pairs, i * size + k))
                _divide(ratios, line + k * LANES, read(pairs, other * size + k))
        for r in range(0, rank * LANES, BLOCK * LANES):
            left, right = (ratios, skip * LANES, line), (factors, skip * row + r, row, LANES)
            _product(size - skip, (pull, here + r, row), left, right)


@inline
def _divide(ratios: np.ndarray, at: int, marginal: float) -> None:
    store(ratios, at, divide_or_zero(marginal, load(ratios, at)) if marginal else splat(0.0))


@inline
def _product(depth: int, c: tuple, a: tuple, b: tuple) -> None:
    """C = A B in each lane, for A (2, depth) and B (depth, `BLOCK`).

    Each is (array, offset, row stride), and B also has a column stride.
    """
    out, at, below = c
    left, i, second = a
    right, j, down, across = b
    u0 = u1 = u2 = u3 = v0 = v1 = v2 = v3 = splat(0.0)
    for _ in range(depth):
        u, v = load(left, i), load(left, i + second)
        b0, b1 = load(right, j), load(right, j + across)
        b2, b3 = load(right, j + 2 * across), load(right, j + 3 * across)
        u0, u1, u2, u3 = fma(u, b0, u0), fma(u, b1, u1), fma(u, b2, u2), fma(u, b3, u3)
        v0, v1, v2, v3 = fma(v, b0, v0), fma(v, b1, v1), fma(v, b2, v2), fma(v, b3, v3)
        i, j = i + LANES, j + down
    _store_block(out, at, (u0, u1, u2, u3))
    _store_block(out, at + below, (v0, v1, v2, v3))


@inline
def _store_block(out: np.ndarray, at: int, vectors: tuple) -> None:
    for k in range(BLOCK):
        store(out, at + k * LANES, vectors[k])


@inline
def _step_factor(
    factors: np.ndarray,
    weights: np.ndarray,
    rank: int,
    rows: tuple[int, int],
    pull: np.ndarray,
    rates: np.ndarray,
) -> None:
    """A ∝ A exp(rate λ pull). Each exponent is taken from the largest, so none overflows."""
    (first, last), row = rows, weights.size
    for r in range(0, rank * LANES, LANES):
        entries = range(r, (last - first) * row, row)
        largest, sums, scaled = splat(0.0), splat(0.0), load(weights, r) * load(rates, 0)
        for at in entries:
            largest = maximum(load(pull, at), largest)
        for at in entries:
            value = load(factors, first * row + at) * exp((load(pull, at) - largest) * scaled)
            store(pull, at, value)
            sums = sums + value
        for at in entries:
            store(factors, first * row + at, maximum(load(pull, at) / sums, splat(FLOOR)))


@kernel
def _step_weights(weights: np.ndarray, ascent: np.ndarray, rate: float, lane: int) -> None:
    """λ ∝ λ exp(rate ascent). The padding keeps its weight of 0."""
    rank, largest, mass = 0, 0.0, 0.0
    while rank < len(weights) and weights[rank, lane] > 0:
        largest = max(largest, ascent[rank, lane])
        rank += 1
    for r in range(rank):
        weights[r, lane] *= math.exp(rate * (ascent[r, lane] - largest))
        mass += weights[r, lane]
    for r in range(rank):
        weights[r, lane] = FLOOR if weights[r, lane] / mass < FLOOR else weights[r, lane] / mass
