"""Share the work among the ladders, by how they do on the held-out rows."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from e2m.fitting.search import refining, stacking
from e2m.fitting.search.fitter import Meter
from e2m.fitting.search.ladders import (
    FAMILIES,
    Candidate,
    Ladder,
    Problem,
    best_of,
)

Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]
Refinement = Callable[[Problem, Candidate, Meter], list[Candidate]]

_GAIN = 0.003  # nats; a rank that gains less ends its ladder
_ALWAYS_TRIED = {"CP": 8, "TT": 4}  # ranks that can gain where smaller ones do not
_LARGEST_SHARE = 0.35  # of the work that is left, for one rank: averaging needs the rest
_FADING = 0.7  # the share of one doubling's gain that the next is expected to repeat
_LAG = 0.05  # nats; a ladder that may end so far behind can still add to an average
_AT_ONCE = 2  # ladders in a round, whatever the number of threads
_FAVOURED = 3  # how many of the best candidates are also trained for the target
_SOME_WEIGHT = 0.05  # of the largest


@dataclass
class Schedule:
    """Climb every family's ladder, then repeat those with the most weight from new starts.

    The choices depend on counted work alone, unless there is a deadline. So they are the same on
    any machine, and however `map` runs a round's ladders side by side.
    """

    problem: Problem
    independent: float  # the loss of the independence model
    families: list[str]
    n_init: int
    budget: float  # of work
    rng: np.random.Generator
    map: Map
    found: list[Candidate] = field(default_factory=list)
    _meters: list[Meter] = field(default_factory=list)

    def run(self) -> Iterator[Candidate]:
        self._began = time.monotonic()
        ladders = [self._ladder(family) for family in self.families]
        while chosen := self._affordable(self._worth_climbing(ladders)):
            yield from self._side_by_side(Ladder.climb, chosen)
        if not self.found:
            return
        if classes := self._heaviest().get("CP"):
            yield from self._refine(refining.with_fewer_classes, [classes])
        if self.problem.target is not None:
            models = list(self._heaviest().values())[:_FAVOURED]
            yield from self._refine(refining.for_the_target, models)
            yield from self._refine(refining.with_smaller_alphas, models[:1])
        starts = Counter(self.families)
        while repeats := self._repeats(ladders, starts):
            yield from self._side_by_side(_to_the_top, repeats)

    def _side_by_side(
        self, work: Callable[[Any], list[Candidate]], items: Sequence[Any]
    ) -> Iterator[Candidate]:
        for candidates in self.map(work, items):
            self.found += candidates
            yield from candidates

    def _ladder(self, family: str, model: Candidate | None = None) -> Ladder:
        ladder = Ladder(
            self.problem, family, np.random.default_rng(self.rng.integers(2**63)), model
        )
        self._meters.append(ladder.meter)
        return ladder

    def _left(self) -> float:
        """Return the work that is left. Under a deadline, the pace so far says what time allows."""
        done, now = sum(meter.work for meter in self._meters), time.monotonic()
        pace = (done + 0.05) / (now - self._began + 0.05)
        return min(self.budget - done, (self.problem.deadline - now) * pace)

    def _worth_climbing(self, ladders: list[Ladder]) -> list[Ladder]:
        """Return them with the most promising first."""
        best, hopes = best_of(self.found).loss if self.found else math.inf, {}
        left = self._left()
        for ladder in ladders:
            family, losses = FAMILIES[ladder.family], [leader.loss for leader in ladder.leaders]
            if ladder.is_finished or (ladder.next_work > left and self.found):
                continue
            if not losses:
                hopes[ladder] = -math.inf
                continue
            gain = min(losses[:-1], default=self.independent) - losses[-1]
            # Each doubling of the rank that work allows may gain a little less than the last.
            doublings = 1 + math.log(max(left / ladder.next_work / 3, 1), family.growth)
            to_come = gain * (1 - _FADING**doublings) / (1 - _FADING)
            if len(losses) == 1:  # the step from independence was more than one doubling
                to_come /= 2
            hope = losses[-1] - to_come
            promising = gain > _GAIN and hope < best + _LAG
            if promising or ladder.rank <= _ALWAYS_TRIED.get(ladder.family, 0):
                hopes[ladder] = hope
        at_once = _AT_ONCE if self.found else len(ladders)
        return sorted(hopes, key=hopes.__getitem__)[:at_once]

    def _affordable(self, ladders: list[Ladder]) -> list[Ladder]:
        left, chosen = self._left(), list[Ladder]()
        for ladder in ladders:
            # The leader may take more, and the very first is tried if there is any time.
            first = not chosen and not self.found and not ladder.meter.work
            share = (
                1.0 if self.problem.thorough else _LARGEST_SHARE if chosen else 2 * _LARGEST_SHARE
            )
            if ladder.next_work <= share * left or (first and left > 0):
                chosen.append(ladder)
                left -= ladder.next_work
        return chosen

    def _weights(self) -> np.ndarray:
        return stacking.shared_weights([c.scores for c in self.found], self.problem.counts)

    def _repeats(self, ladders: list[Ladder], starts: Counter[str]) -> list[Ladder]:
        """Return up to two new starts, of the families with the most weight for their starts."""
        if self._left() <= 0:
            return []
        weight = Counter[str]()
        for candidate, share in zip(self.found, self._weights(), strict=True):
            weight[candidate.family] += share
        left, repeats = self._left(), []
        for _ in range(2):
            able = [x for x in ladders if x.leaders and starts[x.family] < self.n_init]
            able = [x for x in able if weight[x.family] > 0.1 and x.best_work <= left]
            if able:
                first = max(able, key=lambda x: weight[x.family] / starts[x.family])
                repeats.append(self._ladder(first.family, best_of(first.leaders)))
                starts[first.family] += 1
                left -= first.best_work
        return repeats

    def _heaviest(self) -> dict[str, Candidate]:
        """Return the heaviest candidate of each family that has some weight, the heaviest first."""
        weights, chosen = self._weights(), dict[str, Candidate]()
        for m in np.argsort(-weights, kind="stable"):
            if weights[m] > _SOME_WEIGHT * weights.max():
                chosen.setdefault(self.found[m].family, self.found[m])
        return chosen

    def _refine(self, way: Refinement, models: list[Candidate]) -> Iterator[Candidate]:
        pairs = [(model, Meter(self.problem.deadline)) for model in models]
        self._meters += [meter for _, meter in pairs]
        return self._side_by_side(lambda pair: way(self.problem, *pair), pairs)


def _to_the_top(ladder: Ladder) -> list[Candidate]:
    found = []
    while not ladder.is_finished:
        found += ladder.climb()
    return found
