"""The whole search: from rows to a weighted average of fitted structures."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from e2m.data.dependence import information_of
from e2m.data.rows import Rows
from e2m.fitting.search import stacking
from e2m.fitting.search.fitter import PLANNING_SECONDS, Fitter, Meter, Training
from e2m.fitting.search.folds import Fold
from e2m.fitting.search.ladders import FAMILIES, WARM_ITER, Candidate, Problem, Rung
from e2m.fitting.search.schedule import Map, Schedule
from e2m.model.mixture import Mixture
from e2m.structures import CP, Background, Structure

_SMALL_CELLS = 25_000  # of the distinct rows; a table up to this size is searched thoroughly
# The work of a search, in seconds of a typical core: the least, more for each cell, and the most.
_LEAST_WORK, _WORK_PER_CELL, _MOST_WORK = 0.4, 7e-6, 30.0
# Numbers need high ranks and many members. They add the least of these, for a cell and for √cells.
_NUMBERS_PER_CELL, _NUMBERS_PER_ROOT = 2e-4, 0.03
_NUMERIC_FOLDS, _NUMERIC_STARTS = 3, 3  # the starts are for each of `n_init`
_LARGE_CELLS = 400_000  # a table of this size gets twice as much for each cell, as higher ranks pay
_MOST_ARRANGED = 2000  # columns, for the families that look at every pair
_SEARCH_SHARE = 0.8  # of the time budget; the rest is for the refit
_LARGEST_TOLERANCE = 0.02  # nats that a fold's average may lose by having fewer members
_FEW_ROWS = 20


class Outcome(NamedTuple):
    mixture: Mixture
    candidates: pd.DataFrame
    gain: float  # over the independence model, in nats for a held-out row
    out_of_time: bool  # whether the time allowed nothing but the independence model


@dataclass(frozen=True, kw_only=True)
class Search:
    """The checked settings of `AutoE2M`, under the same names."""

    target: int | None
    families: Sequence[str]
    smoothing: float | None
    n_init: int
    average: bool
    refit: bool
    n_threads: int
    deadline: float  # on the clock of `time.monotonic`

    def run(
        self, rows: Rows, folds: list[Fold], rng: np.random.Generator, report: Callable[[], Any]
    ) -> Outcome:
        """Search on the folds and refit on all `rows`; `report` is called for each candidate."""
        problem, budget = self._problem(folds)
        families = [
            name
            for name, family in FAMILIES.items()
            if name in self.families and not (family.arranged and len(rows.shape) > _MOST_ARRANGED)
        ]
        n_init = self.n_init * (_NUMERIC_STARTS if rows.ordered else 1)
        safe = self._safe_candidates(problem, rng)
        with ThreadPoolExecutor(self.n_threads) as pool:
            each: Map = pool.map if self.n_threads > 1 else map
            found = list(safe)
            for candidate in Schedule(
                problem, safe[0].loss, families, n_init, budget, rng, each
            ).run():
                found.append(candidate)
                report()
            weights = self._weights(problem, found, safe)
            members = [
                _Member(weights[f, m], found[m].mixtures[f], found[m].training)
                for f, m in np.argwhere(weights)
            ]
            members.sort(key=lambda member: -member.weight)
            if self.refit:
                members = self._refitted(members, rows, each)
        mixture = Mixture.average([x.mixture for x in members], [x.weight for x in members])
        return Outcome(
            mixture,
            _describe(problem, found, weights),
            _gain(problem, found, weights),
            bool(families) and found == safe and self.deadline < math.inf,
        )

    def _problem(self, folds: list[Fold]) -> tuple[Problem, float]:
        cells, now = folds[0].rows.codes.size, time.monotonic()
        budget = min(_LEAST_WORK + _WORK_PER_CELL * cells * (1 + cells / _LARGE_CELLS), _MOST_WORK)
        if has_numbers := bool(folds[0].rows.ordered):
            more = min(_NUMBERS_PER_CELL * cells, _NUMBERS_PER_ROOT * cells**0.5)
            budget, folds = min(budget + max(more, _LEAST_WORK), _MOST_WORK), folds[:_NUMERIC_FOLDS]
        seconds = (self.deadline - now) * (_SEARCH_SHARE if self.refit else 1.0)
        thorough = cells <= _SMALL_CELLS
        # Short work is better spent on higher ranks than on more folds.
        if seconds < budget / 2:
            folds, thorough = folds[:1], thorough and seconds > budget / 10
        elif not thorough:
            folds = folds[: 1 if cells > 4 * _SMALL_CELLS else 2]
        once, lock = (
            cache(lambda fold: information_of(fold.training_rows.coarsened())),
            threading.Lock(),
        )

        def information(fold: Fold) -> np.ndarray:
            with lock:
                return once(fold)

        problem = Problem(
            folds=folds,
            target=self.target,
            smoothing=self.smoothing,
            thorough=thorough and not has_numbers,
            deadline=now + seconds,
            information=information,
        )
        return problem, budget

    def _safe_candidates(self, problem: Problem, rng: np.random.Generator) -> list[Candidate]:
        """The independence model and the background, an answer however short the time."""
        found, tuned = [], self.smoothing is None
        for structure, training in [
            (CP(1), Training(1.0 if tuned else self.smoothing or 0.0, adaptive=tuned)),
            (Background(), Training(0.0)),
        ]:
            rung = Rung(
                problem, type(structure).__name__, [structure] * len(problem.folds), Meter(math.inf)
            )
            found.append(rung.fit(rung.random_starts(rng), training, 2))
        return found

    def _weights(
        self, problem: Problem, found: list[Candidate], safe: list[Candidate]
    ) -> np.ndarray:
        """Return the weight (F, M) of each candidate's fit in each fold."""
        counts, n_folds = problem.counts, len(problem.folds)
        if not self.average:
            weights = np.zeros((n_folds, len(found)))
            for f, own in enumerate(counts):
                weights[f, np.argmin([stacking.loss(c.scores[f], own) for c in found])] = 1.0
            return weights / n_folds
        rows = problem.folds[0].rows
        # About what one more parameter for each column would change, which no test could measure.
        tolerance = min(len(rows.shape) / (2 * rows.total), _LARGEST_TOLERANCE)
        tolerance *= min(len(counts[0]) / _FEW_ROWS, 1.0) ** 2  # few rows miss where members differ
        weights = stacking.fold_weights([c.scores for c in found], counts, tolerance) / n_folds
        # n held-out rows cannot rule out that 1 row in about n is unlike all of them.
        doubt = 0.5 / (sum(own.sum() for own in counts) + 2)
        weights *= 1 - doubt
        for m in map(found.index, safe):  # their folds hardly differ, so one stands for all
            weights[:, m] = np.eye(n_folds)[0] * (weights[:, m].sum() + doubt / len(safe))
        return weights

    def _refitted(self, members: list["_Member"], rows: Rows, each: Map) -> list["_Member"]:
        """Go on from each fit on all rows, the heaviest first, for as long as there is time."""
        everything = Fold.of_all(rows)
        alike: dict[Structure, list[_Member]] = defaultdict(list)
        for member in members:
            alike[member.mixture.layout.structures[0]].append(member)

        def refit(structure: Structure) -> list[_Member]:
            planning = 3 * PLANNING_SECONDS * len(rows.shape)  # which nothing can interrupt
            if time.monotonic() + planning > self.deadline or not structure.learned:
                return alike[structure]
            fitter = Fitter(structure, rows, self.target, Meter(self.deadline))
            return [
                x._replace(mixture=fitter.fit(everything, x.mixture, x.training, WARM_ITER - 3))
                for x in alike[structure]
            ]

        return [member for some in each(refit, list(alike)) for member in some]


class _Member(NamedTuple):
    weight: float
    mixture: Mixture
    training: Training


def _gain(problem: Problem, found: list[Candidate], weights: np.ndarray) -> float:
    """Each fold's average is scored on the rows that it held out. The first candidate is CP(1)."""
    gains = []
    for f, own in enumerate(weights):
        own = own + 1e-12 * np.eye(1, len(own))[0]  # another fold may stand for all of its weight
        logs = np.array([found[m].scores[f].whole for m in np.flatnonzero(own)])
        average = logsumexp(logs, axis=0, b=own[own > 0, None] / own.sum())
        gains.append(average - found[0].scores[f].whole)
    return float(np.average(np.concatenate(gains), weights=np.concatenate(problem.counts)))


def _describe(problem: Problem, found: list[Candidate], weights: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "structure": candidate.family,
            "rank": candidate.rank,
            "smoothing": candidate.training.smoothing,
            "alpha": candidate.training.alpha,
            "loss": stacking.loss(candidate.scores[f], counts),
            "fold": f,
            "weight": weights[f, m],
            "adaptive": candidate.training.adaptive,
            "conditional": candidate.training.conditional,
        }
        for f, counts in enumerate(problem.counts)
        for m, candidate in enumerate(found)
    )
