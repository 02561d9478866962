"""A fitted mixture, laid out once for queries on any rows; `kernels.messages` runs it.

A `RowPlan` merges columns for one fixed set of rows, which pays over the many passes of a fit. A
circuit knows no rows, so even a single one is answered at once.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from e2m.core.engine.kernels import messages
from e2m.core.engine.kernels.messages import CONSTANT, IN_BLOCK
from e2m.core.engine.kernels.simd import padded
from e2m.core.engine.planning import aligned_zeros

_SAFE_BITS = 900.0  # a value that may be smaller than 2^−this is split from its exponent
_CHUNK_CELLS = 2**20
_BLOCK_ROWS = 64
_STEP_VALUES = 2**12  # that one step writes for a block, to fit the first-level cache
_BLOCK_VALUES = 2**19


class _Operand(NamedTuple):
    at: int
    width: int
    column: int
    bits: float = 0.0  # every value that is not 0 is at least 2^−bits
    rescaled: bool = False  # whether its largest value is at least ½


class _Factor(NamedTuple):
    """A table's entries, laid out for the kernel."""

    table: Any  # a `structures.base.Table`
    entries: _Operand
    transposed: _Operand
    has_zeros: bool


class Circuit:
    """The components of a mixture, each as its tables and their arrays."""

    def __init__(
        self,
        shape: tuple[int, ...],
        weights: np.ndarray,
        components: Sequence[tuple[Sequence[Any], Sequence[np.ndarray]]],
    ) -> None:
        self._levels = np.array(shape, np.int32)
        with np.errstate(divide="ignore"):
            self._log_weights = np.log(weights)
        self._widest = widest = max(padded(t.shape[-1]) for tables, _ in components for t in tables)
        self._parts, self._size = [np.ones(widest), np.zeros(widest)], 2 * widest
        self._factors = [list(map(self._factor, *component)) for component in components]
        self._entries = np.concatenate(self._parts, out=aligned_zeros(self._size))
        del self._parts

    def log_probability(self, codes: np.ndarray) -> np.ndarray:
        """Return log P of each row of `codes` (n, D), with its missing cells summed out."""
        return self._run(self._upwards, codes, [])[0]

    def distributions(
        self, codes: np.ndarray, columns: Sequence[int]
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """Return log P, and p(level | row) of each column (n, levels); zeros for a known cell."""
        scores, answers = self._run(self._both_ways, codes, columns)
        sizes = self._levels[list(columns)]
        return scores, dict(zip(columns, np.split(answers, sizes.cumsum(), axis=1), strict=False))

    @cached_property
    def _upwards(self) -> "_Steps":
        return _Steps(self._factors, self._widest, keep=False)

    @cached_property
    def _both_ways(self) -> "_Steps":
        return _Steps(self._factors, self._widest, keep=True)

    def _factor(self, table: Any, array: np.ndarray) -> _Factor:
        """The last hidden axis and the parent's are padded, and the hidden axes become one."""
        levels, *hidden, states = table.shape
        room = [*hidden[:-1], *map(padded, hidden[-1:]), padded(states)]
        entries = np.zeros((levels + 1, *room))
        used = entries[(slice(None), *map(slice, table.shape[1:]))]
        used[0], used[1:] = array.sum(axis=0) if hidden else 1.0, array
        entries = entries.reshape(levels + 1, -1, room[-1])
        smallest = array.min()
        bits = -math.log2(smallest or array[array > 0].min())
        column = CONSTANT if table.column is None else int(table.column)

        def stored(values: np.ndarray) -> _Operand:
            self._parts.append(values[column == CONSTANT :].ravel())
            self._size += self._parts[-1].size
            return _Operand(self._size - levels * values[0].size, values[0].size, column, bits)

        operand = stored(entries)
        transposed = stored(entries.transpose(0, 2, 1)) if hidden else operand
        return _Factor(table, operand, transposed, smallest == 0)

    def _run(
        self, steps: "_Steps", codes: np.ndarray, columns: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        sizes, starts = self._levels[list(columns)], np.full(len(self._levels), -1, np.int32)
        starts[list(columns)] = sizes.cumsum() - sizes
        scores, answers = np.empty(len(codes)), np.zeros((len(codes), sizes.sum()))
        block = min(steps.block, padded(max(len(codes), 1)))
        # Each call has its own working memory, so threads can share a model.
        work = aligned_zeros(steps.row_width * block)
        length = max(_CHUNK_CELLS // len(self._levels), 16 * block)
        for first in range(0, len(codes), length):
            chunk, n = slice(first, first + length), min(length, len(codes) - first)
            query = messages.CircuitPass(
                steps=steps.records,
                n_components=len(self._factors),
                first_steps=steps.first,
                log_weights=self._log_weights,
                entries=self._entries,
                levels=self._levels,
                n_rows=n,
                codes=np.ascontiguousarray(codes[chunk].T, np.int32),
                references=np.full(padded(n), -1e290),
                totals=np.zeros(padded(n)),
                starts=starts,
                answers_width=answers.shape[1],
                answers=answers[chunk],
                block=block,
                work=work,
                wanted=np.zeros(steps.row_width, np.int32),
                scales=np.zeros(block),
                shares=np.zeros(block),
                counting=steps.counting,
                chosen=np.zeros((2, block), np.int32),
            )
            messages.run(query)
            totals = query.totals[:n]
            with np.errstate(divide="ignore"):
                scores[chunk] = query.references[:n] + np.log(totals)
            answers[chunk] /= np.where(totals > 0, totals, 1.0)[:, None]
        return scores, np.minimum(answers, 1.0, out=answers)  # rounding can pass 1


class _Steps:
    """The steps of every component. Without `keep`, a message's memory is used again."""

    def __init__(self, components: list[list[_Factor]], widest: int, *, keep: bool) -> None:
        self._keep, self._records = keep, list[tuple[int, ...]]()
        self._ones, self._zeros = _Operand(0, 0, CONSTANT), _Operand(widest, 0, CONSTANT)
        # The way down needs spare room as large as the largest message, at the start of a row.
        spare = max(
            f.entries.width // padded(f.table.shape[-1]) for some in components for f in some
        )
        self.row_width, first = 0, [0]
        for factors in components:
            self._end, self._free = padded(spare), defaultdict[int, list[int]](list)
            self._component(factors)
            self.row_width = max(self.row_width, self._end)
            first.append(len(self._records))
        self.records, self.first = np.array(self._records, messages.STEP), np.array(first, np.int32)
        rows = min(_STEP_VALUES // widest, _BLOCK_VALUES // self.row_width, _BLOCK_ROWS)
        self.block = padded(max(rows, 1))
        self.counting = np.arange(max(widest, spare, self.block), dtype=np.int32)

    def _component(self, factors: list[_Factor]) -> None:
        incoming: dict[int, list[_Operand]] = defaultdict(list)
        # Each hidden variable's memory is reserved before the messages to it are recorded, as they
        # note its address: on the way down, it holds p(its state | row).
        homes: dict[int, _Operand] = {}
        for factor in reversed(factors):
            table, message = factor.table, factor.entries
            if table.parent not in homes:
                homes[table.parent] = self._new(padded(table.shape[-1]))
            if table.hidden:
                below = [self._product(homes[h], incoming.pop(h)) for h in table.hidden]
                message = self._message(factor, below, homes[table.parent])
            incoming[table.parent].append(message)
        ((root, last),) = incoming.items()
        top = self._product(homes[root], last)
        self._add(messages.END, top, top)

    def _product(self, out: _Operand, factors: list[_Operand]) -> _Operand:
        """Multiply up to two more factors at a time, for as long as none can underflow."""
        so_far, bits, exponents, at = self._ones, 0.0, None, 0
        while at < len(factors):
            if bits and bits + factors[at].bits > _SAFE_BITS:
                exponents, bits = self._split(out, exponents), 0.0
            some = factors[at : at + 2]
            some = some if bits + sum(x.bits for x in some) <= _SAFE_BITS else some[:1]
            self._add(messages.PRODUCT, out, so_far, *some)
            so_far, bits, at = out, bits + sum(x.bits for x in some), at + len(some)
        self._release(*factors)
        return out._replace(bits=bits) if exponents is None else self._rescaled(out, exponents)

    def _split(self, x: _Operand, exponents: _Operand | None) -> _Operand:
        new = exponents or self._new(x.width)
        self._add(messages.SPLIT, x, new, exponents or self._zeros)
        return new

    def _rescaled(self, x: _Operand, exponents: _Operand | None = None) -> _Operand:
        exponents = self._split(x, exponents)
        self._add(messages.RESCALE, x, exponents)
        self._release(exponents)
        return x._replace(bits=math.inf, rescaled=True)

    def _message(self, factor: _Factor, below: list[_Operand], parent: _Operand) -> _Operand:
        bits = factor.entries.bits + sum(x.bits for x in below)
        if bits > _SAFE_BITS:
            below = [x if x.rescaled else self._rescaled(x) for x in below]
            bits = math.inf if factor.has_zeros else factor.entries.bits + len(below)
        *others, joint = below
        for x, states in zip(others[::-1], factor.table.shape[1:-2][::-1], strict=True):
            both = self._new(states * joint.width)
            self._add(messages.OUTER, both, x, joint, inner=states)
            self._release(x, joint)
            joint = both
        out, inner = self._new(parent.width), joint.width if others else factor.table.shape[1]
        self._add(
            messages.MATMUL,
            out,
            joint,
            factor.entries,
            factor.transposed,
            inner=inner,
            posterior=parent,
        )
        self._release(joint)
        return out._replace(bits=bits)

    def _add(
        self,
        kind: int,
        out: _Operand,
        *operands: _Operand,
        inner: int = 0,
        posterior: _Operand | None = None,
    ) -> None:
        a, b, c = (*operands, self._ones, self._ones)[:3]
        head = (kind, inner, out.at, out.width, (posterior or out).at)
        self._records.append((*head, *a[:3], *b[:3], *c[:3]))

    def _new(self, width: int) -> _Operand:
        if self._free[width]:
            return _Operand(self._free[width].pop(), width, IN_BLOCK)
        self._end += width
        return _Operand(self._end - width, width, IN_BLOCK)

    def _release(self, *operands: _Operand) -> None:
        for x in operands:
            if x.column == IN_BLOCK and not self._keep:
                self._free[x.width].append(x.at)
