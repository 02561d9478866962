"""Sum a row's blanks out of a forest, for K classes at once.

`beliefs` (·, K) has a line for each level of the blank columns: level i is at `slots[i]`. It comes
in holding each class's tilt of that level, and the passes overwrite it.
"""

import math

import numpy as np

from e2m.core.engine.kernels.compiler import jit

Arrays = tuple[np.ndarray, ...]  # of a `Forest`
_compiled = jit(fastmath=True)


@_compiled
def _message(factors: np.ndarray, slots: np.ndarray, beliefs: np.ndarray, out: np.ndarray) -> None:
    """out[k] = Σ_level factors[level] · beliefs[level, k]"""
    out[:] = 0
    for level in range(len(slots)):
        factor, belief = factors[level], beliefs[slots[level]]
        for k in range(len(out)):
            out[k] += factor * belief[k]


@_compiled
def upward(
    row: np.ndarray, forest: Arrays, factors: np.ndarray, slots: np.ndarray, beliefs: np.ndarray
) -> np.ndarray:
    """Return log Σ_blanks Π (their tilts, and the factors that they bear on), of each class.

    A belief then holds, up to a scale, that sum over the columns below its own.
    """
    order, parents, starts, offsets = forest
    n = beliefs.shape[1]
    message, scale = np.empty(n, beliefs.dtype), np.empty(n, beliefs.dtype)
    # The product of the scales is kept as a mantissa and an exponent, which saves a logarithm each.
    mantissa, exponent = np.ones(n), np.zeros(n, np.int64)
    bits = mantissa.view(np.int64)
    for d in order[::-1]:
        parent, own, table = parents[d], slots[starts[d] : starts[d + 1]], factors[offsets[d] :]
        if parent >= 0 and row[parent] < 0:
            theirs = slots[starts[parent] : starts[parent + 1]]
            scale[:] = 0
            for above in range(len(theirs)):
                if row[d] < 0:
                    _message(table[above * len(own) :], own, beliefs, message)
                else:
                    message[:] = table[above * len(own) + row[d]]
                belief = beliefs[theirs[above]]
                for k in range(n):
                    belief[k] *= message[k]
                    scale[k] += belief[k]
            for slot in theirs:
                belief = beliefs[slot]
                for k in range(n):
                    belief[k] /= scale[k]
        elif row[d] < 0:
            _message(table[(row[parent] if parent >= 0 else 0) * len(own) :], own, beliefs, scale)
        else:
            continue
        for k in range(n):
            mantissa[k] *= scale[k]
        for k in range(n):
            shift = (bits[k] >> 52) - 1023
            exponent[k] += shift
            bits[k] -= shift << 52
    logs = np.empty(n)
    for k in range(n):
        logs[k] = math.log(mantissa[k]) + math.log(2) * exponent[k]
    return logs


@_compiled
def downward(
    row: np.ndarray,
    forest: Arrays,
    factors: np.ndarray,
    slots: np.ndarray,
    beliefs: np.ndarray,
    weights: np.ndarray,
    counts: np.ndarray,
) -> None:
    """After `upward`, make each belief weights[k] · p(level | row, class k).

    `counts` gets the same for each factor's pair of levels, summed over the classes.
    """
    order, parents, starts, offsets = forest
    n, ratio = len(weights), np.empty_like(weights)
    joint = np.empty((0, n), beliefs.dtype)
    for d in order:
        if row[d] >= 0:
            continue
        parent, own = parents[d], slots[starts[d] : starts[d + 1]]
        if len(joint) < len(own):
            joint = np.empty((len(own), n), beliefs.dtype)
        joint[: len(own)] = 0
        is_open = parent >= 0 and row[parent] < 0
        first = row[parent] if parent >= 0 and not is_open else 0
        for above in range(first, starts[parent + 1] - starts[parent] if is_open else first + 1):
            at = offsets[d] + above * len(own)
            _message(factors[at:], own, beliefs, ratio)
            weight = beliefs[slots[starts[parent] + above]] if is_open else weights
            for k in range(n):
                ratio[k] = weight[k] / ratio[k]
            for level in range(len(own)):
                factor, belief, found = factors[at + level], beliefs[own[level]], joint[level]
                total = beliefs.dtype.type(0)
                for k in range(n):
                    term = factor * belief[k] * ratio[k]
                    found[k] += term
                    total += term
                counts[at + level] = total
        for level in range(len(own)):
            _copy(joint[level], beliefs[own[level]])


@_compiled
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):  # several times as fast as assigning a slice
        target[k] = source[k]


@_compiled
def sum_blanks(
    codes: np.ndarray,
    forest: Arrays,
    factors: np.ndarray,
    slots: np.ndarray,
    tilts: np.ndarray,
    scores: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Add each row's `upward` to its `scores` (n, K).

    If `shares` has lines, they get p(slot | row), among these classes in proportion to e^scores.
    """
    starts, beliefs, counts = forest[2], np.empty_like(tilts), np.empty_like(factors)
    weights = np.empty(tilts.shape[1])
    for n, row in enumerate(codes):
        blanks = np.nonzero(row < 0)[0]
        if not len(blanks):
            continue
        for d in blanks:
            for slot in slots[starts[d] : starts[d + 1]]:
                _copy(tilts[slot], beliefs[slot])
        logs, largest, total = upward(row, forest, factors, slots, beliefs), -1e300, 0.0
        for k in range(len(logs)):
            scores[n, k] += logs[k]
            largest = max(largest, scores[n, k])
        if not len(shares):
            continue
        for k in range(len(logs)):
            weights[k] = math.exp(scores[n, k] - largest)
            total += weights[k]
        downward(row, forest, factors, slots, beliefs, weights, counts)
        for d in blanks:
            for slot in slots[starts[d] : starts[d + 1]]:
                shares[n, slot] = beliefs[slot].sum() / total


@_compiled
def draw(
    codes: np.ndarray,
    forest: Arrays,
    factors: np.ndarray,
    slots: np.ndarray,
    tilts: np.ndarray,
    uniform: np.ndarray,
) -> None:
    """Draw the blanks of `codes` (n, D), from the roots down. Each row has its own tilts (·, 1)."""
    order, parents, starts, offsets = forest
    for n, row in enumerate(codes):
        beliefs = tilts[n]
        upward(row, forest, factors, slots, beliefs)
        for d in order:
            if row[d] >= 0:
                continue
            own, total = slots[starts[d] : starts[d + 1]], 0.0
            at = offsets[d] + (row[parents[d]] if parents[d] >= 0 else 0) * len(own)
            for level in range(len(own)):
                total += factors[at + level] * beliefs[own[level], 0]
                beliefs[own[level], 0] = total
            row[d] = 0
            while row[d] < len(own) - 1 and beliefs[own[row[d]], 0] <= uniform[n, d] * total:
                row[d] += 1
