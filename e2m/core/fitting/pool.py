"""Threads that run jobs, and that help with the running jobs' passes when they have none."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any

import numpy as np

from e2m.core.engine.kernels import passes
from e2m.core.engine.kernels.passes import RowPlan, Sums
from e2m.core.engine.planning import with_own_memory


class WorkerPool(Executor):
    """A pool of threads that knows how many of them are idle."""

    def __init__(self, n_threads: int) -> None:
        self._n_threads, self._pool = n_threads, ThreadPoolExecutor(n_threads)
        self._unfinished: set[Future] = set()

    @property
    def n_idle(self) -> int:
        return max(self._n_threads - len(self._unfinished), 0)

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future:
        future = self._pool.submit(job, *arguments, **named)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, cancel_futures=cancel_futures)

    def together(self, own: Callable[[], None], offers: list[Callable[[], None]]) -> None:
        """Do `own` here, and meanwhile whichever of the `offers` an idle thread takes up."""
        futures = [self._pool.submit(offer) for offer in offers]
        own()
        for future in [x for x in futures if not x.cancel()]:
            future.result()


class SharedPlan:
    """A plan whose stretches of rows go to whichever threads are idle. It is for α = 1.

    Their flows are added in the order of the rows, so the counts are those of `expect_rows` to the
    last bit, however many threads help.
    """

    def __init__(self, plan: RowPlan, pool: WorkerPool) -> None:
        self._plan, self._pool = plan, pool
        self._copies: list[RowPlan] = []

    @property
    def n_helpers(self) -> int:
        return min(self._pool.n_idle, self._plan.n_stretches - 1)

    def expect(self, params: np.ndarray, alpha: float, counts: np.ndarray) -> Sums:
        assert alpha == 1.0  # so the row weights cannot underflow, and one pass is enough
        plan, end, n_helpers = self._plan, self._plan.tables_end, self.n_helpers
        self._copies += [with_own_memory(plan) for _ in range(n_helpers - len(self._copies))]
        copies, waiting = self._copies[:n_helpers], iter(range(plan.n_stretches))
        added, sums = [Event() for _ in range(plan.n_stretches)], np.zeros((plan.n_stretches, 3))

        def work(own: RowPlan) -> None:
            if own is not plan:
                own.values[:end], own.scales[:] = plan.values[:end], plan.scales
            for s in waiting:
                try:
                    sums[s] = passes.pass_stretch(own, params, s * plan.stretch, 0.0, 0.0)
                    if s > 0:
                        added[s - 1].wait()
                    passes.move_flows(own.flows, plan.subtotals, end)
                finally:
                    added[s].set()

        passes.build_tables(plan, params)
        for copy in copies:
            copy.doubt[0] = -np.inf
        self._pool.together(partial(work, plan), [partial(work, copy) for copy in copies])
        plan.doubt[0] = max(x.doubt[0] for x in [plan, *copies])
        passes.move_flows(plan.subtotals, plan.flows, end)
        if plan.underflowed and plan.falls_back:
            return plan.safer.expect(params, alpha, counts)
        counts.fill(0.0)
        passes.collect_counts(plan, params, counts)
        total, excess, _ = sums.cumsum(axis=0)[-1]  # `sum` would add them in another order
        return Sums(total, excess, 0.0)
