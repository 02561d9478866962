"""Find the combinations of levels that occur in neighbouring columns."""

from typing import Any

import numpy as np

from e2m.core.engine.kernels.compiler import kernel
from e2m.core.engine.kernels.simd import pointer


@kernel
def _number_pairs(a: Any, b: Any, n: int, limit: int, ids: Any, work: Any) -> int:
    """Count the pairs up to `limit` + 1, in a hash table. `work` then starts with those pairs."""
    slots, size, count = pointer(work, 2 * limit + 2), 4, 0
    while size < 3 * limit:
        size *= 2
    for slot in range(size):
        slots[slot] = -1
    for i in range(n):
        x, y = a[i], b[i]
        slot = (((x * 1_000_003 + y) * -0x61C8864680B583EB) >> 32) & (size - 1)
        while slots[slot] >= 0 and (work[2 * slots[slot]] != x or work[2 * slots[slot] + 1] != y):
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot], work[2 * count], work[2 * count + 1] = count, x, y
            count += 1
            if count > limit:
                break
        ids[i] = slots[slot]
    return count


@kernel
def _join_runs(
    columns: np.ndarray, n: int, starts: int, limit: int, counts: np.ndarray, work: np.ndarray
) -> None:
    """From each of the first `starts` columns, join one more at a time; `work` gets ids, pairs."""
    ids, longest = pointer(work, 0), counts.shape[1]
    for start in range(starts):
        so_far = pointer(columns, start * n)
        for k in range(longest):
            if start + k + 1 < len(columns):
                column = pointer(columns, (start + k + 1) * n)
                count = _number_pairs(so_far, column, n, limit, ids, pointer(work, n))
                if count > limit:
                    break
                pointer(counts, start * longest)[k], so_far = count, ids


def _runs(columns: np.ndarray, starts: int, longest: int, limit: int) -> tuple[np.ndarray, ...]:
    n = columns.shape[1]
    limit = min(limit, n)
    counts, work = np.zeros((starts, longest), np.int32), np.empty(n + 8 * limit + 8, np.int32)
    _join_runs(columns, n, starts, limit, counts, work)
    return counts, work[:n], work[n:]


def join(a: np.ndarray, b: np.ndarray, limit: int) -> tuple[np.ndarray, ...] | None:
    """Number the distinct pairs (a[n], b[n]) of int32 in order of appearance.

    Returns each row's number, and each pair's a and b; or None if there are more than `limit`.
    """
    counts, ids, pairs = _runs(np.array([a, b]), 1, 1, limit)
    count = int(counts[0, 0])
    return (ids.copy(), *pairs[: 2 * count].reshape(count, 2).T.copy()) if count else None


def count_runs(columns: np.ndarray, longest: int, limit: int, starts: int) -> np.ndarray:
    """Return counts[d, k], the combinations in `columns[d : d + k + 1]` (D, N); 0 past `limit`.

    It is for the first `starts` values of d.
    """
    singles = [np.count_nonzero(np.bincount(column)) for column in columns[:starts]]
    return np.column_stack([singles, _runs(columns, starts, longest - 1, limit)[0]])
