"""Turn a program's steps into a `RowPlan`: the length of a block, and the address of everything."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from e2m.core.engine.kernels import steps as kinds
from e2m.core.engine.kernels.passes import PART, RowPlan
from e2m.core.engine.merging import TABLE_VALUES
from e2m.core.engine.precision import DOUBLE, Precision
from e2m.core.engine.support import Keys

if TYPE_CHECKING:
    from e2m.core.engine.differences import DifferencesPlan

_BLOCK_VALUES = 2**11  # a block of rows should stay in the first-level cache
_MOST_BLOCK_VALUES = 2**23
_LONGEST_BLOCK = 4096
_MANY_STEPS = 8
_LONGEST_STRETCH = 2**14  # rows; float32 sums as many flows to about four digits
_LEAST_STRETCH_VALUES = 2**21  # about half a millisecond's worth, which pays for waking a thread
_STRETCH_OVER_TABLES = 16  # its values over the tables', whose flows it must hand on
_LARGE_MATRIX = 128  # values; a smaller one is multiplied as fast for each entry on its own
_SHARING = 12  # from so many entries with the same matrix on, one matrix product is the faster


@dataclass(frozen=True)
class Operand:
    """A vector or a matrix for each row."""

    at: int  # where it starts in the tables, or within one row of the block
    width: int  # the padded size of an entry
    keys: Keys | None  # None if it is worked out for each row
    bits: float = 0.0  # log₂ of the cells that it spans: about how small its values are
    reusable: bool = False  # whether the next step may overwrite it
    logarithmic: bool = False  # whether it holds the logarithms of its values


@dataclass(frozen=True)
class Step:
    """out = a ⊗ b, for each entry of the table `out` or else for each row."""

    kind: int
    component: int
    out: Operand
    a: Operand
    b: Operand
    _: KW_ONLY
    in_a: np.ndarray | None  # the entry of a that each uses; None if a is worked out for each row
    in_b: np.ndarray | None
    height: int = 1
    inner: int = 0

    def __post_init__(self) -> None:
        # Drop the operands' `Keys.ids`, an int for each row: keeping them would double the memory.
        for name in ("out", "a", "b"):
            if (x := getattr(self, name)).keys:
                bare = Operand(x.at, x.width, Keys(x.keys.count))
                object.__setattr__(self, name, bare)


def aligned_zeros(size: int, dtype: np.dtype = DOUBLE.dtype) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(size + 16, dtype)
    start = -memory.ctypes.data % 64 // memory.itemsize
    return memory[start : start + size]


def make_plan(
    steps: Sequence[Step],
    parts: Sequence["DifferencesPlan"],
    *,
    n_components: int,
    n_parameters: int,
    copied: list[np.ndarray],
    summed: list[np.ndarray],
    tables_end: int,
    weights_at: int,
    row_width: int,
    n_rows: int,
    precision: Precision,
    replan: Callable[[np.ndarray, np.ndarray], RowPlan] | None,
) -> RowPlan:
    """See `RowPlan` for the arguments; `copied` and `summed` are its `sources`, in parts (2, ·)."""
    table_steps = [step for step in steps if step.out.keys]
    row_steps = [step for step in steps if not step.out.keys]
    dtype = precision.dtype
    block = precision.whole_lines(
        _block_length(row_steps, parts, n_rows, row_width, tables_end, precision)
    )
    stretch = max(n_rows, block)
    if precision != DOUBLE:
        stretch = math.ceil(n_rows / _count_stretches(row_steps, parts, n_rows, block, tables_end))
        blocks = math.ceil(stretch / block)
        block = precision.whole_lines(math.ceil(stretch / blocks))
        stretch = blocks * block
    longest = max([block, kinds.SHARED_ROWS, *(max(s.inner, s.out.width) for s in steps)])
    addresses = _Addresses(max([longest, *map(_entries, table_steps)]), tables_end, block)
    # Last to first, since a step says where the flows of its operands lie.
    records = [addresses.record(step) for step in reversed(table_steps + row_steps)][::-1]

    values, flows = _values_and_flows(tables_end + row_width * block, dtype)
    sources = np.concatenate([np.empty((2, 0), np.int32), *copied, *summed], axis=1).T.copy()
    structs = [part.finished(n_rows, block, tables_end) for part in parts]
    plan = RowPlan(
        n_components=n_components,
        n_parameters=n_parameters,
        n_rows=n_rows,
        block=block,
        steps=np.array(records, kinds.STEP),
        n_steps=len(records),
        n_table_steps=len(table_steps),
        parts=np.zeros(len(parts), PART),
        n_parts=len(parts),
        indices=np.concatenate(addresses.indices, dtype=np.int32),
        sources=sources,
        n_sources=len(sources),
        n_copied=sum(part.shape[1] for part in copied),
        values=values,
        flows=flows,
        tables_end=tables_end,
        weights_at=weights_at,
        stretch=stretch,
        subtotals=aligned_zeros(tables_end if stretch < n_rows else 0, dtype),
        scratch=aligned_zeros(max([addresses.scratch, *(x.scratch(block) for x in parts)]), dtype),
        rescaled=bool(parts) or any(step.kind in (kinds.RESCALE, kinds.EXP) for step in row_steps),
        mass=np.zeros(n_rows, dtype),
        log_target=np.full(n_rows, np.inf, dtype),
        probabilities=aligned_zeros(n_components * block, dtype),
        log_scales=aligned_zeros(n_components * block, dtype),
        scales=aligned_zeros(n_components * block, dtype),
        offsets=aligned_zeros(block, dtype),
        mixed=aligned_zeros(block, dtype),
        ratios=aligned_zeros(block, dtype),
        lost=aligned_zeros(n_components * block, dtype),
        least=np.array([precision.least]),
        doubt=np.array([-np.inf]),
        falls_back=replan is not None,
        replan=replan,
        structs=structs,
    )
    for p, (part, struct) in enumerate(zip(parts, structs, strict=True)):
        plan.parts[p] = part.record(plan, struct)
    return plan


def with_own_memory(plan: RowPlan) -> RowPlan:
    """Return a plan of the same rows and steps, on which another thread can pass stretches."""
    values, flows = _values_and_flows(len(plan.values), plan.values.dtype)
    names = [
        "scratch",
        "probabilities",
        "log_scales",
        "scales",
        "offsets",
        "mixed",
        "ratios",
        "lost",
    ]
    work: dict[str, Any] = {x: aligned_zeros(len(getattr(plan, x)), values.dtype) for x in names}
    return replace(plan, values=values, flows=flows, doubt=np.array([-np.inf]), **work)


def _values_and_flows(size: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """They lie half a page apart, as addresses a multiple of 4 KiB apart stall the core."""
    page = 4096 // dtype.itemsize
    apart = size + (page // 2 - size) % page
    memory = aligned_zeros(apart + size, dtype)
    return memory[:size], memory[apart:]


def _entries(step: Step) -> int:
    """A table of matrices is worked out as a table of their rows."""
    return step.out.keys.count * step.height if step.out.keys else 0


def _block_length(
    row_steps: list[Step],
    parts: Sequence["DifferencesPlan"],
    n_rows: int,
    row_width: int,
    tables_end: int,
    precision: Precision,
) -> int:
    width = max(row_width, 1)
    rows = min(max(_BLOCK_VALUES // width, 32), 256)
    matrices = [
        s.b.keys.count
        for s in row_steps
        if s.kind == kinds.MATMUL and s.b.keys and s.b.width >= _LARGE_MATRIX
    ]
    if matrices:  # long enough for several rows to share each
        rows = max(rows, min(kinds.SHARED_ROWS * max(matrices), _LONGEST_BLOCK))
    elif len(row_steps) > _MANY_STEPS and tables_end > TABLE_VALUES // 2:
        rows = _LONGEST_BLOCK  # each table must be fetched anew for a block, so use it well
        if precision == DOUBLE and max(step.out.width for step in row_steps) <= 8:
            rows *= 4  # in float32, a block would be too long a stretch
    rows = max([rows, *(part.least_block for part in parts)])
    return max(min(rows, _MOST_BLOCK_VALUES // width, n_rows), 1)


def _count_stretches(
    row_steps: list[Step],
    parts: Sequence["DifferencesPlan"],
    n_rows: int,
    block: int,
    tables_end: int,
) -> int:
    """Halve the rows for as long as a stretch stays worth its overhead, and fills half a block."""
    per_row = sum(16 + step.out.width * max(step.inner // 2, 1) for step in row_steps)
    per_row += sum(int(part.nanoseconds) for part in parts)
    least = max(_LEAST_STRETCH_VALUES, _STRETCH_OVER_TABLES * tables_end) / per_row
    count = 1
    while n_rows / count > min(max(2 * least, block), _LONGEST_STRETCH):
        count *= 2
    return count


class _Addresses:
    """Write steps as records of `kinds.STEP`, and collect the indices that those point to."""

    def __init__(self, longest: int, tables_end: int, block: int) -> None:
        self.indices = [np.arange(longest, dtype=np.int32)]
        self.scratch = 0
        self._n_indices, self._tables_end, self._block = longest, tables_end, block
        self._flows: dict[int, int] = {}  # where a factor in the block finds its product's flow
        self._shared_flows: set[int] = set()  # those that two such factors need

    def record(self, step: Step) -> tuple[int, ...]:
        kind, height, out, a, b = step.kind, step.height, step.out, step.a, step.b
        in_out, in_a, in_b = None, step.in_a, step.in_b
        if height > 1:
            assert in_a is not None and in_b is not None
            in_a, in_b = (in_a[:, None] * height + np.arange(height)).ravel(), in_b.repeat(height)
        at_once = _entries(step) or self._block
        large = kind == kinds.MATMUL and b.width >= _LARGE_MATRIX
        if large and b.keys and in_b is not None and at_once >= _SHARING * b.keys.count:
            kind, width, inner = kinds.SHARED, out.width // height, a.width // height
            self.scratch = max(self.scratch, inner * (width + max(width, kinds.SHARED_ROWS)))
            if b.keys.count > 1:
                order = np.argsort(
                    np.arange(len(in_b)) // at_once * b.keys.count + in_b, stable=True
                )
                in_out, in_b = order % at_once, in_b[order]
                in_a = in_out if in_a is None else in_a[order]

        # Along a chain, one place serves for every flow, and so stays in the cache.
        if kind in (kinds.MATMUL, kinds.SHARED) and not a.keys and a.width == out.width:
            flow = self._flows.get(self._at(out), self._at(out))
            if flow not in self._shared_flows:
                self._flows[self._at(a)] = flow

        fields = {"kind": kind, "component": step.component, "inner": step.inner}
        constant = kind >= kinds.DOT and all(x.keys and x.keys.count == 1 for x in (a, b))
        fields["entries"] = _entries(step) or int(constant)
        fields |= self._operand("out", out, in_out, height) | self._operand("a", a, in_a, height)
        fields |= self._operand("b", b, in_b, 1)
        fields |= {"a_in_block": a.keys is None, "b_in_block": b.keys is None}
        # Out of the cache, a table comes faster read in order than as the rows happen to ask.
        far = self._tables_end > 2 * TABLE_VALUES and not out.keys
        b_entries = b.keys.count if b.keys else 0
        fields["b_fetched"] = b_entries * b.width if far and self._block >= 2 * b_entries else 0
        if kind <= kinds.EXP:
            self._flows |= {
                fields[f"{x}_at"]: fields["out_flow"] for x in "ab" if fields[f"{x}_in_block"]
            }
        if kind < kinds.RESCALE and not (a.keys or b.keys):
            self._shared_flows.add(fields["out_flow"])
        return tuple(fields[name] for name in kinds.STEP.names or ())

    def _at(self, x: Operand) -> int:
        return x.at if x.keys else self._tables_end + x.at * self._block

    def _operand(
        self, name: str, x: Operand, index: np.ndarray | None, height: int
    ) -> dict[str, int]:
        at, start = self._at(x), 0
        if index is not None:
            start, self._n_indices = self._n_indices, self._n_indices + len(index)
            self.indices.append(index)
        return {
            f"{name}_at": at,
            f"{name}_flow": self._flows.get(at, at),
            f"{name}_width": x.width // height,
            f"{name}_index": start,
            f"{name}_moves": index is not None,
        }
