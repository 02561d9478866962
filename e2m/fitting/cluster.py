"""Exact E²M on a Dask cluster. The rows stay on the workers; parameters and counts move.

Rows are dealt to shards by a hash, so all copies of a row meet in one shard and are counted
together. Every shard is a future whose recipe the scheduler keeps, so a lost one is made again.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from dask import compute, delayed
from distributed import Client, get_client, wait

from e2m.data import dependence, validation
from e2m.data.encoding import Encoding, Factorised
from e2m.data.rows import Rows, distinct_rows, log_target, row_hashes, row_keys
from e2m.engine.kernels.passes import Plan, Sums, expect_rows
from e2m.fitting.sources import combine, weight_spread
from e2m.model.mixture import Layout

Counted = tuple[np.ndarray, np.ndarray]  # distinct rows (N, D) and their counts (N,)


@contextmanager
def current_client() -> Iterator[Client]:
    """Yield the current client or, if there is none, one on threads of this process."""
    try:
        client = get_client()
    except ValueError:
        client = None
    if client is not None:
        yield client
        return
    with Client(processes=False, dashboard_address=None, set_as_default=False) as client:
        yield client


def partitions(X: Any, sample_weight: Any) -> list[tuple[Any, Any]]:
    """Return each partition of a Dask DataFrame with its weights, both delayed."""
    if sample_weight is None:
        return [(part, None) for part in X.to_delayed()]
    if getattr(sample_weight, "npartitions", None) != X.npartitions:
        raise ValueError("sample_weight must be a Dask Series with the same partitions as X.")
    return list(zip(X.to_delayed(), sample_weight.to_delayed(), strict=True))


def _weights(part: pd.DataFrame, weights: Any) -> np.ndarray | None:
    if weights is None:
        return None
    return validation.non_negative_array(weights, "sample_weight", (len(part),))


def _labels(part: pd.DataFrame, weights: Any) -> list[pd.Index]:
    return [Factorised.of(part, d).levels(_weights(part, weights)) for d in range(part.shape[1])]


def _deal(
    part: pd.DataFrame, weights: Any, encoding: Encoding, handle_unknown: str, n_shards: int
) -> list[Counted]:
    weights = _weights(part, weights)
    codes, counts = distinct_rows(encoding.encode(part, handle_unknown, weights=weights), weights)
    shards = row_hashes(codes) % np.uint64(n_shards)
    return [(codes[shards == s], counts[shards == s]) for s in range(n_shards)]


def _merge(pieces: list[Counted]) -> Counted:
    codes, counts = zip(*pieces, strict=True)
    return distinct_rows(np.concatenate(codes), np.concatenate(counts))


class _Shard:
    """Some of the distinct rows, with their share of T, on one worker."""

    def __init__(self, rows: Rows, patterns: Counted, layout: Layout) -> None:
        own, _, pattern = rows.patterns
        keys = row_keys(np.concatenate([patterns[0], own]))
        found = np.searchsorted(keys[: len(patterns[0])], keys[len(patterns[0]) :])
        self.codes, self.layout = rows.codes, layout
        self.mass = rows.counts / patterns[1].sum()
        self.log_target = log_target(rows.counts, patterns[1][found][pattern])

    @cached_property
    def plan(self) -> Plan:
        return self.layout.plan_rows(self.codes, self.mass, self.log_target)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "plan"}

    def __sizeof__(self) -> int:
        """Tells the scheduler that a shard is much dearer to move than a task."""
        return 4 * self.codes.nbytes + 2**20

    def expect(self, params: np.ndarray, alpha: float) -> tuple[Sums, np.ndarray]:
        counts = np.empty_like(params)
        return expect_rows(self.plan, params.copy(), alpha, counts), counts

    def spread(self, params: np.ndarray, alpha: float) -> np.ndarray:
        return weight_spread(self.plan, params.copy(), alpha)


class ClusterRows:
    """A Dask DataFrame as distinct rows of codes, spread over the workers."""

    def __init__(
        self, client: Client, X: Any, sample_weight: Any, categories: Any, handle_unknown: str
    ) -> None:
        self.client, parts = client, partitions(X, sample_weight)
        labels = client.compute([delayed(_labels)(*part) for part in parts], sync=True)
        self.encoding = Encoding.from_parts(list(X.columns), labels, categories)
        n_shards = max(sum(client.nthreads().values()), 1)
        encoding = delayed(self.encoding, traverse=False)
        dealt = [
            delayed(_deal, nout=n_shards)(*part, encoding, handle_unknown, n_shards)
            for part in parts
        ]
        merged = client.compute(
            [delayed(_merge)(list(pieces)) for pieces in zip(*dealt, strict=True)]
        )
        shape = self.encoding.shape
        shards = [
            client.submit(lambda counted: Rows(counted[0], counted[1], shape), m) for m in merged
        ]
        totals = client.gather(client.map(lambda rows: rows.total, shards))
        self.shards = [shard for shard, total in zip(shards, totals, strict=True) if total > 0]
        self.total = sum(totals)
        if not self.shards:
            raise ValueError("X has no rows, or sample_weight is zero for all of them.")

    def mutual_information(self) -> np.ndarray:
        counts = self.client.submit(sum, self.client.map(dependence.pair_counts, self.shards))
        return dependence.mutual_information(counts.result(), self.encoding.shape)


class ClusterSource:
    """Each shard passes over its own rows."""

    def __init__(self, rows: ClusterRows, layout: Layout) -> None:
        self.client = client = rows.client
        patterns = client.submit(_merge, client.map(lambda part: part.patterns[:2], rows.shards))
        # Shards are spread evenly, but may go elsewhere if their worker is lost.
        threads = [worker for worker, n in client.nthreads().items() for _ in range(n)] or [None]
        self.shards = [
            client.submit(
                _Shard,
                *(part, patterns, layout),
                workers=threads[s % len(threads)],
                allow_other_workers=True,
                pure=False,
            )
            for s, part in enumerate(rows.shards)
        ]
        wait(self.shards)

    def _on_each(self, method: Callable[..., Any], params: np.ndarray, alpha: float) -> list[Any]:
        # Not `map`: it files a large keyword argument under its name, which each pass would reuse.
        tasks = [self.client.submit(method, s, params, alpha, pure=False) for s in self.shards]
        return self.client.gather(tasks)

    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
        return combine(self._on_each(_Shard.expect, params, alpha), counts)

    def spreads(self, params: np.ndarray, alpha: float) -> list[np.ndarray]:
        return self._on_each(_Shard.spread, params, alpha)


def score_partitions(model: Any, X: Any) -> Any:
    """Return log p of each row as a lazy Dask Series."""

    def score(part: pd.DataFrame) -> pd.Series:
        values = model.score_samples(part) if len(part) else []
        return pd.Series(values, part.index, dtype=float, name="log_probability")

    return X.map_partitions(score, meta=("log_probability", float))


def add_up(
    measure: Callable[[pd.DataFrame, Any], tuple[float, float]], X: Any, sample_weight: Any
) -> tuple[float, float]:
    """Return the sums of `measure(partition, weights)` over the partitions that have weight."""

    def one(part: pd.DataFrame, weights: Any) -> tuple[float, float]:
        return (
            measure(part, weights) if len(part) and (weights is None or weights.any()) else (0, 0)
        )

    first, second = zip(
        *compute(*(delayed(one)(*p) for p in partitions(X, sample_weight))), strict=True
    )
    return sum(first), sum(second)
