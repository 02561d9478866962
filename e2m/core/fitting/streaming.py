"""Stepwise online E²M, one batch at a time; docs/scaling.md has the derivation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from e2m.core.engine.kernels.loop import divergence, use_printed_rule
from e2m.core.fitting.recipe import Recipe
from e2m.core.fitting.sources import row_source
from e2m.core.fitting.training import Run
from e2m.core.mixture import Layout, Mixture
from e2m.core.structures.base import ROOT
from e2m.pickles import Pickled
from e2m.tabular.rows import Rows, log_target, row_hashes

BATCH_ROWS = 4096
_LONGEST_STEP = 0.8  # below 1, so that a level absent from one batch keeps some probability
_DECAY = 0.7  # in (½, 1]: the steps then sum to infinity and their squares do not
_ROWS_PER_LONG_STEP = 200  # larger batches are less noisy, so their steps stay long for longer
_SLOT_BITS = 22


class Tally(Pickled):
    """How often each row has been seen, in fixed memory: a count-min sketch of 64 MiB.

    Counts are exact up to about a million distinct rows. Beyond that, rows share counters, and the
    typical count of a row never seen is taken off.
    """

    def __init__(self) -> None:
        self._counters = np.zeros((2, 2**_SLOT_BITS))

    def _slots(self, hashes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        halves = np.array([hashes, hashes >> np.uint64(32)]) & np.uint64(2**_SLOT_BITS - 1)
        return np.arange(2)[:, None], halves.astype(np.intp)

    def add(self, hashes: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Count the distinct rows of a batch, and return their totals so far."""
        unseen = self._counters[self._slots(pd.util.hash_array(np.arange(256)))].min(axis=0)
        slots = self._slots(hashes)
        before = self._counters[slots].min(axis=0)
        for counters, at in zip(self._counters, slots[1], strict=True):
            np.maximum.at(counters, at, before + counts)
        return counts + np.maximum(before - np.median(unseen), 0.0)

    def log_target(self, rows: Rows) -> np.ndarray:
        """Count a batch, and return `Rows.log_target` as it is in all the rows so far."""
        patterns, pattern_counts, pattern = rows.patterns
        totals = self.add(row_hashes(rows.codes), rows.counts)
        # Codes are at least −1, so no row hashes like a pattern.
        pattern_totals = self.add(row_hashes(patterns - 2), pattern_counts)[pattern]
        return log_target(totals, np.maximum(pattern_totals, totals))


def step_size(earlier: float, n_rows: int) -> float:
    """Return γ for a batch of `n_rows`, after rows that weigh as much as `earlier` such batches."""
    patience = max(n_rows / _ROWS_PER_LONG_STEP, 1.0)
    return min((1 + earlier / patience) ** -_DECAY, _LONGEST_STEP)


def own_counts(mixture: Mixture) -> np.ndarray:
    """Return the expected counts, per row, of rows drawn from the mixture itself.

    Their M-step gives the mixture back, so they stand for the running average of the counts.
    """
    layout, counts = mixture.layout, mixture.params.copy()
    for weight, tables, arrays in zip(
        mixture.weights, layout.learned_tables, layout.split(counts), strict=True
    ):
        reached = {ROOT: np.array([weight])}
        for table, array in zip(tables, arrays, strict=True):
            array *= reached[table.parent]
            for axis, child in enumerate(table.hidden, 1):
                reached[child] = array.sum(axis=tuple(set(range(array.ndim)) - {axis}))
    return counts


def batches(
    codes: np.ndarray, weights: np.ndarray | None, shape: tuple[int, ...], rng: np.random.Generator
) -> Iterator[tuple[Rows, int]]:
    """Shuffle rows of codes (n, D) into batches; yields each with its number of rows."""
    order = rng.permutation(np.arange(len(codes)) if weights is None else np.flatnonzero(weights))
    for batch in np.array_split(order, max(len(order) // BATCH_ROWS, 1)):
        rows = Rows.count(codes[batch], shape, None if weights is None else weights[batch])
        yield rows, len(batch)


def first_run(layout: Layout, rows: Rows, recipe: Recipe, rng: np.random.Generator) -> Run:
    """A short smoothed fit of the first batch saves many of the stream's own steps.

    It has α = 1: on so few rows, a smaller α drops whole classes, which never come back.
    """
    short = replace(
        recipe,
        alpha=1.0,
        smoothing=max(recipe.smoothing, 0.1 * rows.total / len(rows.codes)),
        max_iter=min(recipe.max_iter, 50),
        verbose=False,
    )
    return short.best_run(row_source(layout, rows, recipe.n_threads), layout, rows.total, rng)


@dataclass
class Stream:
    """A mixture that learns from one batch after another."""

    mixture: Mixture
    weight_seen: float
    tally: Tally | None = None  # only α < 1 needs one

    def learn(self, rows: Rows, n_rows: int, recipe: Recipe) -> float:
        """Move the counts towards a batch's, and return the batch's L_α before that."""
        target = rows.log_target
        if recipe.alpha < 1:
            self.tally = self.tally or Tally()
            target = self.tally.log_target(rows)
        step = step_size(self.weight_seen / rows.total, n_rows)
        self.weight_seen += rows.total

        layout, old = self.mixture.layout, self.mixture.params
        batch = np.empty(layout.size)
        sums = layout.plan_rows(rows.codes, rows.mass, target).expect(old, recipe.alpha, batch)
        if sums.total > 0:
            batch /= sums.total
            if recipe.weight_rule == "printed":
                use_printed_rule(batch, old, len(layout.structures))
        if (prior := recipe.prior(layout, self.weight_seen)) is not None:
            batch += prior
        params = layout.normalised((1 - step) * own_counts(self.mixture) + step * batch, old)
        # A level absent from many batches decays geometrically, and could never return from 0.
        self.mixture = Mixture(layout, np.where(old > 0, np.maximum(params, 1e-30), params))
        return divergence(sums, recipe.alpha)
