"""The four kinds of rule. They are data, on the values of each `Axis`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from e2m.pickles import Pickled
from e2m.tabular.axes import Axis
from e2m.tabular.encoding import Encoding

Bounds = tuple[np.ndarray, np.ndarray]  # the least and the greatest value of each cell, (n, k)
_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class Rule(Pickled, ABC):
    columns: tuple[int, ...]  # positions

    @abstractmethod
    def demands(self, low: np.ndarray, high: np.ndarray) -> Bounds:
        """Return where each of its cells must lie, if the others lie within these bounds (n, k)."""

    @abstractmethod
    def words(self, encoding: Encoding) -> str: ...

    @abstractmethod
    def _is_sound(self, scales: list[Axis]) -> bool: ...

    def fits(self, encoding: Encoding) -> bool:
        """Whether its parts agree with these columns, as those from a damaged file may not."""
        known = {d for d in self.columns if type(d) is int and 0 <= d < len(encoding.names)}
        return 1 < len(known) == len(self.columns) and self._is_sound(
            [Axis.of(encoding, d) for d in self.columns]
        )

    def settings(self) -> dict[str, Any]:
        """Return what the model file keeps."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def excludes(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return which rows (n,) cannot obey it within these bounds."""
        least, most = self.demands(low, high)
        return np.asarray(((least > high) | (most < low)).any(axis=1))

    def is_broken(self, values: np.ndarray) -> np.ndarray:
        """Return which rows (n, k) break it, whatever their blanks may hold."""
        blank = np.isnan(values)
        return self.excludes(np.where(blank, -np.inf, values), np.where(blank, np.inf, values))

    def _names(self, encoding: Encoding) -> list[str]:
        names = [encoding.names[d] for d in self.columns]
        return [x if isinstance(x, str) else f"column {x}" for x in names]


@dataclass(frozen=True, eq=False)
class Lookup(Rule):
    """The labels of the first columns, its *keys*, say where the last column lies.

    That is one value, such as a code's name, or a band, such as the ages of an age group. Labels
    that the fit never saw together allow anything.
    """

    keys: list[np.ndarray]  # the sorted values of each key's labels
    low: np.ndarray  # with an axis for each key
    high: np.ndarray

    def _entries(self, low: np.ndarray, high: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Return each row's place along each key, and whether that key is known (n, keys)."""
        places = [np.searchsorted(x[:-1], low[:, j]) for j, x in enumerate(self.keys)]
        return places, (low == high)[:, :-1]

    def demands(self, low: np.ndarray, high: np.ndarray) -> Bounds:
        least, most = np.full(low.shape, -np.inf), np.full(low.shape, np.inf)
        places, known = self._entries(low, high)
        rows = known.all(axis=1)
        entries = tuple(x[rows] for x in places)
        least[rows, -1], most[rows, -1] = self.low[entries], self.high[entries]
        return least, most

    def allows(self, j: int, labels: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return which of these values of key j each row may take, (n, labels)."""
        places, known = self._entries(low, high)
        entries = [x[:, None] for x in places]
        entries[j] = np.searchsorted(self.keys[j], labels)[None]
        fits = (self.low[*entries] <= high[:, -1:]) & (self.high[*entries] >= low[:, -1:])
        return fits | ~np.delete(known, j, axis=1).all(axis=1, keepdims=True)

    @property
    def has_bands(self) -> bool:
        return bool(((self.low < self.high) & np.isfinite(self.low)).any())

    def words(self, encoding: Encoding) -> str:
        *keys, last = self._names(encoding)
        if self.has_bands:
            return f"{keys[0]} is a band of {last}"
        return f"{' and '.join(keys)} determine{'s' * (len(keys) == 1)} {last}"

    def _is_sound(self, scales: list[Axis]) -> bool:
        return (
            self.low.shape == self.high.shape == tuple(map(len, self.keys))
            and [x.tolist() for x in self.keys] == [sorted(x.levels) for x in scales[:-1]]
            and bool((self.low <= self.high).all())
        )


@dataclass(frozen=True, eq=False)
class OneTick(Rule):
    """Of some columns with two labels, exactly one is ticked, or at most one."""

    ticked: np.ndarray  # (k,) the value that is a tick in each column
    unticked: np.ndarray
    required: bool

    def demands(self, low: np.ndarray, high: np.ndarray) -> Bounds:
        may = (low <= self.ticked) & (self.ticked <= high)
        must = may & (low == high)
        off = must.sum(axis=1, keepdims=True) > must
        on = (may.sum(axis=1, keepdims=True) == may) & self.required
        value = np.where(off, self.unticked, self.ticked)
        return np.where(off | on, value, -np.inf), np.where(off | on, value, np.inf)

    def words(self, encoding: Encoding) -> str:
        names, d = self._names(encoding), self.columns[0]
        if len(names) > _MOST_NAMED:
            names = [*names[:2], f"{len(names) - 3} others", names[-1]]
        tick = encoding.levels[d][int(Axis.of(encoding, d).codes(self.ticked[0]))]
        tick = f"{tick:.12g}" if isinstance(tick, float) else tick
        return f"{'exactly' if self.required else 'at most'} one of {', '.join(names)} is {tick}"

    def _is_sound(self, scales: list[Axis]) -> bool:
        pairs = np.sort([self.ticked, self.unticked], axis=0).T
        return pairs.tolist() == [sorted(x.levels) for x in scales]


@dataclass(frozen=True, eq=False)
class Sum(Rule):
    """|Σ_j factors[j] · x_j − constant| ≤ tolerance."""

    factors: np.ndarray  # (k,)
    constant: float
    tolerance: float
    is_rounded: bool = False  # or else the tolerance is only for the errors of floats

    def demands(self, low: np.ndarray, high: np.ndarray) -> Bounds:
        def of_others(terms: np.ndarray) -> np.ndarray:
            # From both sides, since the whole less a term's own may be ∞ − ∞.
            sums = np.zeros(terms.shape)
            sums[:, 1:] = terms[:, :-1].cumsum(axis=1)
            sums[:, :-1] += terms[:, :0:-1].cumsum(axis=1)[:, ::-1]
            return sums

        ends = low * self.factors, high * self.factors
        one = (self.constant - self.tolerance - of_others(np.maximum(*ends))) / self.factors
        other = (self.constant + self.tolerance - of_others(np.minimum(*ends))) / self.factors
        return np.minimum(one, other), np.maximum(one, other)

    def words(self, encoding: Encoding) -> str:
        def term(factor: float, name: str) -> str:
            return name if abs(factor) == 1 else f"{abs(factor):.6g} × {name}"

        terms = [(self.factors[j], self._names(encoding)[j]) for j in np.argsort(self.columns)]
        left, right = (" + ".join(term(*x) for x in terms if x[0] * sign > 0) for sign in (1, -1))
        if not right:
            right = f"{self.constant:.12g}"
        elif self.constant:
            right += f" {'+' if self.constant > 0 else '−'} {abs(self.constant):.12g}"
        has_times = any(Axis.of(encoding, d).origin is not None for d in self.columns)
        in_seconds = has_times and (self.constant or (abs(self.factors) != 1).any())
        within = f", within {self.tolerance:.2g}" * self.is_rounded
        return f"{left} = {right}{within}{', with times in seconds' if in_seconds else ''}"

    def _is_sound(self, scales: list[Axis]) -> bool:
        return (
            self.factors.shape == (len(self.columns),)
            and bool(np.isfinite(self.factors).all() and self.factors.all())
            and math.isfinite(self.constant)
            and 0 <= self.tolerance < math.inf
        )


@dataclass(frozen=True, eq=False)
class Order(Rule):
    """The first column is at most the second.

    A stay of days between two dates that span years is finer than any bin. So where the gap is
    small beside the columns' spread, the rule also holds its distribution.

    The first column may be blank wherever the second is low, as a wage is at 0 hours. Nothing was
    learnt about such rows, so the rule holds only from a `floor` of the second column upwards.
    """

    gaps: np.ndarray | None = None  # its quantiles, at the middles of equal shares
    floor: float | None = None

    def demands(self, low: np.ndarray, high: np.ndarray) -> Bounds:
        free = np.full(len(low), np.inf)
        applies = low[:, 1] >= (-np.inf if self.floor is None else self.floor)
        least, most = np.where(applies, low[:, 0], -np.inf), np.where(applies, high[:, 1], np.inf)
        return np.column_stack([-free, least]), np.column_stack([most, free])

    def words(self, encoding: Encoding) -> str:
        names = self._names(encoding)
        where = "" if self.floor is None else f", where {names[1]} is at least {self.floor:.12g}"
        return " ≤ ".join(names) + where

    def _is_sound(self, scales: list[Axis]) -> bool:
        gaps = np.zeros(1) if self.gaps is None else self.gaps
        in_order = (np.diff(gaps, prepend=0) >= 0).all() and np.isfinite(gaps[-1])
        return (
            len(self.columns) == 2
            and gaps.ndim == 1
            and bool(in_order)
            and math.isfinite(self.floor or 0)
        )


KINDS: dict[str, type[Rule]] = {kind.__name__: kind for kind in (Lookup, OneTick, Sum, Order)}


def in_words(rules: Sequence[Rule], encoding: Encoding) -> list[str]:
    """Return a line for each rule, but only one for two columns that determine each other."""
    lookups, lines = {x.columns for x in rules if isinstance(x, Lookup)}, []
    for rule in rules:
        if not (isinstance(rule, Lookup) and len(rule.keys) == 1 and rule.columns[::-1] in lookups):
            lines.append(rule.words(encoding))
        elif rule.columns[0] < rule.columns[1]:
            lines.append(" and ".join(rule._names(encoding)) + " determine each other")
    return lines
