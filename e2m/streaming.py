"""Stepwise online E²M, one batch at a time; docs/scaling.md has the derivation."""

import numpy as np
import pandas as pd

from e2m.kernels.loop import divergence
from e2m.kernels.passes import expect_rows
from e2m.mixture import Mixture
from e2m.rows import Rows, row_hashes
from e2m.sources import plan_rows
from e2m.structures.base import ROOT

BATCH_ROWS = 4096
_LONGEST_STEP = 0.8  # below 1, so that a level absent from one batch keeps some probability
_DECAY = 0.7  # in (½, 1]: the steps then sum to infinity and their squares do not
_ROWS_PER_LONG_STEP = 200  # larger batches are less noisy, so their steps stay long for longer
_SLOT_BITS = 22


class Tally:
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
        return np.log(totals) - np.log(np.maximum(pattern_totals, totals))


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


def update(
    mixture: Mixture,
    rows: Rows,
    log_target: np.ndarray,
    alpha: float,
    step: float,
    prior: np.ndarray | None,
) -> tuple[Mixture, float]:
    """Move the counts by `step` towards the batch's. Also returns the batch's L_α before that."""
    layout, batch = mixture.layout, np.empty(mixture.layout.size)
    sums = expect_rows(
        plan_rows(layout, rows.codes, rows.mass, log_target), mixture.params, alpha, batch
    )
    if sums.total > 0:
        batch /= sums.total
    counts = (1 - step) * own_counts(mixture) + step * (batch if prior is None else batch + prior)
    totals = np.bincount(layout.groups, counts)[layout.groups]
    params = np.divide(counts, totals, out=mixture.params.copy(), where=totals > 0)
    # A level absent from many batches decays geometrically, and could never return from 0.
    params = np.where(mixture.params > 0, np.maximum(params, 1e-30), params)
    return Mixture(layout, params), divergence(sums, alpha)
