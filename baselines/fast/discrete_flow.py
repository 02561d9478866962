"""The fast twin of plain/discrete_flow.py, in single precision. flow_passes.py has its passes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import log_softmax

from baselines.base import DivergedError
from baselines.fast.flow_passes import HIDDEN_LAYERS, Layout, add_gradient, new_buffers, transform
from baselines.fast.lanes import FITS, NODES, cells, load, load_shared, splat, store
from baselines.fast.prefix_tree import Forest, prefix_forest
from baselines.inputs import checked_codes, frequencies
from baselines.settings import FlowSettings
from e2m.core.engine.toolkit import FLUSH_DENORMALS, kernel, sqrt, swap_float_mode

# The defaults of torch.optim.Adam, which cannot give each of several fits its own rate.
BETA1, BETA2, EPSILON = 0.9, 0.999, 1e-8


def unit_degrees(n_columns: int, hidden_units: int) -> np.ndarray:
    """Return the last column that each hidden unit sees, in ascending order.

    Unit u sees the first 1 + (u mod (D − 1)) columns. With fewer than D − 1 units, no shift
    depends on the columns after the first `hidden_units`.
    """
    return np.sort(np.arange(hidden_units) % max(n_columns - 1, 1))


def layer_masks(n_columns: int, alphabet: int, degrees: np.ndarray) -> list[np.ndarray]:
    """Return the masks of an MLP's three matrices, each (inputs, outputs)."""
    columns = np.repeat(np.arange(n_columns), alphabet)
    stages = [columns, *[degrees] * HIDDEN_LAYERS, columns - 1]
    return [before[:, None] <= after for before, after in pairwise(stages)]


class FastDiscreteFlow(FlowSettings):
    """A flow whose parameters lie in one vector.

    `parameters_` holds the base's logits (D, K), and then for each layer its biases and
    `matrix[mask]` of each of its matrices.
    """

    def fit(self, codes: np.ndarray, counts: np.ndarray, levels: tuple[int, ...]) -> Self:
        self.fit_together([self], codes, counts, levels)
        self._require_finite()
        return self

    @staticmethod
    def fit_together(
        flows: Sequence["FastDiscreteFlow"],
        codes: np.ndarray,
        counts: np.ndarray,
        levels: tuple[int, ...],
    ) -> None:
        """Fit each flow exactly as `fit` would. One that diverges says so when it is scored.

        Up to `FITS` flows of the same size and epochs take about as long as one.
        """
        codes = checked_codes(codes, levels)
        forest = prefix_forest(codes, frequencies(counts, len(codes)))
        alike = defaultdict(list)
        for flow in flows:
            flow.check()
            flow._start(levels)
            alike[flow.n_layers, flow.hidden_units, flow.epochs].append(flow)
        for group in alike.values():
            for first in range(0, len(group), FITS):
                _train(group[first : first + FITS], forest)
        for flow in flows:
            if np.isfinite(flow.parameters_).all():
                flow._note_collapse(codes, forest)

    def score_samples(self, codes: np.ndarray) -> np.ndarray:
        self._require_finite()
        codes = checked_codes(codes, self.levels_)
        latent = self._latent(prefix_forest(codes, np.zeros(len(codes))))
        log_base = log_softmax(self.unpack(self.parameters_)[0].astype(float), axis=1)
        return np.take_along_axis(log_base.T, latent, axis=0).sum(axis=1)

    def unpack(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """View parameters (P, ...) as the base's logits (D, K, ...) and the layers' (L, ·, ...)."""
        shape = len(self.levels_), max(self.levels_)
        layers = flat[math.prod(shape) :][: self.n_layers * self.layout_.n_weights]
        return (
            flat[: math.prod(shape)].reshape(shape + flat.shape[1:]),
            layers.reshape(self.n_layers, -1, *flat.shape[1:]),
        )

    def _note_collapse(self, codes: np.ndarray, forest: Forest) -> None:
        """With the same shifts for every row, the flow treats the columns as independent."""
        shifts = (codes - self._latent(forest)) % max(self.levels_)
        self.collapsed_ = bool((shifts == shifts[0]).all())

    def _require_finite(self) -> None:
        if not np.isfinite(self.parameters_).all():
            raise DivergedError("the flow's parameters are no longer finite")

    def _latent(self, forest: Forest) -> np.ndarray:
        """Return the base distribution's symbols (n, D) for the rows in `forest`."""
        parameters = cells(len(self.parameters_))
        parameters[:, 0] = self.parameters_
        buffers = new_buffers(self.layout_, self.n_layers, forest)
        transform(self.layout_, self.unpack(parameters)[1], forest, buffers)
        return buffers.symbols.reshape(-1, FITS)[forest.paths, 0].astype(np.int64)

    def _start(self, levels: tuple[int, ...]) -> None:
        self.levels_, shape = levels, (len(levels), max(levels))
        self.degrees_ = unit_degrees(shape[0], self.hidden_units)
        masks = layer_masks(*shape, self.degrees_)
        self.layout_ = _layout(self.levels_, self.degrees_, masks)
        rng = np.random.default_rng(self.seed)
        pieces = [rng.standard_normal(math.prod(shape))]
        for _ in range(self.n_layers):
            # As in torch.nn.Linear: uniform within ±1/√inputs. The last row is the bias.
            drawn = [
                (rng.uniform(-1, 1, (len(mask) + 1, mask.shape[1])) / math.sqrt(len(mask)), mask)
                for mask in masks
            ]
            pieces += [matrix[-1] * mask.any(axis=0) for matrix, mask in drawn]
            pieces += [matrix[:-1][mask] for matrix, mask in drawn]
        self.parameters_ = np.concatenate(pieces, dtype=np.float32)


def _layout(levels: tuple[int, ...], degrees: np.ndarray, masks: list[np.ndarray]) -> Layout:
    n_columns, alphabet = len(levels), max(levels)
    ends = np.cumsum([mask.shape[1] for mask in masks])
    n_units = np.bincount(degrees, minlength=n_columns)
    stages, offset = np.zeros((n_columns, len(masks), 4), np.int64), ends[-1]
    for stage, end in enumerate(ends):
        for column in range(n_columns):
            n_sources = n_units[column] if stage else alphabet
            n_targets = n_units[column:].sum()
            if stage == HIDDEN_LAYERS:
                n_targets = (n_columns - 1 - column) * alphabet
            stages[column, stage] = offset, n_sources, end - n_targets, end
            offset += n_sources * n_targets
    return Layout(int(alphabet), int(ends[-1]), int(offset), np.array(levels, np.int64), stages)


def _train(flows: list[FastDiscreteFlow], forest: Forest) -> None:
    """Train up to `FITS` flows of one size, each in its own lane."""
    first, size = flows[0], len(flows[0].parameters_)
    parameters, gradient, mean, square = cells(4, size + -size % NODES)
    rates, sharpness = cells(2)
    for lane, flow in enumerate(flows):
        parameters[:size, lane] = flow.parameters_
        with np.errstate(over="ignore"):  # Such a flow diverges, and says so.
            rates[lane], sharpness[lane] = flow.learning_rate, 1 / flow.temperature
    logits, weights = first.unpack(parameters)
    base_gradient, weights_gradient = first.unpack(gradient)
    layout, buffers = first.layout_, new_buffers(first.layout_, first.n_layers, forest)
    mode = _set_float_mode(FLUSH_DENORMALS)
    try:
        with np.errstate(all="ignore"):  # A flow that diverges must not disturb the others.
            for step in range(1, first.epochs + 1):
                log_base = logits - logits.max(axis=1, keepdims=True)
                log_base -= np.log(np.exp(log_base).sum(axis=1, keepdims=True))
                add_gradient(
                    layout,
                    weights,
                    log_base,
                    sharpness,
                    forest,
                    buffers,
                    weights_gradient,
                    base_gradient,
                )
                # So far it is the histogram of the base's symbols.
                expected = np.exp(log_base) * base_gradient.sum(axis=1, keepdims=True)
                np.subtract(expected, base_gradient, out=base_gradient)
                _adam_step(parameters, gradient, mean, square, rates, step)
    finally:
        _set_float_mode(mode)
    for lane, flow in enumerate(flows):
        flow.parameters_ = parameters[:size, lane].copy()


@kernel
def _set_float_mode(mode: int) -> int:
    return swap_float_mode(mode)


@kernel
def _adam_step(
    parameters: np.ndarray,
    gradient: np.ndarray,
    mean: np.ndarray,
    square: np.ndarray,
    rates: np.ndarray,
    step: int,
) -> None:
    """θ −= rate · m̂ / (√v̂ + ε), for the running means m and v. It also clears `gradient`."""
    rate = load_shared(rates, 0) / (1 - BETA1**step)
    correction = 1 / math.sqrt(1 - BETA2**step)
    for i in range(len(parameters) // NODES):
        slope = load(gradient, i)
        m = load(mean, i) * BETA1 + slope * (1 - BETA1)
        v = load(square, i) * BETA2 + slope * slope * (1 - BETA2)
        store(parameters, i, load(parameters, i) - rate * m / (sqrt(v) * correction + EPSILON))
        store(mean, i, m)
        store(square, i, v)
        store(gradient, i, splat(0))
