"""Exact inference by passing messages along a component's tree, in time linear in the columns.

This is the plain NumPy form of `engine.kernels.messages`, with messages as logarithms. It serves
the queries that need the hidden states themselves: samples and latent classes.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from e2m.core.component import Component
from e2m.core.structures.base import ROOT
from e2m.tabular.rows import MISSING


def _log(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, 1.0)


class Evidence:
    """What rows of codes (n, D), with missing cells, say about one component's hidden states."""

    def __init__(self, component: Component, codes: np.ndarray) -> None:
        self.component, self.codes = component, codes
        # log p(the observed cells under a hidden variable | its state), of shape (n, states)
        self.below: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((len(codes), 1)))
        # For each table, p(its hidden states | parent, row), of shape (n, *hidden, parent)
        self.transitions: dict[int, np.ndarray] = {}
        for t in reversed(range(len(component.tables))):
            table, array = component.tables[t], component.arrays[t]
            levels = np.zeros(len(codes), int) if table.column is None else codes[:, table.column]
            entries = np.concatenate([array, array.sum(axis=0, keepdims=True)])  # MISSING is −1
            if not table.hidden:
                self.below[table.parent] = self.below[table.parent] + _log(entries)[levels]
                continue
            local, log_scale = entries[levels], np.zeros((len(codes), 1))
            for axis, child in enumerate(table.hidden, 1):
                largest = self.below[child].max(axis=1, keepdims=True)
                largest[largest == -np.inf] = 0.0
                others = [a for a in range(1, local.ndim) if a != axis]
                local *= np.expand_dims(np.exp(self.below[child] - largest), others)
                log_scale += largest
            message = local.sum(axis=tuple(range(1, local.ndim - 1)), keepdims=True)
            self.transitions[t] = _share(local, message)
            log_message = _log(message).reshape(len(codes), -1) + log_scale
            self.below[table.parent] = self.below[table.parent] + log_message

    @property
    def log_probability(self) -> np.ndarray:
        return self.below[ROOT][:, 0]

    def distributions(self, columns: Sequence[int]) -> dict[int, np.ndarray]:
        """Return p(level | row), (n, levels), of each column, for where its cell is missing."""
        states, wanted, result = {ROOT: np.ones((len(self.codes), 1))}, set(columns), {}
        for t, table in enumerate(self.component.tables):
            joint = states[table.parent]
            if table.hidden:
                axes = range(1, len(table.shape))
                joint = self.transitions[t] * np.expand_dims(joint, tuple(axes[:-1]))
                for axis, child in enumerate(table.hidden, 1):
                    states[child] = joint.sum(axis=tuple(a for a in axes if a != axis))
            if table.column is not None and table.column in wanted:
                array = self.component.arrays[t].reshape(table.shape[0], -1)
                given_states = _share(array, array.sum(axis=0))
                result[table.column] = joint.reshape(len(joint), -1) @ given_states.T
        return result

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw n completions (n, D) of the first row, from the top of the tree down."""
        drawn, states = np.tile(self.codes[0], (n, 1)), {ROOT: np.zeros(n, int)}
        for t, table in enumerate(self.component.tables):
            array = self.component.arrays[t]
            is_open = table.column is not None and self.codes[0, table.column] == MISSING
            odds = _share(array, array.sum(axis=0)) if is_open else np.ones((1, *array.shape[1:]))
            if table.hidden:
                odds = odds * self.transitions[t][0]
            choices = _draw(odds.reshape(-1, odds.shape[-1]).T, states[table.parent], rng)
            level, *hidden = np.unravel_index(choices, odds.shape[:-1])
            states.update(zip(table.hidden, hidden, strict=True))
            if is_open:
                drawn[:, table.column] = level
        return drawn


def _draw(odds: np.ndarray, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw one outcome from row `states[i]` of `odds` for each i."""
    cumulative = np.cumsum(odds, axis=1)
    # Row s of the odds fills the interval (s, s + 1], so one sorted search serves all rows.
    edges = _share(cumulative, cumulative[:, -1:]) + np.arange(len(odds))[:, None]
    points = np.minimum(states + rng.random(len(states)), np.nextafter(states + 1.0, 0))
    return np.searchsorted(edges.ravel(), points, side="right") - states * odds.shape[1]


def check_possible(scores: np.ndarray, labels: Sequence[object]) -> None:
    """Rows that are conditioned on must have a log-probability above −inf."""
    if (never := scores == -np.inf).any():
        raise impossible(labels[int(never.argmax())])


def impossible(row: object) -> ValueError:
    return ValueError(
        f"Cannot condition on row {row}: it has probability zero under the model. "
        "A Background component or smoothing keeps rows possible."
    )
