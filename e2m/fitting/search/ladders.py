"""A ladder fits one family at rising ranks, on every fold."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from e2m.data.dependence import information_of
from e2m.data.rows import Rows
from e2m.fitting.search import stacking
from e2m.fitting.search.fitter import PLANNING_SECONDS, TOL, Fitter, Meter, Scores, Training
from e2m.fitting.search.folds import Fold, with_counts
from e2m.fitting.search.growing import grown_start, random_start
from e2m.model.mixture import Mixture
from e2m.structures import CP, TT, HiddenTree, Structure, Tree
from e2m.structures.base import Columns, table_size


class Family(NamedTuple):
    make: Callable[[int], Structure]
    highest: int  # rank
    growth: float  # of the work, when the rank doubles
    arranged: bool = True  # whether it follows the mutual information of every pair of columns


# The most useful come first, for when time is short.
FAMILIES = {
    "CP": Family(CP, 1024, 1.9, arranged=False),
    "HiddenTree": Family(HiddenTree, 128, 3.0),
    "TT": Family(TT, 64, 3.0, arranged=False),
    "ordered TT": Family(lambda rank: TT(rank, order="auto"), 64, 3.0),
    "Tree": Family(Tree, 16, 7.0),
}
NUMERIC_FAMILIES = ("CP", "HiddenTree")  # the others cannot afford the ranks that numbers need
SMOOTHINGS = (0.03, 0.2, 1.0)  # those that a small table tries at each rank
_SMOOTHING_STEP, _SMOOTHING_RANGE = 5.0, (0.001, 30.0)
WARM_ITER = 15  # for a fit that goes on from another
_GROWN_ITER, _RANDOM_ITER, _PATIENT_ITER = 40, 80, 300
_STRETCH, _MOST_STRETCHES = 15, 8  # iterations between two looks at the held-out rows
_FEW_ROWS = 100
_CLEAR_GAIN = 0.1  # nats over the rank before, which leaves no doubt that the climb goes on
_SMOOTHED_SPARE = 4  # parameters that are smoothed across levels count as fewer
_MOST_PARAMETERS = 2**21
_RESAMPLED = 1000  # rows' worth of noise in the information that a repeat follows


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to fit one structure: its fit in each fold, and how they do on the held-out rows."""

    family: str
    training: Training
    mixtures: list[Mixture]
    scores: list[Scores]
    loss: float

    @property
    def rank(self) -> int:
        return getattr(self.mixtures[0].layout.structures[0], "rank", 0)


@dataclass(frozen=True, eq=False)
class Problem:
    """What all ladders of a search share."""

    folds: list[Fold]
    target: int | None
    smoothing: float | None  # None tunes it
    thorough: bool  # a small table affords more starts and smoothings at each rank
    deadline: float
    information: Callable[[Fold], np.ndarray]

    @property
    def counts(self) -> list[np.ndarray]:
        return [fold.held_out[fold.held_out > 0] for fold in self.folds]


class Rung:
    """One rank of a family: a structure for each fold, ready to be fitted."""

    def __init__(
        self, problem: Problem, family: str, structures: Sequence[Structure], meter: Meter
    ) -> None:
        self._problem, self._family = problem, family
        fitter = cache(lambda s: Fitter(s, problem.folds[0].rows, problem.target, meter))
        self.fitters = list(map(fitter, structures))

    def fit(
        self, starts: Sequence[Mixture], training: Training, iterations: int, tol: float = TOL
    ) -> Candidate:
        mixtures, scores = [], []
        for fitter, fold, start in zip(self.fitters, self._problem.folds, starts, strict=True):
            mixtures.append(fitter.fit(fold, start, training, iterations, tol))
            scores.append(fitter.score(fold, mixtures[-1]))
        loss = stacking.loss(stacking.joined(scores), np.concatenate(self._problem.counts))
        return Candidate(self._family, training, mixtures, scores, loss)

    def random_starts(self, rng: np.random.Generator) -> list[Mixture]:
        return [random_start(fitter.layout, rng, fitter.ordered) for fitter in self.fitters]


def best_of(candidates: Sequence[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.loss)


class Ladder:
    """Each `climb` doubles the rank. With a `model`, it repeats that candidate from a new start."""

    def __init__(
        self,
        problem: Problem,
        family: str,
        rng: np.random.Generator,
        model: Candidate | None = None,
    ) -> None:
        self.family, self.meter = family, Meter(problem.deadline)
        self.leaders: list[Candidate] = []  # the best of each rank
        self._problem, self._rng, self._model = problem, rng, model
        self._settled: list[Structure] = []
        self._parent: Candidate | None = None
        self._step = _SMOOTHING_STEP
        # Ranks 2 and 4 cost the same, so the first is for tables that may not bear the second.
        n_rows = problem.folds[0].rows.total
        self.rank = 2 if n_rows < (_FEW_ROWS if FAMILIES[family].arranged else 5 * _FEW_ROWS) else 4
        if problem.folds[0].rows.ordered and n_rows >= _FEW_ROWS / 2:
            self.rank = 4
        if model:
            self.rank = max(
                model.rank // (2 if problem.thorough else 4), min(self.rank, model.rank)
            )
        self.next_work = self._first_work()
        self.best_work = 0.0  # about what a repeat of its best rank would take
        self.is_finished = False

    def climb(self) -> list[Candidate]:
        """Fit the next rank."""
        problem = self._problem
        self._settled = self._settled or list(map(self._settle, problem.folds))
        structures = [replace(s, rank=self.rank) for s in self._settled]  # type: ignore[call-arg]
        settled = self.meter.work
        if (
            self.meter.is_late
            or table_size(structures[0].tables(problem.folds[0].rows.shape)) > _MOST_PARAMETERS
        ):
            self.is_finished = True
            return []
        rung = Rung(problem, self.family, structures, self.meter)
        on_the_way = self._model is not None and self.rank < self._model.rank
        if on_the_way:
            found = [
                rung.fit(
                    self._starts(rung),
                    self._training(),
                    _RANDOM_ITER if problem.thorough else _STRETCH,
                )
            ]
            self._parent = found[0]
        else:
            found = self._thoroughly(rung) if problem.thorough else self._sparingly(rung)
            self.leaders.append(best_of(found))
            if best_of(self.leaders) is self.leaders[-1]:
                self.best_work = 1.3 * (self.meter.work - settled)
        self.rank *= 2
        highest = self._model.rank if self._model else FAMILIES[self.family].highest
        # With a parameter for each cell of the tensor, or of the table, it can fit anything.
        rows = problem.folds[0].rows
        cells = rows.codes.size * (_SMOOTHED_SPARE if rows.ordered else 1)
        saturated = rung.fitters[0].layout.n_free > min(math.prod(rows.shape), cells)
        self.is_finished = self.rank > highest or (saturated and not self._model)
        self.next_work = (self.meter.work - settled) * (
            1.3 if problem.thorough else FAMILIES[self.family].growth
        )
        return [] if on_the_way else found

    def _first_work(self) -> float:
        rows, family = self._problem.folds[0].rows, FAMILIES[self.family]
        fitting = len(rows.shape) * (3 * PLANNING_SECONDS + 9e-8 * len(rows.codes) * family.growth)
        return len(self._problem.folds) * (fitting + family.arranged * _information_work(rows))

    def _settle(self, fold: Fold) -> Structure:
        """A repeat arranges its columns by resampled rows, so that an average of them varies."""

        def information() -> np.ndarray:
            if self._model is None:
                return self._problem.information(fold)
            rows = fold.training_rows
            self.meter.work += _information_work(rows)
            share = min(1.0, _RESAMPLED / rows.total)
            counts = self._rng.gamma(rows.counts * share)
            return information_of((with_counts(rows, counts) if counts.any() else rows).coarsened())

        return FAMILIES[self.family].make(1).resolve(Columns(fold.rows.shape, int, information))  # type: ignore[arg-type]

    def _training(self) -> Training:
        if self._problem.smoothing is not None:
            return Training(self._problem.smoothing)
        if self._problem.thorough:
            return Training(SMOOTHINGS[0])
        earlier = self._model or self._parent
        return Training(earlier.training.smoothing if earlier else 0.1)

    def _starts(self, rung: Rung) -> list[Mixture]:
        if self._parent is None:
            return rung.random_starts(self._rng)
        pairs = zip(self._parent.mixtures, rung.fitters, strict=True)
        return [
            grown_start(mixture, fitter.layout, self._rng, fitter.ordered)
            for mixture, fitter in pairs
        ]

    def _thoroughly(self, rung: Rung) -> list[Candidate]:
        """Fit a grown and a random start with little smoothing, and go on from each with more."""
        firsts = []
        if self._parent:
            firsts.append(rung.fit(self._starts(rung), self._training(), _GROWN_ITER))
        # A train that only several columns together can move, as for parity, starts on a plateau.
        patient = self.family == "TT" and self.rank >= 4
        limits = (_PATIENT_ITER, 1e-7) if patient else (_RANDOM_ITER, TOL)
        firsts.append(rung.fit(rung.random_starts(self._rng), self._training(), *limits))
        self._parent, found = best_of(firsts), list(firsts)
        for candidate in firsts if self._problem.smoothing is None else []:
            path = [candidate]
            for smoothing in SMOOTHINGS[1:]:
                if len(path) == 1 or path[-1].loss < path[-2].loss:
                    path.append(rung.fit(path[-1].mixtures, Training(smoothing), WARM_ITER))
            found += path[1:]
            if candidate is self._parent:
                start = best_of(path[:2])
                found.append(
                    rung.fit(start.mixtures, start.training._replace(adaptive=True), WARM_ITER)
                )
        return found

    def _sparingly(self, rung: Rung) -> list[Candidate]:
        """Fit one start for as long as the held-out rows gain, and move its smoothing one step."""
        path = [rung.fit(self._starts(rung), self._training(), _STRETCH)]
        before = self._parent.loss if self._parent else math.inf
        # With few parameters for its rows, a model is only a step on the way, and cannot overfit.
        roomy = rung.fitters[0].layout.n_free < self._problem.folds[0].rows.total / 2
        roomy |= bool(self._problem.folds[0].rows.ordered)  # nor can one that is smoothed, yet
        hurried = roomy and not self._model and path[0].loss < before - _CLEAR_GAIN
        while not hurried and len(path) < _MOST_STRETCHES and not self.meter.is_late:
            path.append(rung.fit(path[-1].mixtures, path[-1].training, _STRETCH))
            gain = before - path[-1].loss if self._parent else 0.0
            if path[-2].loss - path[-1].loss < max(0.002, 0.1 * gain):
                break
        found = [best_of(path)]
        if self._problem.smoothing is None and not hurried and not self._model:
            found += self._other_smoothings(rung, found[0])
        self._parent = best_of(found)
        return found

    def _other_smoothings(self, rung: Rung, first: Candidate) -> Iterator[Candidate]:
        """Try a step in the direction that last helped or, if that does not, in the other."""
        for _ in range(2):
            smoothing = float(np.clip(first.training.smoothing * self._step, *_SMOOTHING_RANGE))
            yield (other := rung.fit(first.mixtures, Training(smoothing), _STRETCH // 3))
            if other.loss < first.loss:
                break
            self._step = 1 / self._step
        if not self._problem.folds[0].rows.ordered:
            yield rung.fit(first.mixtures, first.training._replace(adaptive=True), _STRETCH // 3)


def _information_work(rows: Rows) -> float:
    """Pairs of levels are counted by a dense or a sparse product, and then each is visited."""
    levels = sum(min(size, 24) if d in rows.ordered else size for d, size in enumerate(rows.shape))
    (n, columns), pairs = rows.codes.shape, levels**2
    counting = n * (min(4e-11 * pairs, 1e-8 * columns**2) + 3e-8 * columns)
    return 1e-3 + counting + 5e-8 * min(pairs, n * columns**2)
