"""Exact E²M on a Dask cluster. The rows stay on the workers; parameters and counts move.

Rows are dealt to pieces by a hash, so all copies of a row meet in one piece and are counted
together. The pieces are then cut into a shard for each worker thread, again whenever workers
come or go. All are futures whose recipes the scheduler keeps, so a lost one is made again.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial, reduce
from itertools import pairwise
from operator import add
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask import compute, delayed
from distributed import Client, get_client, wait

from e2m.core import dependence
from e2m.core.engine.kernels.passes import RowPlan, Sums
from e2m.core.fitting.sources import combine, weight_spread
from e2m.core.mixture import Layout
from e2m.tabular.encoding import Encoding, declared_levels
from e2m.tabular.factorised import Factorised
from e2m.tabular.measurements import Census, NumberRule
from e2m.tabular.rows import Rows, distinct_rows, log_target, row_hashes, row_keys
from e2m.utils import validation

Counted = tuple[np.ndarray, np.ndarray]  # distinct rows (N, D) and their counts (N,)
_PIECES = 32  # even with fewer threads, so that workers who join later can take some over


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


def _threads(client: Client) -> list[str | None]:
    """Return the worker of each thread that the cluster has now; [None] if all are yet to come."""
    return [worker for worker, n in sorted(client.nthreads().items()) for _ in range(n)] or [None]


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


def rows_per_weight(client: Client, X: Any, sample_weight: Any, kind: str) -> float:
    """Return `tabular.weights.rows_per_weight` of a Dask Series."""
    if sample_weight is None or kind == "counts":
        return 1.0

    def sums(weights: Any) -> list[float]:
        weights = validation.non_negative_array(weights, "sample_weight")
        return [weights.sum(), weights @ weights, np.count_nonzero(weights % 1)]

    tasks = [delayed(sums)(weights) for _, weights in partitions(X, sample_weight)]
    total, squares, fractions = np.sum(client.compute(tasks, sync=True), axis=0)
    return float(total / squares) if squares and (kind == "survey" or fractions) else 1.0


def _labels(part: pd.DataFrame, weights: Any, columns: list[int]) -> dict[int, pd.Index]:
    return {d: Factorised.of(part, d).levels(_weights(part, weights)) for d in columns}


def _censuses(part: pd.DataFrame, weights: Any, columns: list[int]) -> dict[int, Census]:
    return {d: Census.of(Factorised.of(part, d), _weights(part, weights)) for d in columns}


def _learn_encoding(
    client: Client, X: Any, parts: list[tuple[Any, Any]], categories: Any, rule: NumberRule
) -> Encoding:
    """One pass finds the numeric columns, and another the labels of the others."""

    def on_parts(task: Callable[..., Any], columns: list[int]) -> list[Any]:
        tasks = [delayed(task)(*part, columns) for part in parts] if columns else []
        return client.compute(tasks, sync=True) if tasks else []

    names, empty = list(X.columns), X._meta
    declared = declared_levels(categories, names)
    doubtful = rule.doubtful(names, declared, partial(Factorised.of, empty), is_whole=False)
    found = on_parts(_censuses, doubtful)
    measured = rule.measure(
        names, declared, {d: Census.joined([x[d] for x in found]) for d in doubtful}
    )
    others = [d for d, name in enumerate(names) if d not in measured and name not in declared]
    encoding = Encoding.from_parts(names, on_parts(_labels, others), declared, measured)
    # Dask may not know a Categorical's levels before it has seen the rows.
    dtypes = {
        name: pd.CategoricalDtype(encoding.words(d), dtype.ordered)
        for d, (name, dtype) in enumerate(empty.dtypes.items())
        if isinstance(dtype, pd.CategoricalDtype) and not X[name].cat.known
    }
    return encoding.shaped_like(empty.astype(dtypes))


def _deal(
    part: pd.DataFrame, weights: Any, encoding: Encoding, handle_unknown: str, n_pieces: int
) -> list[Counted]:
    weights = _weights(part, weights)
    codes, counts = distinct_rows(encoding.encode(part, handle_unknown, weights=weights), weights)
    pieces = row_hashes(codes) % np.uint64(n_pieces)
    return [(codes[pieces == s], counts[pieces == s]) for s in range(n_pieces)]


def _merge(pieces: list[Counted]) -> Counted:
    codes, counts = zip(*pieces, strict=True)
    return distinct_rows(np.concatenate(codes), np.concatenate(counts))


class _Targets(NamedTuple):
    """Distinct rows, with their part in the whole table; see `Rows`."""

    codes: np.ndarray
    mass: np.ndarray
    log_target: np.ndarray


def _targets(rows: Rows, patterns: Counted) -> _Targets:
    own, _, pattern = rows.patterns
    keys = row_keys(np.concatenate([patterns[0], own]))
    found = np.searchsorted(keys[: len(patterns[0])], keys[len(patterns[0]) :])
    mass = rows.counts / patterns[1].sum()
    return _Targets(rows.codes, mass, log_target(rows.counts, patterns[1][found][pattern]))


def _some(piece: _Targets, start: int, stop: int) -> _Targets:
    return _Targets(*(array[start:stop] for array in piece))


class _Shard:
    """The rows of one worker thread."""

    def __init__(self, parts: list[_Targets], layout: Layout) -> None:
        codes, mass, target = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(row_keys(codes), kind="stable")  # the kernels are fastest on sorted rows
        self.codes = np.asfortranarray(codes[order])
        self.mass, self.log_target = mass[order], target[order]
        self.layout = layout

    @cached_property
    def plan(self) -> RowPlan:
        return self.layout.plan_rows(self.codes, self.mass, self.log_target)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "plan"}

    def __sizeof__(self) -> int:
        """Tells the scheduler that a shard is much dearer to move than a task."""
        return 4 * self.codes.nbytes + 2**20

    def expect(self, params: np.ndarray, alpha: float) -> tuple[Sums, np.ndarray]:
        counts = np.empty_like(params)
        return self.plan.expect(params.copy(), alpha, counts), counts

    def spread(self, params: np.ndarray, alpha: float) -> np.ndarray:
        return weight_spread(self.plan, params.copy(), alpha)


class ClusterRows:
    """A Dask DataFrame as distinct rows of codes, spread over the workers."""

    def __init__(
        self,
        client: Client,
        X: Any,
        sample_weight: Any,
        categories: Any,
        handle_unknown: str,
        rule: NumberRule,
    ) -> None:
        self.client, parts = client, partitions(X, sample_weight)
        self.encoding = _learn_encoding(client, X, parts, categories, rule)
        n_pieces = max(len(_threads(client)), min(len(parts), _PIECES))
        encoding = delayed(self.encoding, traverse=False)
        dealt = [
            delayed(_deal, nout=n_pieces)(*part, encoding, handle_unknown, n_pieces)
            for part in parts
        ]
        merged = client.compute(
            [delayed(_merge)(list(pieces)) for pieces in zip(*dealt, strict=True)]
        )
        shape = self.encoding.shape
        pieces = client.map(lambda counted: Rows(counted[0], counted[1], shape), merged)
        facts = client.gather(client.map(lambda rows: (len(rows.codes), rows.total), pieces))
        self.pieces = [piece for piece, (size, _) in zip(pieces, facts, strict=True) if size]
        self.sizes = [size for size, _ in facts if size]
        self.total = sum(total for _, total in facts)
        if not self.pieces:
            raise ValueError("X has no rows, or sample_weight is zero for all of them.")

    def mutual_information(self) -> np.ndarray:
        each = self.client.map(dependence.pair_counts, self.pieces)
        counts = reduce(lambda a, b: self.client.submit(add, a, b), each)
        return dependence.mutual_information(counts.result(), self.encoding.shape)


class ClusterSource:
    """Each shard passes over its own rows."""

    def __init__(self, rows: ClusterRows, layout: Layout) -> None:
        self.client = client = rows.client
        patterns = client.submit(_merge, client.map(lambda part: part.patterns[:2], rows.pieces))
        self._pieces = [client.submit(_targets, piece, patterns) for piece in rows.pieces]
        self._starts, self._layout = np.cumsum([0, *rows.sizes]).tolist(), layout
        self._cut(_threads(client))

    def _cut(self, threads: list[str | None]) -> None:
        """Give each thread an equal share. A shard may go elsewhere if its worker is lost."""
        self._threads, self.shards, n_rows = threads, [], self._starts[-1]
        cuts = np.linspace(0, n_rows, min(len(threads), n_rows) + 1).astype(int).tolist()
        for (start, stop), worker in zip(pairwise(cuts), threads, strict=False):
            parts = [
                self.client.submit(_some, piece, max(start - first, 0), stop - first)
                for piece, (first, last) in zip(self._pieces, pairwise(self._starts), strict=True)
                if first < stop and start < last
            ]
            place = {"workers": worker, "allow_other_workers": worker is not None, "pure": False}
            self.shards.append(self.client.submit(_Shard, parts, self._layout, **place))
        wait(self.shards)

    def _on_each(self, method: Callable[..., Any], params: np.ndarray, alpha: float) -> list[Any]:
        if (threads := _threads(self.client)) != self._threads:
            self._cut(threads)
        # `client.map(..., params=params)` would cache large parameters, and reuse the old ones.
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
