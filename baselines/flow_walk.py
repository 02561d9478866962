"""The flow's forward and backward pass, as one walk over the tree of the rows' prefixes.

In every layer, a hidden unit of degree d and the shift of column d + 1 depend on columns 0 to d
alone. Rows that begin alike share them, so each is computed once for a prefix and not once for a
row. Entering a prefix adds its column's units to the sums of all later units. Leaving it passes
back the errors of all the rows below.

A prefix of t columns uses slot t of each buffer. Slot 0 is the empty prefix.
"""

import math
from typing import NamedTuple

import numpy as np

from e2m.engine.toolkit import (
    LANES,
    add_to,
    exp,
    fma,
    inline,
    kernel,
    load,
    padded,
    read,
    splat,
    store,
    total,
)

HIDDEN_LAYERS = 2
# A shift that leads by this many temperatures leaves the others under 1e-15, and gets no gradient.
SATURATED = -math.log(1e-15)


class Network(NamedTuple):
    """The weights of L masked MLPs, or their gradients, with outputs on the last axis.

    The H hidden units and the D·K logits are padded to whole vectors, H' and O'.
    """

    first: np.ndarray  # (L, D·K, H')
    hidden: np.ndarray  # (L, 1, H', H')
    last: np.ndarray  # (L, H', O')
    bias: np.ndarray  # (L, 2 H' + O')


class Walk(NamedTuple):
    """What a walk remembers of the prefixes that it is in."""

    height: int  # H'
    units: np.ndarray  # (D + 1,): those of degree d are units[d] to units[d + 1]
    sums: np.ndarray  # (D + 1, L, 2 H' + O'): the bias plus the inputs known so far
    errors: np.ndarray  # the gradient of `sums`
    has_errors: np.ndarray  # (D + 1, L)
    symbols: np.ndarray  # (D + 1, L + 1): the last column's, before each layer and after all
    shifts: np.ndarray  # (D + 1, L): of the next column
    undecided: np.ndarray  # (D + 1, L): whether that shift has a gradient
    costs: np.ndarray  # (D + 1, L, K): the gradient of that shift's one-hot vector
    mass: np.ndarray  # (D + 1,): the weight of the rows below
    scratch: np.ndarray  # (3, K')


def new_walk(network: Network, degrees: np.ndarray, n_columns: int, alphabet: int) -> Walk:
    """Allocate the buffers, for hidden units with ascending `degrees` (H,)."""
    n_layers, width = network.bias.shape
    slots = n_columns + 1
    return Walk(
        height=network.first.shape[2],
        units=np.searchsorted(degrees, np.arange(slots)),
        # A vector of logits may be read across the end of its slot.
        sums=np.zeros((slots + 1, n_layers, width)),
        errors=np.zeros((slots, n_layers, width)),
        has_errors=np.zeros((slots, n_layers), bool),
        symbols=np.zeros((slots, n_layers + 1), np.int64),
        shifts=np.zeros((slots, n_layers), np.int64),
        undecided=np.zeros((slots, n_layers), bool),
        costs=np.zeros((slots, n_layers, alphabet)),
        mass=np.zeros(slots),
        scratch=np.zeros((3, padded(alphabet))),
    )


def sorted_rows(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the order that sorts `codes`, the rows, and how far each equals the one before."""
    order = np.lexsort(codes.T[::-1])
    rows = codes[order]
    shared = np.zeros(len(rows), np.int64)
    shared[1:] = (rows[1:] == rows[:-1]).cumprod(axis=1).sum(axis=1)
    return order, rows, shared


@kernel
def transform(
    network: Network, walk: Walk, rows: np.ndarray, shared: np.ndarray, latent: np.ndarray
) -> None:
    """Write the base distribution's symbols for sorted `rows` (n, D) to `latent` (n, D)."""
    n_rows, n_columns = rows.shape
    _begin(network, walk)
    for n in range(n_rows):
        for column in range(n_columns):
            if column >= shared[n]:
                _enter(network, walk, column, rows[n, column], 1.0)
            latent[n, column] = walk.symbols[column + 1, -1]


@kernel
def add_gradient(
    network: Network,
    log_base: np.ndarray,
    temperature: float,
    walk: Walk,
    rows: np.ndarray,
    shared: np.ndarray,
    weights: np.ndarray,
    gradient: Network,
    histogram: np.ndarray,
) -> None:
    """Add the straight-through gradient of −Σ_n weights[n] log p(rows[n]) to `gradient`.

    The weights of the base distribution's symbols are added to `histogram` (D, K).
    """
    n_rows, n_columns = rows.shape
    _begin(network, walk)
    for n in range(n_rows):
        for column in range(shared[n], n_columns):
            _enter(network, walk, column, rows[n, column], temperature)
        walk.mass[n_columns] += weights[n]
        kept = shared[n + 1] if n + 1 < n_rows else 0
        for column in range(n_columns - 1, kept - 1, -1):
            _leave(network, log_base, temperature, walk, column, gradient, histogram)
    for layer in range(len(network.bias)):
        for i in range(network.bias.shape[1]):
            gradient.bias[layer, i] += walk.errors[0, layer, i]
            walk.errors[0, layer, i] = 0


@inline
def _begin(network: Network, walk: Walk) -> None:
    """The first column's logits have no inputs and so no bias: its shift stays 0."""
    for layer in range(len(network.bias)):
        for i in range(network.bias.shape[1]):
            walk.sums[0, layer, i] = network.bias[layer, i]


@inline
def _enter(network: Network, walk: Walk, column: int, symbol: int, temperature: float) -> None:
    """Extend the prefix by `symbol`, and find each layer's shift of the next column."""
    _, n_layers, alphabet = walk.costs.shape
    n_inputs, height = network.first.shape[1:]
    slot, logits, n_logits = column + 1, HIDDEN_LAYERS * height, network.last.shape[2]
    low, high = walk.units[column], walk.units[slot]
    for layer in range(n_layers):
        walk.symbols[slot, layer] = symbol
        if slot * alphabet < n_inputs:
            here, before = _at(walk, slot, layer, 0), _at(walk, column, layer, 0)
            row = (layer * n_inputs + column * alphabet + symbol) * height
            for i in range(_floor(low), height, LANES):
                value = load(walk.sums, before + i) + load(network.first, row + i)
                store(walk.sums, here + i, value)
            for depth in range(1, HIDDEN_LAYERS):
                matrix = (layer * (HIDDEN_LAYERS - 1) + depth - 1) * height * height
                sources, targets = here + (depth - 1) * height, depth * height
                _push(
                    (network.hidden, matrix, height),
                    (sources, low, high),
                    (walk.sums, before + targets, here + targets, low),
                )
            _push(
                (network.last, layer * height * n_logits, n_logits),
                (here + logits - height, low, high),
                (walk.sums, before + logits, here + logits, slot * alphabet),
            )
            _choose_shift(walk, slot, layer, temperature)
        symbol = _minus(symbol, walk.shifts[column, layer], alphabet)
    walk.symbols[slot, n_layers] = symbol


@inline
def _push(matrix: tuple, sources: tuple, targets: tuple) -> None:
    """sums[here + i] = sums[before + i] + Σ_u relu(sums[at + u]) W[u, i], for i from `first` on."""
    weights, offset, width = matrix
    at, low, high = sources
    sums, before, here, first = targets
    for i in range(_floor(first), width, LANES):
        store(sums, here + i, load(sums, before + i))
    for unit in range(low, high):
        value = read(sums, at + unit)
        if value > 0:
            row = offset + unit * width
            for i in range(_floor(first), width, LANES):
                store(sums, here + i, fma(load(weights, row + i), value, load(sums, here + i)))


@inline
def _choose_shift(walk: Walk, slot: int, layer: int, temperature: float) -> None:
    alphabet = walk.costs.shape[2]
    at = _at(walk, slot, layer, HIDDEN_LAYERS) + slot * alphabet
    shift, best, second = 0, read(walk.sums, at), -math.inf
    for k in range(1, alphabet):
        value = read(walk.sums, at + k)
        shift = k if value > best else shift
        best, second = max(best, value), max(second, min(best, value))
    walk.shifts[slot, layer] = shift
    walk.undecided[slot, layer] = best - second < SATURATED * temperature


@inline
def _leave(
    network: Network,
    log_base: np.ndarray,
    temperature: float,
    walk: Walk,
    column: int,
    gradient: Network,
    histogram: np.ndarray,
) -> None:
    """Drop `column` from the prefix, and hand its rows' errors to the shorter one."""
    _, n_layers, alphabet = walk.costs.shape
    height, slot = walk.height, column + 1
    mass, walk.mass[slot] = walk.mass[slot], 0.0
    walk.mass[column] += mass
    histogram[column, walk.symbols[slot, n_layers]] += mass
    # The gradient of a layer's one-hot output, and the place for that of its input.
    outer, inner = 1, 2
    for k in range(alphabet):
        walk.scratch[outer, k] = -mass * log_base[column, k]
    for layer in range(n_layers - 1, -1, -1):
        if walk.undecided[column, layer]:
            symbol = walk.symbols[slot, layer]
            for k in range(alphabet):
                walk.costs[column, layer, k] += walk.scratch[outer, _minus(symbol, k, alphabet)]
        if layer:
            shift = walk.shifts[column, layer]
            for k in range(alphabet):
                walk.scratch[inner, k] = walk.scratch[outer, _minus(k, shift, alphabet)]
        _shift_errors(walk, slot, layer, temperature)
        if walk.has_errors[slot, layer]:
            _unit_errors(network, walk, column, layer, gradient)
            here, low = _at(walk, slot, layer, 0), walk.units[column]
            for k in range(alphabet if layer else 0):
                row = (layer * network.first.shape[1] + column * alphabet + k) * height
                product = splat(0.0)
                for i in range(_floor(low), height, LANES):
                    product = fma(
                        load(network.first, row + i), load(walk.errors, here + i), product
                    )
                walk.scratch[inner, k] += total(product)
            _hand_up(walk, column, layer)
        outer, inner = inner, outer


@inline
def _shift_errors(walk: Walk, slot: int, layer: int, temperature: float) -> None:
    """Set the next column's logit errors to p (c − Σ p c) / temperature, for softmax p, costs c."""
    if not walk.undecided[slot, layer]:
        return
    alphabet = walk.costs.shape[2]
    at = _at(walk, slot, layer, HIDDEN_LAYERS) + slot * alphabet
    best, sharpness = read(walk.sums, at + walk.shifts[slot, layer]), 1 / temperature
    odds = walk.scratch  # Its first row.
    for k in range(0, alphabet, LANES):
        store(odds, k, exp((load(walk.sums, at + k) - best) * sharpness))
    all_odds, mean = 0.0, 0.0
    for k in range(alphabet):
        all_odds += read(odds, k)
        mean += read(odds, k) * walk.costs[slot, layer, k]
    mean, scale = mean / all_odds, sharpness / all_odds
    for k in range(alphabet):
        excess, walk.costs[slot, layer, k] = walk.costs[slot, layer, k] - mean, 0.0
        walk.errors.flat[at + k] = read(odds, k) * scale * excess
    walk.has_errors[slot, layer] = True


@inline
def _unit_errors(network: Network, walk: Walk, column: int, layer: int, gradient: Network) -> None:
    """Pass the errors back through the units of degree `column`, and add their gradients."""
    alphabet = walk.costs.shape[2]
    n_inputs, height = network.first.shape[1:]
    slot, logits, n_logits = column + 1, HIDDEN_LAYERS * height, network.last.shape[2]
    here = _at(walk, slot, layer, 0)
    low, high = walk.units[column], walk.units[slot]
    _pull(
        (network.last, gradient.last, layer * height * n_logits, n_logits),
        (walk.sums, here + logits - height, low, high),
        (walk.errors, here + logits, slot * alphabet),
    )
    for depth in range(HIDDEN_LAYERS - 1, 0, -1):
        matrix = (layer * (HIDDEN_LAYERS - 1) + depth - 1) * height * height
        _pull(
            (network.hidden, gradient.hidden, matrix, height),
            (walk.sums, here + (depth - 1) * height, low, high),
            (walk.errors, here + depth * height, low),
        )
    row = (layer * n_inputs + column * alphabet + walk.symbols[slot, layer]) * height
    for i in range(_floor(low), height, LANES):
        add_to(gradient.first, row + i, load(walk.errors, here + i))


@inline
def _pull(matrix: tuple, sources: tuple, targets: tuple) -> None:
    """The backward pass of `_push`."""
    weights, gradient, offset, width = matrix
    sums, at, low, high = sources
    errors, here, first = targets
    for unit in range(low, high):
        value = read(sums, at + unit)
        if value > 0:
            row, product = offset + unit * width, splat(0.0)
            for i in range(_floor(first), width, LANES):
                error = load(errors, here + i)
                product = fma(load(weights, row + i), error, product)
                store(gradient, row + i, fma(error, value, load(gradient, row + i)))
            errors.flat[at + unit] = total(product)


@inline
def _hand_up(walk: Walk, column: int, layer: int) -> None:
    """Move a layer's errors to the prefix that ends before `column`."""
    slot = column + 1
    for depth in range(HIDDEN_LAYERS + 1):
        here, before = _at(walk, slot, layer, depth), _at(walk, column, layer, depth)
        first, end = walk.units[column], walk.height
        if depth == HIDDEN_LAYERS:
            first, end = slot * walk.costs.shape[2], walk.sums.shape[2] - depth * walk.height
        for i in range(_floor(first), end, LANES):
            add_to(walk.errors, before + i, load(walk.errors, here + i))
            store(walk.errors, here + i, splat(0.0))
    walk.has_errors[slot, layer], walk.has_errors[column, layer] = False, True


@inline
def _at(walk: Walk, slot: int, layer: int, depth: int) -> int:
    """Return where `sums` and `errors` keep a hidden layer, or at the last `depth` the logits."""
    _, n_layers, width = walk.sums.shape
    return (slot * n_layers + layer) * width + depth * walk.height


@inline
def _floor(index: int) -> int:
    """Round down to a whole vector. The masks and zero errors keep the extra lanes harmless."""
    return index & -LANES


@inline
def _minus(a: int, b: int, alphabet: int) -> int:
    """(a − b) mod alphabet."""
    return a - b + (alphabet if a < b else 0)
