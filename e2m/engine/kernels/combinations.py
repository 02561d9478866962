"""Find the combinations of levels that occur in neighbouring columns."""

import numpy as np

from e2m.engine.kernels.compiler import jit

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@jit
def join(a: np.ndarray, b: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the distinct pairs (a[n], b[n]) of non-negative int32 in order of appearance.

    Returns each row's number, and each pair's a and b. Gives up at pair `limit` + 1.
    """
    limit = min(limit, len(a))
    bits = 2
    while (1 << bits) < 3 * limit:
        bits += 1
    slots = np.full(1 << bits, -1, np.int32)
    ids = np.empty(len(a), np.int32)
    first, second = np.empty(limit + 1, np.int32), np.empty(limit + 1, np.int32)
    count = 0
    for n in range(len(a)):
        key = np.uint64(np.int64(a[n]) * 1_000_003 + b[n])
        slot = np.int64((key * _GOLDEN) >> np.uint64(64 - bits))
        while slots[slot] >= 0 and (first[slots[slot]] != a[n] or second[slots[slot]] != b[n]):
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot], first[count], second[count] = count, a[n], b[n]
            count += 1
            if count > limit:
                break
        ids[n] = slots[slot]
    return ids, first[:count], second[:count]


@jit
def count_runs(columns: np.ndarray, longest: int, limit: int) -> np.ndarray:
    """Return counts[d, k], the combinations in `columns[d : d + k + 1]` (D, N); 0 past `limit`."""
    counts = np.zeros((len(columns), longest), np.int64)
    for start in range(len(columns)):
        ids = columns[start]
        for k in range(min(longest, len(columns) - start)):
            most = len(ids) if k == 0 else limit
            ids, first, _ = join(ids, columns[start + k], most)
            if len(first) > most:
                break
            counts[start, k] = len(first)
    return counts
