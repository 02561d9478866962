"""Sources of expected counts for the loop: rows, rows shared among threads, a dense tensor."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Protocol

import numpy as np

from e2m.kernels import passes
from e2m.kernels.passes import Plan, Sums
from e2m.mixture import Layout
from e2m.program import Operand
from e2m.rows import Rows
from e2m.support import DenseSupport, RowSupport

_ROWS_PER_THREAD = 4096  # with fewer, handing the work over costs more than it saves


class Source(Protocol):
    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
        """Set `counts` to the expected count of each parameter; see `passes.expect_rows`."""


def plan_rows(layout: Layout, codes: np.ndarray, mass: np.ndarray, log_target: np.ndarray) -> Plan:
    """Prepare the kernels' pass over some or all rows of a table; see `Rows` for the arrays."""
    return layout.program(RowSupport(codes, layout.shape)).plan(mass, log_target)


def row_source(layout: Layout, rows: Rows, n_threads: int = 1) -> Plan | Source:
    n_threads = min(n_threads, len(rows.codes) // _ROWS_PER_THREAD)
    if n_threads > 1:
        return Threads(layout, rows, n_threads)
    return plan_rows(layout, rows.codes, rows.mass, rows.log_target)


def combine(parts: Sequence[tuple[Sums, np.ndarray]], counts: np.ndarray) -> Sums:
    """Add up the sums and the counts of disjoint sets of rows, on a common scale."""
    shift = max(sums.shift for sums, _ in parts)
    counts[:] = total = 0.0
    for sums, part in parts:
        scale = math.exp(sums.shift - shift)
        counts += scale * part
        total += scale * sums.total
    return Sums(total, sum(sums.excess for sums, _ in parts), shift)


class Threads:
    """Each thread passes over its own share of the rows."""

    def __init__(self, layout: Layout, rows: Rows, n_threads: int) -> None:
        cuts = np.linspace(0, len(rows.codes), n_threads + 1).astype(int)
        arrays = (rows.codes, rows.mass, rows.log_target)
        self._pool = ThreadPoolExecutor(n_threads)  # its threads end when it is collected
        self._plans = list(
            self._pool.map(
                lambda cut: plan_rows(layout, *(array[slice(*cut)] for array in arrays)),
                pairwise(cuts),
            )
        )

    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
        def one(plan: Plan) -> tuple[Sums, np.ndarray]:
            part = np.empty_like(counts)
            return passes.expect_rows(plan, params, alpha, part), part

        return combine(list(self._pool.map(one, self._plans)), counts)


class DenseContraction:
    """Each component over all cells, as the matrix product of two tables: P_k = L Rᵀ."""

    def __init__(self, layout: Layout) -> None:
        self.shape = layout.shape
        program = layout.program(DenseSupport(layout.shape))
        self.plan = program.plan(np.empty(0), np.empty(0))
        self.roots = program.roots
        self.modes = [a.keys.columns + b.keys.columns for a, b in self.roots if a.keys and b.keys]

    @staticmethod
    def matrix(table: Operand, memory: np.ndarray) -> np.ndarray:
        assert table.keys is not None
        return memory[table.at : table.at + table.keys.count * table.width].reshape(-1, table.width)

    def reconstruct(self, params: np.ndarray, out: np.ndarray) -> None:
        """Set `out` to P."""
        passes.build_tables(self.plan, params)
        out.fill(0.0)
        for weight, root, modes in zip(params, self.roots, self.modes, strict=False):
            left, right = (self.matrix(table, self.plan.values) for table in root)
            view = out.transpose(modes) if modes else out
            view += ((weight * left) @ right.T).reshape(view.shape if modes else ())


class DenseSource(DenseContraction):
    """A dense tensor T that sums to 1."""

    def __init__(self, layout: Layout, tensor: np.ndarray) -> None:
        super().__init__(layout)
        self._mass = np.concatenate([tensor.ravel(), np.zeros(-tensor.size % 4)])
        with np.errstate(divide="ignore"):
            self._log_target = np.where(self._mass > 0, np.log(self._mass), np.inf)
        self._mixed, self._offsets, self._ratios = np.zeros((3, len(self._mass)))

    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
        plan, size = self.plan, math.prod(self.shape)
        self.reconstruct(params, self._mixed[:size].reshape(self.shape))
        total, excess = passes.weigh(
            self._mixed, self._offsets, self._mass, self._log_target, alpha, 0.0, self._ratios
        )
        ratios = self._ratios[:size].reshape(self.shape)
        counts.fill(0.0)
        plan.flows.fill(0.0)
        for k, (root, modes) in enumerate(zip(self.roots, self.modes, strict=True)):
            left, right = (self.matrix(table, plan.values) for table in root)
            left_flow, right_flow = (self.matrix(table, plan.flows) for table in root)
            unfolded = (ratios.transpose(modes) if modes else ratios.sum()).reshape(len(left), -1)
            left = params[k] * left
            np.multiply(unfolded @ right, left, out=left_flow)
            np.multiply(unfolded.T @ left, right, out=right_flow)
            counts[k] = left_flow.sum()
        passes.collect_counts(plan, params, counts)
        return Sums(total, excess, 0.0)
