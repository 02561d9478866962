"""Record how a mixture is contracted, as steps that the kernels run on every pass.

A structure writes its probability with `leaf`, `product` and `matmul`. While few combinations of
levels occur in the columns that a result depends on, it is a *table*: worked out once a pass for
each combination. Otherwise it is worked out for each row, a block of rows at a time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from e2m.core.engine.kernels import steps
from e2m.core.engine.kernels.passes import RowPlan
from e2m.core.engine.kernels.simd import padded
from e2m.core.engine.merging import TABLE_VALUES
from e2m.core.engine.planning import Operand, Step, make_plan
from e2m.core.engine.support import Keys, RowSupport, Support


class Program:
    """The contraction of one mixture over one support."""

    def __init__(self, support: Support, n_parameters: int) -> None:
        self.support, self.n_parameters = support, n_parameters
        self.precision = support.precision
        # Whether a row's probability is too small to be multiplied out as it is.
        self.is_wide = np.log2(support.shape).sum() > self.precision.safe_bits
        self.roots: list[tuple[Operand, ...]] = []
        self._parts: list[Any] = []
        self._steps: list[Step] = []
        self._copied: list[np.ndarray] = []
        self._summed: list[np.ndarray] = []
        self._constants: list[tuple[np.ndarray, np.ndarray | float]] = []
        self._tables_end = 0
        self._row_width = 0

    def leaf(
        self, positions: np.ndarray, column: int | None, *, last: bool = False, tiled: bool = False
    ) -> Operand:
        """Return the entry `params[positions[level]]` for each row's level in `column`.

        A missing cell gets the sum over the levels. For a `last` table, which has no hidden
        variable under it, that sum is 1 whatever the parameters, so the row does not update it.
        A `tiled` matrix has its rows padded as well as its columns, so it can be multiplied by one.
        """
        keys = Keys(1) if column is None else self.support.column(column)
        shape = positions.shape[1:]
        room = (padded(shape[0]), *shape[1:]) if tiled else shape
        operand, at = self._new_leaf(room, keys, math.log2(len(positions)))
        at = at[:, : shape[0]]
        self._copied.append(np.array([at[: len(positions)].ravel(), positions.ravel()], np.int32))
        if keys.count > len(positions) and last:
            self._constants.append((at[-1], 1.0))
        elif keys.count > len(positions):
            targets = np.tile(at[-1].ravel(), len(positions))
            self._summed.append(np.array([targets, positions.ravel()], np.int32))
        return operand

    def uniform(self) -> Operand:
        """Return 1 over the number of cells that each row's observed columns span."""
        bits = np.log2(self.support.shape)
        keys, spans = Keys(1), bits.sum(keepdims=True)
        if isinstance(self.support, RowSupport) and any(self.support.has_missing):
            spans, ids = np.unique(self.support.observed(bits), return_inverse=True)
            keys = Keys(len(spans), (), self.support.padded(ids))
        if not self.is_wide:
            operand, at = self._new_leaf((1,), keys, bits.sum())
            self._constants.append((at[:, 0], 2.0**-spans))
            return operand
        operand, at = self._new_leaf((self.precision.padded(1),), keys, 0.0)
        self._constants += [(at, -math.inf), (at[:, 0], -math.log(2) * spans)]
        return replace(operand, logarithmic=True)

    def by_differences(self, sizes: np.ndarray, profiles: Sequence[np.ndarray]) -> list[Operand]:
        """Work out a whole CP component by a kernel of its own. Nothing is left to multiply."""
        from e2m.core.engine.differences import DifferencesPlan  # most fits never need it

        assert isinstance(self.support, RowSupport)
        part = DifferencesPlan(
            component=len(self.roots),
            rank=sizes.size,
            precision=self.precision,
            codes=self.support.sparse(),
            shape=self.support.shape,
            sizes_at=sizes.flat[0],
            profiles_at=np.array([at.flat[0] for at in profiles]),
        )
        part.table_at = self._new_table(part.table_size, Keys(1), 0.0).at
        part.row_at = self._place(part.stride, None)
        self._parts.append(part)
        return []

    def logarithm(self, table: Operand) -> Operand:
        """Return a table as logarithms, whose products are sums and so never underflow.

        They may only be multiplied with each other, elementwise, and handed to `end_component`.
        """
        zero = self._constant(0.0, table.width)
        logs = self._step(steps.ADD_LOG, zero, replace(table, bits=0.0), table.width, merge=True)
        return replace(logs, logarithmic=True)

    def product(self, operands: Sequence[Operand]) -> Operand:
        """Return the elementwise product."""
        chunks = [operands[0]]
        for operand in operands[1:]:
            if (
                not operand.logarithmic
                and chunks[-1].bits + operand.bits > self.precision.safe_bits
            ):
                chunks.append(operand)
            else:
                chunks[-1] = self._step(steps.PRODUCT, chunks[-1], operand, operand.width)
        return chunks[0] if len(chunks) == 1 else self._rescaled_product(chunks)

    def merged_product(self, operands: Sequence[Operand]) -> Operand:
        """Return the elementwise product as a table, built by halves to keep the parts small."""
        if len(operands) == 1:
            return operands[0]
        half = len(operands) // 2
        a, b = self.merged_product(operands[:half]), self.merged_product(operands[half:])
        return self._step(steps.PRODUCT, a, b, a.width, merge=True)

    def matmul(
        self, a: Operand, b: Operand, inner: int, *, height: int = 1, merge: bool | None = None
    ) -> Operand:
        """Return a @ b for entries of shapes (height, inner) and (inner, ·).

        `merge` says whether the result is a table; by default it is where that pays. A height
        other than 1 is for tables only.
        """
        a, b = self._safe_to_multiply(a, b)
        return self._step(
            steps.MATMUL, a, b, height * b.width // inner, height=height, inner=inner, merge=merge
        )

    def end_component(self, operands: Sequence[Operand], *, learned: bool) -> None:
        """State that the next component's probability is the sum of the product of `operands`."""
        if not operands:
            self.roots.append(())
            return
        if operands[0].logarithmic:
            operands = [self._rescaled(self.product(operands))]
        if len(operands) == 1:
            operands = [*operands, self._constant(1.0, operands[0].width)]
        a, b = self._safe_to_multiply(self.product(operands[:-1]), operands[-1])
        if isinstance(self.support, RowSupport):
            kind = steps.DOT if learned else steps.FIXED_DOT
            self._add_row_step(kind, Operand(0, a.width, None), a, b)
        self.roots.append((a, b))

    def plan(self, replan: Callable[[np.ndarray, np.ndarray], RowPlan] | None = None) -> RowPlan:
        """Allocate the working memory, for rows that as yet have no weight; see `RowPlan`."""
        weights = self.leaf(np.arange(len(self.roots))[None], None)  # their flows are their counts
        plan = make_plan(
            self._steps,
            self._parts,
            n_components=len(self.roots),
            n_parameters=self.n_parameters,
            copied=self._copied,
            summed=self._summed,
            tables_end=self._tables_end,
            weights_at=weights.at,
            row_width=self._row_width,
            n_rows=self.support.n_rows,
            replan=replan,
            precision=self.precision,
        )
        for at, constant in self._constants:
            plan.values[at] = constant
        return plan

    def _new_table(self, width: int, keys: Keys, bits: float) -> Operand:
        operand = Operand(self._tables_end, width, keys, bits)
        self._tables_end += self.precision.whole_lines(keys.count * width)
        return operand

    def _new_leaf(
        self, shape: tuple[int, ...], keys: Keys, bits: float
    ) -> tuple[Operand, np.ndarray]:
        """Return a table of entries of this shape, and where their unpadded values lie."""
        entry = (*shape[:-1], self.precision.padded(shape[-1]))
        operand = self._new_table(math.prod(entry), keys, bits)
        at = np.arange(operand.at, operand.at + keys.count * operand.width)
        return operand, at.reshape(keys.count, *entry)[..., : shape[-1]]

    def _constant(self, value: float, width: int) -> Operand:
        operand, at = self._new_leaf((width,), Keys(1), 0.0)
        self._constants.append((at, value))
        return operand

    def _rescaled_product(self, operands: Sequence[Operand]) -> Operand:
        """Multiply in the log domain, and set the largest value's magnitude aside."""
        width = operands[0].width
        start = self._constant(0.0, width)
        logs = reduce(
            lambda a, b: self._step(steps.ADD_LOG, a, b, width, inner=1, merge=False),
            operands,
            start,
        )
        return self._rescaled(replace(logs, logarithmic=True), bounded=True)

    def _rescaled(self, x: Operand, *, bounded: bool = False) -> Operand:
        """Return the values over their largest, whose magnitude is set aside."""
        out = Operand(self._place(x.width, x), x.width, None, 0.0, reusable=True)
        self._add_row_step(steps.EXP if x.logarithmic else steps.RESCALE, out, x, out, int(bounded))
        return out

    def _place(self, width: int, old: Operand | None) -> int:
        """Find room in a row of the block: that of `old`, if it may be overwritten."""
        if old and old.reusable:
            return old.at
        self._row_width += width
        return self._row_width - width

    def _safe_to_multiply(self, a: Operand, b: Operand) -> tuple[Operand, Operand]:
        """Rescale the operands where their product could underflow. A table b stays a table."""
        safe = self.precision.safe_bits
        if a.bits + b.bits > safe and (b.keys or a.bits >= b.bits):
            a = self._rescaled(a)
        if a.bits + b.bits > safe and not b.keys:
            b = self._rescaled(b)
        return a, b

    def _step(
        self,
        kind: int,
        a: Operand,
        b: Operand,
        width: int,
        *,
        height: int = 1,
        inner: int = 0,
        merge: bool | None = None,
    ) -> Operand:
        bits, n_rows = a.bits + b.bits, self.support.n_rows
        kind = steps.ADD if a.logarithmic else kind
        if a.keys and b.keys and merge is not False and bits <= self.precision.table_bits:
            limit = n_rows if merge else max(min(n_rows // 3, TABLE_VALUES // width), 1)
            if joined := self.support.join(a.keys, b.keys, limit):
                keys, in_a, in_b = joined
                out = self._new_table(width, keys, bits)
                self._steps.append(
                    Step(
                        kind,
                        len(self.roots),
                        out,
                        a,
                        b,
                        in_a=in_a,
                        in_b=in_b,
                        height=height,
                        inner=inner,
                    )
                )
                return replace(out, logarithmic=True) if a.logarithmic else out
        reusable = kind != steps.MATMUL  # reversing a matrix product needs its result
        at = self._place(width, a if reusable else None)
        out = Operand(at, width, None, bits, reusable, a.logarithmic)
        self._add_row_step(kind, out, a, b, inner)
        return out

    def _add_row_step(
        self, kind: int, out: Operand, a: Operand, b: Operand, inner: int = 0
    ) -> None:
        assert isinstance(self.support, RowSupport)
        in_a, in_b = (self.support.ids(x.keys) if x.keys else None for x in (a, b))
        self._steps.append(
            Step(kind, len(self.roots), out, a, b, in_a=in_a, in_b=in_b, inner=inner)
        )
