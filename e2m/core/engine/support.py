"""The cells that a contraction is evaluated on: given rows, or all cells of a dense tensor."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from e2m.core.engine.kernels.combinations import count_runs, join
from e2m.core.engine.precision import DOUBLE, Precision
from e2m.tabular.rows import MISSING
from e2m.tabular.sparse import SparseCodes

_LONGEST_RUN = 40
_SAMPLED_ROWS = 30_000
_COLUMNS_AT_ONCE = 128

# The number of combinations that occur in the run of columns [start, stop).
Combinations = Callable[[int, int], int]
# The work per pass of treating the run [start, stop) as one column.
RunCost = Callable[[int, int, Combinations], float]
# What one plan finds out about its rows, for the next. For an order of the columns, it is a limit
# and the combinations of each run.
KnownRuns = dict[Hashable, Any]


@dataclass(frozen=True)
class Keys:
    """Which entry of a table each row uses."""

    count: int
    columns: tuple[int, ...] = ()
    ids: np.ndarray | None = None  # (N,); None on a dense tensor, or for a single entry


Joined = tuple[Keys, np.ndarray, np.ndarray]  # the new table's keys, and its entries in a and in b


def _columns(codes: np.ndarray | SparseCodes, chosen: Sequence[int]) -> np.ndarray:
    return codes.columns(list(chosen)) if isinstance(codes, SparseCodes) else codes.T[list(chosen)]


class RowSupport:
    """Rows of codes (N, D), dense or sparse. The last is repeated to fill the kernels' vectors.

    Supports of the same rows may share their `known_runs`, which take most of the time to plan.
    """

    def __init__(
        self,
        codes: np.ndarray | SparseCodes,
        shape: tuple[int, ...],
        precision: Precision,
        known_runs: KnownRuns | None = None,
    ) -> None:
        self._known = {} if known_runs is None else known_runs
        self.codes, self.shape, self.precision = codes, shape, precision
        self.n_rows = precision.whole_lines(len(codes))
        if isinstance(codes, SparseCodes):
            self.has_missing = ((codes.usual < 0) | (codes.blank_changes.sum(axis=0) > 0)).tolist()
        else:
            self.has_missing = (codes.min(axis=0) == MISSING).tolist()

    def padded(self, values: np.ndarray) -> np.ndarray:
        result = np.empty(self.n_rows, np.int32)
        result[: len(values)], result[len(values) :] = values, values[-1]
        return result

    def column(self, column: int) -> Keys:
        """A missing cell uses one more entry, after those of the levels."""
        ids, levels = self.padded(_columns(self.codes, [column])[0]), self.shape[column]
        if self.has_missing[column]:
            ids[ids == MISSING] = levels
        return Keys(levels + self.has_missing[column], (column,), ids)

    def observed(self, sizes: np.ndarray) -> np.ndarray:
        """Return for each row the sum of the `sizes` of its columns that are not missing."""
        codes = self.codes
        if isinstance(codes, SparseCodes):
            known = codes.usual >= 0
            return np.asarray(sizes @ known + codes.blank_changes @ np.where(known, -sizes, sizes))
        return np.asarray(sum(size * (codes[:, d] >= 0) for d, size in enumerate(sizes)))

    def _once(self, key: Hashable, find: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = find()
        return self._known[key]

    def commonest(self) -> np.ndarray:
        """Return each column's commonest code, and how many rows have it (2, D)."""

        def find() -> np.ndarray:
            counts = (np.bincount(x.astype(np.intp) + 1) for x in np.asarray(self.codes).T)
            return np.array([(some.argmax() - 1, some.max()) for some in counts]).T

        return np.asarray(self._once("commonest", find))

    def sparse(self) -> SparseCodes:
        if isinstance(codes := self.codes, SparseCodes):
            return codes
        found: SparseCodes = self._once(
            "sparse", lambda: SparseCodes.of(codes, self.commonest()[0])
        )
        return found

    @cached_property
    def _sample(self) -> np.ndarray | SparseCodes:
        return self.codes[:: 1 + len(self.codes) // _SAMPLED_ROWS]

    def count_runs(self, order: Sequence[int], starts: range, limit: int) -> np.ndarray:
        """Return the combinations of the runs from these places in `order`; see `combinations`."""
        columns = _columns(self._sample, order[starts.start : starts.stop + _LONGEST_RUN - 1])
        return count_runs(
            np.ascontiguousarray(columns, np.int32) + 1, _LONGEST_RUN, limit, len(starts)
        )

    def ids(self, keys: Keys) -> np.ndarray:
        return np.zeros(self.n_rows, np.int32) if keys.ids is None else keys.ids

    def join(self, a: Keys, b: Keys, limit: int) -> Joined | None:
        """Return the combinations of a and b that occur, unless there are more than `limit`."""
        if a.count == 1 or b.count == 1:
            other = b if a.count == 1 else a
            own, same = np.arange(other.count, dtype=np.int32), np.zeros(other.count, np.int32)
            keys = Keys(other.count, a.columns + b.columns, other.ids)
            return (
                None
                if other.count > limit
                else (keys, *((same, own) if other is b else (own, same)))
            )
        if not (joined := join(self.ids(a), self.ids(b), min(limit, a.count * b.count))):
            return None
        ids, in_a, in_b = joined
        return Keys(len(in_a), a.columns + b.columns, ids), in_a, in_b

    def split(self, order: Sequence[int], cost: RunCost, limit: int) -> list[range]:
        """Cut `order` into the runs of least total cost, each of at most `limit` combinations."""
        if len(self._sample) < len(self.codes):  # it misses rare combinations, so be wary
            limit = min(limit, len(self._sample) // 4)
        counted_to, counted = self._known.get(tuple(order), (-1, np.empty(0)))
        if counted_to < limit:
            places = range(len(order))
            parts = (
                places[first : first + _COLUMNS_AT_ONCE] for first in places[::_COLUMNS_AT_ONCE]
            )
            counted = np.concatenate([self.count_runs(order, part, limit) for part in parts])
            self._known[tuple(order)] = limit, counted
        is_single = np.arange(_LONGEST_RUN) == 0  # a column alone is a run, whatever its levels
        found = np.where(is_single | (counted <= limit), counted, 0).tolist()

        def combinations(start: int, stop: int) -> int:
            return found[start][stop - start - 1]

        bits = np.cumsum([0.0] + [math.log2(self.shape[d]) for d in order]).tolist()
        most_bits = self.precision.table_bits
        best = [(0.0, 0)] + [(math.inf, 0)] * len(order)  # up to each cut: cost, and the cut before
        for start, counts in enumerate(found):
            for stop, count in enumerate(counts, start + 1):
                if count == 0 or (stop > start + 1 and bits[stop] - bits[start] > most_bits):
                    break
                total = best[start][0] + cost(start, stop, combinations)
                best[stop] = min(best[stop], (total, start))
        cuts = [len(order)]
        while cuts[-1] > 0:
            cuts.append(best[cuts[-1]][1])
        return [range(*run) for run in pairwise(reversed(cuts))]


class DenseSupport:
    """Every cell. A table has an entry for each combination of its columns, in C order."""

    n_rows, precision = 0, DOUBLE

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.has_missing = [False] * len(shape)

    def column(self, column: int) -> Keys:
        return Keys(self.shape[column], (column,))

    def join(self, a: Keys, b: Keys, limit: int) -> Joined:
        if b.columns < a.columns:  # keep the modes in order, so that components agree on it
            keys, in_b, in_a = self.join(b, a, limit)
            return keys, in_a, in_b
        in_a, in_b = np.divmod(np.arange(a.count * b.count, dtype=np.int32), b.count)
        return Keys(len(in_a), a.columns + b.columns), in_a, in_b

    def split(self, order: Sequence[int], cost: RunCost, limit: int) -> list[range]:
        """Cut `order` in two, so that the tensor unfolds into a matrix as square as can be."""
        if len(order) == 1:
            return [range(1)]
        sizes = np.cumprod([self.shape[d] for d in order])
        cut = 1 + int(np.argmin(sizes[:-1] + sizes[-1] // sizes[:-1]))
        return [range(cut), range(cut, len(order))]


Support = RowSupport | DenseSupport
