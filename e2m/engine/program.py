"""Record how a mixture is contracted, as steps that the kernels run on every pass.

A structure writes its probability with `leaf`, `product` and `matmul`. While few combinations of
levels occur in the columns that a result depends on, it is a *table*: worked out once a pass for
each combination. Otherwise it is worked out for each row, a block of rows at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from e2m.engine.kernels import steps
from e2m.engine.kernels.passes import Plan
from e2m.engine.kernels.simd import padded
from e2m.engine.merging import TABLE_VALUES
from e2m.engine.support import TABLE_BITS, Keys, RowSupport, Support

_SAFE_BITS = 2 * TABLE_BITS  # a value that spans more cells than this is rescaled
_BLOCK_VALUES = 2**11  # a block of rows should stay in the first-level cache
_MOST_BLOCK_VALUES = 2**21
_LONGEST_BLOCK = 2048
_MANY_STEPS = 8


@dataclass(frozen=True)
class Operand:
    """A vector or a matrix for each row."""

    at: int  # where it starts in the tables, or within one row of the block
    width: int  # the padded size of an entry
    keys: Keys | None  # None if it is worked out for each row
    bits: float = 0.0  # log₂ of the cells that it spans: about how small its values are
    reusable: bool = False  # whether the next step may overwrite it


def aligned_zeros(size: int) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size]


class Program:
    """The contraction of one mixture over one support."""

    def __init__(self, support: Support) -> None:
        self.support = support
        self.roots: list[tuple[Operand, Operand]] = []
        self._table_steps: list[steps.Step] = []
        self._row_steps: list[steps.Step] = []
        self._indices = [np.arange(_LONGEST_BLOCK, dtype=np.int32)]
        self._n_indices = _LONGEST_BLOCK
        self._copied = [np.empty((2, 0), np.intp)]
        self._summed = [np.empty((2, 0), np.intp)]
        self._constants: list[tuple[np.ndarray, np.ndarray | float]] = []
        self._tables_end = 0
        self._row_width = 0

    def leaf(
        self, positions: np.ndarray, column: int | None, *, last: bool = False, tiled: bool = False
    ) -> Operand:
        """Return the entry `params[positions[level]]` for each row's level in `column`.

        A missing cell gets the sum over the levels. For a `last` table, which has no hidden
        variable under it, that sum is 1 whatever the parameters, so the row does not update it.
        A `tiled` matrix has its rows padded as well as its columns, which `matmul` is fastest on.
        """
        keys = Keys(1) if column is None else self.support.column(column)
        shape = positions.shape[1:]
        room = (padded(shape[0]), *shape[1:]) if tiled else shape
        operand, at = self._new_leaf(room, keys, math.log2(len(positions)))
        at = at[:, : shape[0]]
        self._copied.append(np.array([at[: len(positions)].ravel(), positions.ravel()]))
        if keys.count > len(positions) and last:
            self._constants.append((at[-1], 1.0))
        elif keys.count > len(positions):
            targets = np.tile(at[-1].ravel(), len(positions))
            self._summed.append(np.array([targets, positions.ravel()]))
        return operand

    def uniform(self, columns: Sequence[int]) -> Operand:
        """Return 1 over the number of cells that each row's observed `columns` span."""
        bits = np.log2([self.support.shape[d] for d in columns])
        keys, spans = Keys(1), bits.sum(keepdims=True)
        if isinstance(self.support, RowSupport) and any(self.support.has_missing):
            observed = sum(
                size * (self.support.codes[:, d] >= 0)
                for d, size in zip(columns, bits, strict=True)
            )
            spans, ids = np.unique(observed, return_inverse=True)
            keys = Keys(len(spans), (), self.support.padded(ids))
        operand, at = self._new_leaf((1,), keys, bits.sum())
        self._constants.append((at[:, 0], 2.0**-spans))
        return operand

    def product(self, operands: Sequence[Operand]) -> Operand:
        """Return the elementwise product."""
        chunks = [operands[0]]
        for operand in operands[1:]:
            if chunks[-1].bits + operand.bits > _SAFE_BITS:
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

        `merge` says whether the result is a table; by default it is where that pays.
        """
        if a.bits + b.bits > _SAFE_BITS:
            a, b = (self._rescaled_product([x]) if x.bits > TABLE_BITS else x for x in (a, b))
        return self._step(
            steps.MATMUL, a, b, height * b.width // inner, height=height, inner=inner, merge=merge
        )

    def end_component(self, operands: Sequence[Operand], *, learned: bool) -> None:
        """State that the next component's probability is the sum of the product of `operands`."""
        if len(operands) == 1:
            operands = [*operands, self._constant(1.0, operands[0].width)]
        a, b = self.product(operands[:-1]), operands[-1]
        if isinstance(self.support, RowSupport):
            constant = all(x.keys and x.keys.count == 1 for x in (a, b))
            kind = steps.DOT if learned else steps.FIXED_DOT
            self._row_steps.append(
                self._over_rows(kind, a, b, out=0, width=a.width, entries=int(constant))
            )
        self.roots.append((a, b))

    def plan(self, mass: np.ndarray, log_target: np.ndarray) -> Plan:
        """Allocate the working memory for rows of this T and log-target; see `Rows`."""
        block = self._block_length()
        table_steps, row_steps = (
            np.array([tuple(step) for step in recorded], steps.STEP)
            for recorded in (self._table_steps, self._row_steps)
        )
        row_steps["out"] = self._tables_end + row_steps["out"] * block
        for side in "ab":
            in_block = row_steps[f"{side}_moves"] == 0
            at = row_steps[f"{side}_at"]
            at[in_block] = self._tables_end + at[in_block] * block
        size = self._tables_end + self._row_width * block
        # Half a page apart, as the processor mistakes equal offsets in two pages for one address.
        apart = size + (256 - size) % 512
        memory = aligned_zeros(apart + size)
        values, flows = memory[:size], memory[apart:]
        for at, constant in self._constants:
            values[at] = constant
        padding = padded(len(mass)) - len(mass)
        per_component = (len(self.roots), block)
        return Plan(
            table_steps=table_steps,
            row_steps=row_steps,
            indices=np.concatenate(self._indices),
            copied=np.concatenate(self._copied, axis=1).astype(np.uint32),
            summed=np.concatenate(self._summed, axis=1).astype(np.uint32),
            values=values,
            flows=flows,
            tables_end=self._tables_end,
            rescaled=bool((row_steps["kind"] == steps.EXP).any()),
            mass=np.concatenate([mass, np.zeros(padding)]),
            log_target=np.concatenate([log_target, np.full(padding, np.inf)]),
            probabilities=np.zeros(per_component),
            log_scales=np.zeros(per_component),
            scales=np.zeros(per_component),
            offsets=np.zeros(block),
            mixed=np.zeros(block),
            ratios=np.zeros(block),
        )

    def _block_length(self) -> int:
        width = max(self._row_width, 1)
        if len(self._row_steps) > _MANY_STEPS and self._tables_end > TABLE_VALUES // 2:
            rows = _LONGEST_BLOCK  # each table must be fetched anew for a block, so use it well
        else:
            rows = min(max(_BLOCK_VALUES // width, 32), 256)
        return padded(max(min(rows, _MOST_BLOCK_VALUES // width, self.support.n_rows), 1))

    def _new_table(self, width: int, keys: Keys, bits: float) -> Operand:
        operand = Operand(self._tables_end, width, keys, bits)
        self._tables_end += keys.count * width
        self._tables_end += -self._tables_end % 8
        return operand

    def _new_leaf(
        self, shape: tuple[int, ...], keys: Keys, bits: float
    ) -> tuple[Operand, np.ndarray]:
        """Return a table of entries of this shape, and where their unpadded values lie."""
        entry = (*shape[:-1], padded(shape[-1]))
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
            lambda a, b: self._step(steps.ADD_LOG, a, b, width, merge=False), operands, start
        )
        self._row_steps.append(self._over_rows(steps.EXP, logs, logs, out=logs.at, width=width))
        return replace(logs, bits=0.0)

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
        sizes = {"width": width, "height": height, "inner": inner}
        if a.keys and b.keys and merge is not False and bits <= TABLE_BITS:
            limit = n_rows if merge else max(min(n_rows // 3, TABLE_VALUES // width), 1)
            if joined := self.support.join(a.keys, b.keys, limit):
                keys, in_a, in_b = joined
                out = self._new_table(width, keys, bits)
                self._table_steps.append(
                    steps.Step(
                        kind=kind,
                        component=len(self.roots),
                        out=out.at,
                        entries=keys.count,
                        **sizes,
                        **self._addresses("a", a, in_a),
                        **self._addresses("b", b, in_b),
                    )
                )
                return out
        reusable = kind != steps.MATMUL  # reversing a matrix product needs its result
        if reusable and a.reusable:
            at = a.at
        else:
            at, self._row_width = self._row_width, self._row_width + width
        self._row_steps.append(self._over_rows(kind, a, b, out=at, **sizes))
        return Operand(at, width, None, bits, reusable)

    def _over_rows(self, kind: int, a: Operand, b: Operand, **fields: int) -> steps.Step:
        assert isinstance(self.support, RowSupport)
        for side, x in (("a", a), ("b", b)):
            fields |= self._addresses(side, x, self.support.ids(x.keys) if x.keys else None)
        return steps.Step(kind=kind, component=len(self.roots), **fields)

    def _addresses(self, side: str, x: Operand, index: np.ndarray | None) -> dict[str, int]:
        """Return a step's fields for a table read through `index`, or else for a block's rows."""
        start = 0
        if index is not None:
            start, self._n_indices = self._n_indices, self._n_indices + len(index)
            self._indices.append(index)
        return {
            f"{side}_at": x.at,
            f"{side}_width": x.width,
            f"{side}_index": start,
            f"{side}_moves": int(index is not None),
        }
