"""Fit candidate models on training rows, steered by their loss on held-out rows."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from e2m.data.rows import Rows
from e2m.engine.kernels.passes import Plan
from e2m.fitting.search.stacking import HeldOut, Scores
from e2m.fitting.sources import Source, row_source
from e2m.fitting.starts import starting_params
from e2m.fitting.training import pseudo_counts, train
from e2m.model.mixture import Layout, Mixture
from e2m.structures import CP, TT, Background, Structure, Tree
from e2m.structures.base import Columns, table_size

# Each family's ranks are tried from the smallest up, for as long as they help.
FAMILIES: dict[str, tuple[Callable[[int], Structure], tuple[int, ...]]] = {
    "CP": (CP, (2, 4, 8, 16, 32, 64, 128, 256, 512)),
    "TT": (TT, (2, 4, 8, 16)),
    "ordered TT": (lambda rank: TT(rank, order="auto"), (2, 4, 8, 16, 32)),
    "Tree": (Tree, (2, 4, 8)),
}
_ARRANGED, _MOST_ARRANGED = ("ordered TT", "Tree"), 1000  # these look at every pair of columns
FIRST_SMOOTHING = 0.1
SMOOTHING_STEP = 4.0
SMOOTHING_RANGE = (0.005, 30.0)
ALPHAS = (0.9, 0.7)
ALWAYS_TRIED = 8  # up to this rank; beyond it, only while the last one gained enough
GAIN = 0.01  # nats
RESTARTED = 4  # how many of the best settings get more starts, and other values of α
MAX_ITER = 60
WARM_ITER = 15  # for a fit that goes on from another
TOL = 1e-4
SHARPNESS = 4.0  # starts are U(0, 1) to this power; uneven ones leave the uniform saddle sooner
MOST_PARAMETERS = 2**20
MOST_WORK = 3e8  # of one candidate
RESTART_WORK = 1e8  # of all restarts together: many rows leave little for an average to gain


@dataclass(frozen=True, eq=False)
class Candidate:
    """One fitted structure, and how it does on the held-out rows."""

    mixture: Mixture
    smoothing: float
    alpha: float
    scores: Scores
    loss: float

    @property
    def structure(self) -> Structure:
        return self.mixture.layout.structures[0]

    @property
    def is_safe(self) -> bool:
        """Whether it is the independence model or the background, which cannot overfit."""
        return self.structure in (CP(1), Background())


class Fitter:
    """Short smoothed fits on one set of rows. Smoothing pulls towards the columns' marginals."""

    def __init__(self, rows: Rows, n_threads: int, deadline: float) -> None:
        self.rows, self.n_threads, self.deadline = rows, n_threads, deadline
        # A column's pseudo-counts average 1 a level; half a count keeps unseen levels possible.
        marginals = [counts + 0.5 for counts in rows.level_counts()]
        self._per_level = [len(m) * m / m.sum() / rows.total for m in marginals]
        self._prepared: tuple[Layout, Plan | Source, np.ndarray] | None = None

    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def fit(self, start: Mixture, smoothing: float, alpha: float, max_iter: int) -> Mixture:
        layout = start.layout
        if self._prepared is None or self._prepared[0] is not layout:
            prior = pseudo_counts(layout, self._per_level, 1 / self.rows.total)
            self._prepared = layout, row_source(layout, self.rows, self.n_threads), prior
        _, source, prior = self._prepared
        return train(
            source,
            start,
            alpha=alpha,
            max_iter=max_iter,
            tol=TOL,
            accelerate=True,
            prior=smoothing * prior,
            report=lambda *_: self.out_of_time(),
        ).mixture


@dataclass
class Search:
    """Climb each family's ranks while adjusting the smoothing, then restart the best settings."""

    fitter: Fitter
    held_out: HeldOut
    columns: Columns
    rng: np.random.Generator
    families: list[str]
    smoothing: float | None  # None tunes it
    n_init: int

    def run(self) -> Iterator[Candidate]:
        shape = self.columns.shape
        # The two safe candidates come first, so there is an answer however short the time.
        yield self._fit(self._start(Layout([CP(1)], shape)), self._first_smoothing)
        yield self._fit(self._start(Layout([Background()], shape)), 0.0)
        leaders = []
        for climb in _in_turn([self._climb(family) for family in self.families]):
            leaders.append(min(climb, key=lambda candidate: candidate.loss))
            yield from climb
        leaders.sort(key=lambda candidate: candidate.loss)
        work = 0.0
        for leader in leaders[:RESTARTED]:
            for _ in range(self.n_init - 1):
                work += self._work(leader.structure)
                if work <= RESTART_WORK and not self.fitter.out_of_time():
                    yield self._fit(self._start(leader.mixture.layout), leader.smoothing)
            for alpha in ALPHAS if self.held_out.has_target else ():
                if not self.fitter.out_of_time():
                    yield self._fit(leader.mixture, leader.smoothing, alpha, WARM_ITER)

    @property
    def _first_smoothing(self) -> float:
        return FIRST_SMOOTHING if self.smoothing is None else self.smoothing

    def _climb(self, family: str) -> Iterator[list[Candidate]]:
        """Yield the candidates of each rank."""
        make, ranks = FAMILIES[family]
        if family in _ARRANGED and len(self.columns.shape) > _MOST_ARRANGED:
            return
        settled = make(1).resolve(self.columns)
        smoothing, best, helped = self._first_smoothing, np.inf, True
        for rank in ranks:
            structure = replace(settled, rank=rank)  # type: ignore[call-arg]
            wanted = helped or rank <= ALWAYS_TRIED
            if not wanted or self.fitter.out_of_time() or not self._affordable(structure):
                return
            found = [self._fit(self._start(Layout([structure], self.columns.shape)), smoothing)]
            if self.smoothing is None:
                found += self._other_smoothings(found[0])
            leader = min(found, key=lambda candidate: candidate.loss)
            smoothing, helped = leader.smoothing, leader.loss < best - GAIN
            best = min(best, leader.loss)
            yield found

    def _other_smoothings(self, first: Candidate) -> Iterator[Candidate]:
        """Go on from `first` with more smoothing or, if that does not help, with less."""
        for step in (SMOOTHING_STEP, 1 / SMOOTHING_STEP):
            if SMOOTHING_RANGE[0] <= first.smoothing * step <= SMOOTHING_RANGE[1]:
                other = self._fit(first.mixture, first.smoothing * step, max_iter=WARM_ITER)
                yield other
                if other.loss < first.loss:
                    return

    def _affordable(self, structure: Structure) -> bool:
        small = table_size(structure.tables(self.columns.shape)) <= MOST_PARAMETERS
        basic = isinstance(structure, CP) and structure.rank <= ALWAYS_TRIED
        return small and (basic or self._work(structure) <= MOST_WORK)

    def _work(self, structure: Structure) -> float:
        """Return the multiply-adds of a plain forward pass, a cost that is the same everywhere."""
        tables = structure.tables(self.columns.shape)
        return len(self.fitter.rows.codes) * sum(math.prod(table.shape[1:]) for table in tables)

    def _start(self, layout: Layout) -> Mixture:
        params = starting_params(layout, self.rng) ** SHARPNESS
        return Mixture(layout, layout.normalised(params))

    def _fit(
        self, start: Mixture, smoothing: float, alpha: float = 1.0, max_iter: int = MAX_ITER
    ) -> Candidate:
        mixture = self.fitter.fit(start, smoothing, alpha, max_iter)
        scores = self.held_out.score(mixture)
        return Candidate(mixture, smoothing, alpha, scores, self.held_out.loss(scores))


def _in_turn(climbs: list[Iterator[list[Candidate]]]) -> Iterator[list[Candidate]]:
    """Take one rank from each family in turn, so that a short time is shared among them."""
    while climbs:
        climb = climbs.pop(0)
        if found := next(climb, None):
            climbs.append(climb)
            yield found
