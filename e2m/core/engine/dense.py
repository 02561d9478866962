"""A mixture over all cells of a dense tensor, by matrix products.

Each component ends in two tables, so its unfolding is P_k = L_k R_kᵀ. Components that cut the
modes at the same place stand side by side in one product, P = [η_1 L_1, η_2 L_2, …] [R_1, R_2, …]ᵀ.
With W = T^α P^−α, the flows of the tables are L ∘ (W R) and R ∘ (Wᵀ L).
"""

import math
from typing import NamedTuple

import numpy as np

from e2m.core.engine.kernels import passes
from e2m.core.engine.kernels.compiler import kernel
from e2m.core.engine.kernels.matrices import least
from e2m.core.engine.kernels.passes import RowPlan, Sums
from e2m.core.engine.kernels.simd import LANES, load, pointer, store
from e2m.core.engine.planning import aligned_zeros
from e2m.core.engine.program import Operand, Program

_BLOCK = 1024  # cells weighed at a time, which keeps the kernel's three sweeps in the cache


class _Slot(NamedTuple):
    """A component's tables and their flows, without padding, and its columns in the product."""

    component: int
    columns: slice
    left: np.ndarray
    right: np.ndarray
    left_flow: np.ndarray
    right_flow: np.ndarray


class _Unfolding:
    """The components whose tables span the same modes. A constant one fits in anywhere."""

    def __init__(self, plan: RowPlan, roots: dict[int, tuple[Operand, ...]]) -> None:
        self.slots: list[_Slot] = []
        width = 0
        for k, root in roots.items():
            views = [
                _matrix(table, memory) for memory in (plan.values, plan.flows) for table in root
            ]
            rank = int(np.count_nonzero(views[0][0]))
            self.slots.append(_Slot(k, slice(width, width + rank), *(v[:, :rank] for v in views)))
            width += rank
        self.left = np.empty((max(len(slot.left) for slot in self.slots), width))
        self.right = np.empty((max(len(slot.right) for slot in self.slots), width))

    def multiply(self, weights: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        for slot in self.slots:
            self.left[:, slot.columns] = weights[slot.component] * slot.left
            self.right[:, slot.columns] = slot.right
        out = None if out is None else out.reshape(len(self.left), -1)
        return np.matmul(self.left, self.right.T, out=out)

    def reverse(self, ratios: np.ndarray, counts: np.ndarray) -> None:
        ratios = ratios.reshape(len(self.left), -1)
        left_flow, right_flow = ratios @ self.right, ratios.T @ self.left
        left_flow *= self.left
        right_flow *= self.right
        shares = left_flow.sum(axis=0)
        for slot in self.slots:
            counts[slot.component] = shares[slot.columns].sum()
            if (len(slot.left), len(slot.right)) == ratios.shape:  # else it has nothing to learn
                slot.left_flow[:] = left_flow[:, slot.columns]
                slot.right_flow[:] = right_flow[:, slot.columns]


def _matrix(table: Operand, memory: np.ndarray) -> np.ndarray:
    assert table.keys is not None
    return memory[table.at : table.at + table.keys.count * table.width].reshape(-1, table.width)


class _Contraction:
    """P with its modes in the order `modes` of the first unfolding, which so needs no transpose."""

    def __init__(self, program: Program) -> None:
        shape = program.support.shape
        self.plan = program.plan()
        passes.build_tables(self.plan, np.ones(program.n_parameters))  # now only the padding is 0
        cuts = [tuple(x.keys.columns for x in root if x.keys) for root in program.roots]
        first = next((cut for cut in cuts if any(cut)), None)
        by_cut: dict[tuple[tuple[int, ...], ...] | None, dict[int, tuple[Operand, ...]]] = {}
        for k, (cut, root) in enumerate(zip(cuts, program.roots, strict=True)):
            by_cut.setdefault(cut if any(cut) else first, {})[k] = root
        self.modes = sum(first, ()) if first else tuple(range(len(shape)))
        self.shape = tuple(shape[d] for d in self.modes)
        self.first = _Unfolding(self.plan, by_cut.pop(first))
        if first is None:  # backgrounds alone: one row of the product must span every cell
            self.first.right = np.empty((math.prod(self.shape), self.first.right.shape[1]))
        self.others = [
            (_Unfolding(self.plan, roots), [self.modes.index(d) for d in sum(cut or (), ())])
            for cut, roots in by_cut.items()
        ]

    def reconstruct(self, params: np.ndarray, out: np.ndarray) -> None:
        passes.build_tables(self.plan, params)
        self.first.multiply(params, out)
        for unfolding, axes in self.others:
            view = out.transpose(axes)
            view += unfolding.multiply(params).reshape(view.shape)


def full_tensor(program: Program, params: np.ndarray) -> np.ndarray:
    """Return P, from a program over a `DenseSupport`."""
    contraction = _Contraction(program)
    tensor = np.empty(contraction.shape)
    contraction.reconstruct(params, tensor)
    return np.ascontiguousarray(tensor.transpose(np.argsort(contraction.modes)))


@kernel
def _weigh_in_place(
    cells: np.ndarray, mass: np.ndarray, log_target: np.ndarray, alpha: float, work: np.ndarray
) -> Sums:
    """Turn P into W; `work` (2, block) holds zeros and scratch."""
    total = excess = 0.0
    zeros, mixed = pointer(work, 0), pointer(work, _BLOCK)
    for start in range(0, len(cells), _BLOCK):
        n, block = least(_BLOCK, len(cells) - start), pointer(cells, start)
        for i in range(0, n, LANES):
            store(mixed, i, load(block, i))
        T, target = pointer(mass, start), pointer(log_target, start)
        sums = passes.weigh(n, mixed, zeros, T, target, 1.0 - alpha, 0.0, block)
        total, excess = total + sums[0], excess + sums[1]
    return Sums(total, excess, 0.0)


def _given_share(sums: Sums, log_share: float, beta: float) -> Sums:
    """Return the sums for P e^−log_share in place of P."""
    shift = -beta * log_share
    rise = math.expm1(shift) / beta if beta else -log_share
    return Sums(sums.total, sums.excess * math.exp(shift) + rise, shift)


class DenseSource(_Contraction):
    """The expected counts of a dense tensor T that sums to 1.

    If only the cells S are `known`, T is compared with P / P(S) there. Each other cell then counts
    as often as the model expects, which is EM for truncated data: the objective never rises.
    """

    def __init__(self, program: Program, tensor: np.ndarray, known: np.ndarray | None) -> None:
        super().__init__(program)
        self._known = None if known is None else known.transpose(self.modes).astype(float, "C")
        size = program.precision.whole_lines(tensor.size)
        self._mass, self._cells = aligned_zeros(size), aligned_zeros(size)
        self._mass[: tensor.size] = tensor.transpose(self.modes).ravel()
        self._tensor = self._cells[: tensor.size].reshape(self.shape)
        with np.errstate(divide="ignore"):
            self._log_target = np.where(self._mass > 0, np.log(self._mass), np.inf)
        self._work = np.zeros((2, _BLOCK))

    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
        self.reconstruct(params, self._tensor)
        share = 1.0 if self._known is None else float(np.vdot(self._known, self._tensor))  # P(S)
        sums = _weigh_in_place(self._cells, self._mass, self._log_target, alpha, self._work)
        if self._known is not None and share > 0:
            self._tensor += (1.0 - self._known) * (sums.total / share)
            sums = _given_share(sums, math.log(share), 1.0 - alpha)
        counts.fill(0.0)
        self.first.reverse(self._tensor, counts)
        for unfolding, axes in self.others:
            unfolding.reverse(self._tensor.transpose(axes), counts)
        passes.collect_counts(self.plan, params, counts)
        return sums
