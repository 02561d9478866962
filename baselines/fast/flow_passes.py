"""The flow's forward and backward pass, for `FITS` flows at once, over trees of rows' prefixes.

In every layer, a hidden unit of degree d and the shift of column d + 1 depend on columns 0 to d
alone. Rows that begin alike share them, so each is computed once for a prefix and not once for a
row. A node takes over its parent's *sums*, the biases plus the inputs known so far, and adds its
own column's part. The backward pass keeps the sums' errors in the same place.

The *slopes* of a symbol s are the gradient of its one-hot vector, counted from s: slope j belongs
to entry (s + j) mod K. Shifting the symbol then leaves its slopes as they are.
"""

from typing import NamedTuple

import numpy as np

from baselines.fast.lanes import (
    NODES,
    add_shared,
    cells,
    exp,
    if_equal,
    load,
    load_shared,
    set_cell,
    splat,
    store,
)
from baselines.fast.prefix_tree import Forest
from e2m.core.engine.toolkit import Vector, if_greater, inline, kernel

HIDDEN_LAYERS = 2
_SYMBOL, _SHIFT, _LOGITS = range(3)  # places in `Buffers.kept`; the hidden units follow


class Layout(NamedTuple):
    """Where things lie in a layer's weights, which begin with the biases of its 2 H + D·K sums.

    Stage s of column d is the dense part of matrix s that starts from d: from its one-hot symbol,
    or from its units of a hidden layer, to all the sums that may see them.
    """

    alphabet: int
    n_sums: int
    n_weights: int
    levels: np.ndarray  # (D,)
    stages: np.ndarray  # (D, 3, 4): first weight, number of inputs, first target, end of targets


class Buffers(NamedTuple):
    """Arrays of vectors, with room for any one tree of G groups."""

    sums: np.ndarray  # (groups of slots, 2 H + D·K); a shift replaces the first of its logits
    kept: np.ndarray  # (L, G, ·): what the backward pass needs of a node
    slopes: np.ndarray  # (G, K)
    symbols: np.ndarray  # of all groups in the forest, after the layers so far
    scratch: np.ndarray  # (2 K,)


class Place(NamedTuple):
    """A group of nodes in one layer, and the vectors at which its parts of the buffers start."""

    layer: int
    column: int
    sums: int
    kept: int
    slopes: int


def new_buffers(layout: Layout, n_layers: int, forest: Forest) -> Buffers:
    largest = np.diff(forest.starts[:: len(layout.levels)]).max(initial=0)
    n_kept = _LOGITS + layout.alphabet + layout.stages[:, 1:, 1].sum(axis=1).max()
    return Buffers(
        sums=cells(np.diff(forest.starts).max(initial=0), layout.n_sums, NODES),
        kept=cells(n_layers, largest, n_kept, NODES),
        slopes=cells(largest, layout.alphabet, NODES),
        symbols=cells(forest.starts[-1], NODES),
        scratch=cells(2 * layout.alphabet, NODES),
    )


@kernel
def transform(layout: Layout, weights: np.ndarray, forest: Forest, buffers: Buffers) -> None:
    """Leave the base distribution's symbols in `buffers.symbols`. `weights` is (L, ·, FITS)."""
    for tree in range(0, len(forest.sizes), len(layout.levels)):
        _transform_tree(layout, weights, forest, buffers, tree)


@kernel
def add_gradient(
    layout: Layout,
    weights: np.ndarray,
    log_base: np.ndarray,
    sharpness: np.ndarray,
    forest: Forest,
    buffers: Buffers,
    gradient: np.ndarray,
    histogram: np.ndarray,
) -> None:
    """Add the straight-through gradient of the rows' weighted NLL to `gradient`.

    `sharpness` (FITS,) is 1 / temperature. The weights of the base distribution's symbols are
    added to `histogram`, which is (D, K, FITS) like `log_base`.
    """
    n_columns, first_logits = len(layout.levels), _logits(layout, 0)
    for tree in range(0, len(forest.sizes), n_columns):
        _transform_tree(layout, weights, forest, buffers, tree)
        _base_slopes(layout, log_base, forest, buffers, tree, histogram)
        if n_columns == 1:  # No shift uses the weights.
            continue
        for layer in range(len(weights) - 1, -1, -1):
            for column in range(n_columns - 1, -1, -1):
                for group in range(forest.starts[tree + column], forest.starts[tree + column + 1]):
                    place = _place(layout, forest, buffers, tree, layer, column, group)
                    _backward(layout, (weights, gradient), sharpness, buffers, place)
                _link_new_slots(layout, forest, buffers.sums, tree, column, False)
            for i in range(layout.n_sums):
                if not first_logits <= i < first_logits + layout.alphabet:
                    add_shared(gradient, layer * layout.n_weights + i, load(buffers.sums, i))


@inline
def _transform_tree(
    layout: Layout, weights: np.ndarray, forest: Forest, buffers: Buffers, tree: int
) -> None:
    for layer in range(len(weights)):
        # The first column's logits have no inputs and so no bias: its shift is 0.
        for i in range(layout.n_sums):
            store(buffers.sums, i, load_shared(weights, layer * layout.n_weights + i))
        for column in range(len(layout.levels)):
            _link_new_slots(layout, forest, buffers.sums, tree, column, True)
            for group in range(forest.starts[tree + column], forest.starts[tree + column + 1]):
                place = _place(layout, forest, buffers, tree, layer, column, group)
                symbol = load(buffers.symbols, group) if layer else load(forest.symbols, group)
                shift = load(buffers.sums, place.sums + _logits(layout, column))
                store(buffers.symbols, group, _wrap(symbol - shift, layout.alphabet))
                if column + 1 < len(layout.levels):
                    _forward(layout, weights, buffers, place, symbol)


@inline
def _link_new_slots(
    layout: Layout, forest: Forest, sums: np.ndarray, tree: int, column: int, forward: bool
) -> None:
    """Copy the parents' sums to the slots that begin at `column`, or move their errors back."""
    at, zero = tree + column, splat(0)
    for slot in range(forest.sizes[at - 1] if column else 1, forest.sizes[at]):
        child = _first_cell(layout, slot)
        parent = _first_cell(layout, forest.parents[forest.starts[at] * NODES + slot])
        for depth in range(HIDDEN_LAYERS + 1):
            _, first, end = _stage(layout, 0, column, depth)
            if depth == HIDDEN_LAYERS:
                first -= layout.alphabet
            for i in range(first * NODES, end * NODES, NODES):
                value = load_shared(sums, parent + i)
                if not forward:
                    set_cell(sums, parent + i, value + load_shared(sums, child + i))
                set_cell(sums, child + i, value if forward else zero)


@inline
def _forward(
    layout: Layout, weights: np.ndarray, buffers: Buffers, place: Place, symbol: Vector
) -> None:
    """Find the shift of the next column."""
    alphabet, sums, kept, scratch = layout.alphabet, buffers.sums, buffers.kept, buffers.scratch
    stage = _stage(layout, place.layer, place.column, 0)
    _push(weights, stage, _one_hot(layout, place, symbol, scratch), (sums, place.sums))
    for depth in range(1, HIDDEN_LAYERS + 1):
        _, at, n_units = units = _units(layout, kept, place, depth)
        for k in range(n_units):
            value = load(sums, place.sums + stage[1] + k)
            store(kept, at + k, if_greater(value, 0, value, 0))
        stage = _stage(layout, place.layer, place.column, depth)
        _push(weights, stage, units, (sums, place.sums))

    logits = place.sums + _logits(layout, place.column + 1)
    best, shift = load(sums, logits), splat(0)
    for k in range(1, alphabet):
        value = load(sums, logits + k)
        best, shift = if_greater(value, best, value, best), if_greater(value, best, k, shift)
    for k in range(alphabet):
        store(kept, place.kept + _LOGITS + k, load(sums, logits + k) - best)
    store(kept, place.kept + _SYMBOL, symbol)
    store(kept, place.kept + _SHIFT, shift)
    store(sums, logits, shift)


@inline
def _push(weights: np.ndarray, stage: tuple, inputs: tuple, targets: tuple) -> None:
    """sums[j] += Σ_k inputs[k] W[k, j]."""
    offset, first, end = stage
    values, at, n_inputs = inputs
    sums, here = targets
    for j in range(first, end if n_inputs else first):
        total = load(sums, here + j)
        for k in range(n_inputs):
            weight = load_shared(weights, offset + k * (end - first) + j - first)
            total = total + weight * load(values, at + k)
        store(sums, here + j, total)


@inline
def _base_slopes(
    layout: Layout,
    log_base: np.ndarray,
    forest: Forest,
    buffers: Buffers,
    tree: int,
    histogram: np.ndarray,
) -> None:
    alphabet, scratch = layout.alphabet, buffers.scratch
    for column in range(len(layout.levels)):
        for group in range(forest.starts[tree + column], forest.starts[tree + column + 1]):
            symbol, mass = load(buffers.symbols, group), load(forest.mass, group)
            for k in range(alphabet):
                add_shared(histogram, column * alphabet + k, if_equal(symbol, k, mass))
                store(scratch, k, load_shared(log_base, column * alphabet + k))
            at = _rotate(scratch, alphabet, symbol)
            slopes = (group - forest.starts[tree]) * alphabet
            for k in range(alphabet):
                store(buffers.slopes, slopes + k, load(scratch, at + k) * mass * -1)


@inline
def _backward(
    layout: Layout, matrix: tuple, sharpness: np.ndarray, buffers: Buffers, place: Place
) -> None:
    """Undo `_forward`, once the slots hold the errors of all their nodes' children."""
    alphabet, errors, kept, scratch = layout.alphabet, buffers.sums, buffers.kept, buffers.scratch
    layer, column, logits = place.layer, place.column, place.sums + _logits(layout, place.column)
    for k in range(alphabet):  # for the parent's `_logit_errors`
        store(errors, logits + k, load(buffers.slopes, place.slopes + k))
    if column + 1 == len(layout.levels):
        return
    _logit_errors(buffers, place, logits + alphabet, load_shared(sharpness, 0))
    targets = errors, place.sums
    for depth in range(HIDDEN_LAYERS, 0, -1):
        _, at, n_units = units = _units(layout, kept, place, depth)
        own = place.sums + layout.stages[column, depth - 1, 2]
        _pull(matrix, _stage(layout, layer, column, depth), units, targets, (errors, own))
        for k in range(n_units):
            store(errors, own + k, if_greater(load(kept, at + k), 0, load(errors, own + k), 0))
    symbol = load(kept, place.kept + _SYMBOL)
    inputs = _one_hot(layout, place, symbol, scratch)
    _pull(matrix, _stage(layout, layer, column, 0), inputs, targets, (scratch, 0))
    if layer:
        at = _rotate(scratch, alphabet, symbol)
        for k in range(alphabet):
            slope = load(buffers.slopes, place.slopes + k) + load(scratch, at + k)
            store(buffers.slopes, place.slopes + k, slope)


@inline
def _pull(matrix: tuple, stage: tuple, inputs: tuple, targets: tuple, out: tuple) -> None:
    """Undo `_push`: add to the gradient of W, and write that of the inputs to `out`."""
    weights, gradient = matrix
    offset, first, end = stage
    values, at, n_inputs = inputs
    errors, here = targets
    for k in range(n_inputs):
        value, slope = load(values, at + k), splat(0)
        for j in range(first, end):
            weight, error = offset + k * (end - first) + j - first, load(errors, here + j)
            slope = slope + load_shared(weights, weight) * error
            add_shared(gradient, weight, error * value)
        store(out[0], out[1] + k, slope)


@inline
def _logit_errors(buffers: Buffers, place: Place, logits: int, sharpness: Vector) -> None:
    """Turn the children's slopes into p (c − Σ p c) / temperature, for the softmax p.

    The cost c_k of shift k in place of μ is slope μ − k. It is measured from c_μ, so that nothing
    cancels when p_μ is near 1.
    """
    errors, kept, scratch = buffers.sums, buffers.kept, buffers.scratch
    alphabet = buffers.slopes.shape[1]
    store(scratch, 0, splat(0))
    for k in range(1, alphabet):
        store(scratch, k, load(errors, logits + alphabet - k) - load(errors, logits))
    costs = _rotate(scratch, alphabet, _wrap(load(kept, place.kept + _SHIFT) * -1, alphabet))
    all_odds, all_costs = splat(0), splat(0)
    for k in range(alphabet):
        odds = exp(load(kept, place.kept + _LOGITS + k) * sharpness)
        store(errors, logits + k, odds)
        all_odds, all_costs = all_odds + odds, all_costs + odds * load(scratch, costs + k)
    share = splat(1) / all_odds
    mean, scale = all_costs * share, sharpness * share
    for k in range(alphabet):
        excess = load(scratch, costs + k) - mean
        store(errors, logits + k, load(errors, logits + k) * scale * excess)


@inline
def _rotate(scratch: np.ndarray, alphabet: int, amount: Vector) -> int:
    """Move vector (k + amount) mod K of `scratch` to place k, and return where place 0 is.

    Each lane has its own amount, so this takes one round for each binary digit.
    """
    source, target, step = 0, alphabet, 1
    while 2 * step < alphabet:
        step *= 2
    while step:
        for k in range(alphabet):
            moved = load(scratch, source + k + step - (alphabet if k + step >= alphabet else 0))
            store(scratch, target + k, if_greater(step, amount, load(scratch, source + k), moved))
        amount = if_greater(step, amount, amount, amount - step)
        source, target, step = target, source, step // 2
    return source


@inline
def _one_hot(layout: Layout, place: Place, symbol: Vector, scratch: np.ndarray) -> tuple:
    """Return the inputs of stage 0. The first layer sees only the column's real levels."""
    size = layout.alphabet if place.layer else layout.levels[place.column]
    for k in range(size):
        store(scratch, k, if_equal(symbol, k, 1))
    return scratch, 0, size


@inline
def _units(layout: Layout, kept: np.ndarray, place: Place, depth: int) -> tuple:
    """Return the inputs of a later stage: their array, first vector and number."""
    n_units = layout.stages[place.column, depth, 1]
    return kept, place.kept + _LOGITS + layout.alphabet + (depth - 1) * n_units, n_units


@inline
def _stage(layout: Layout, layer: int, column: int, depth: int) -> tuple[int, int, int]:
    """Return the stage's first weight, its first target and the end of its targets."""
    offset = layer * layout.n_weights + layout.stages[column, depth, 0]
    return offset, layout.stages[column, depth, 2], layout.stages[column, depth, 3]


@inline
def _place(
    layout: Layout, forest: Forest, buffers: Buffers, tree: int, layer: int, column: int, group: int
) -> Place:
    in_column, in_tree = group - forest.starts[tree + column], group - forest.starts[tree]
    kept = (layer * buffers.kept.shape[1] + in_tree) * buffers.kept.shape[2]
    return Place(layer, column, in_column * layout.n_sums, kept, in_tree * layout.alphabet)


@inline
def _first_cell(layout: Layout, slot: int) -> int:
    return slot // NODES * layout.n_sums * NODES + slot % NODES


@inline
def _logits(layout: Layout, column: int) -> int:
    return layout.n_sums - (len(layout.levels) - column) * layout.alphabet


@inline
def _wrap(symbol: Vector, alphabet: int) -> Vector:
    """Return `symbol` mod K, for −K < symbol < K."""
    return if_greater(0, symbol, symbol + alphabet, symbol)
