"""A numeric column as ordered levels, and the shape of its distribution within each.

The column's range is cut into small pieces, and a level, or bin, is a run of pieces. A model gives
the probability of each bin. Within a bin, the pieces share it as the fitted rows did, evenly over
their width:

    p(x | anything) = p(bin | anything) · mass(piece) / mass(bin) / width(piece).

A value that many rows repeat is a piece of its own: a point mass. A number recorded to the nearest
`step` stands for an interval of that width, so whole numbers have their probability as density.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from e2m.data.numbers import Sketch, as_labels, precision_of

_FEWEST_ROWS = 5  # in a point mass, and in an ordinary piece
_SMALLEST_POINT = 1e-3  # of the rows
_MOST_PIECES = 256  # besides point masses and gaps
_WIDE_GAP = 25  # times the usual distance between neighbours there
_GAP_ROWS, _TAIL_ROWS = 0.05, 0.5  # the mass of an empty piece, and of all beyond either end
_TAIL_POWER = 2.0


@dataclass(frozen=True, eq=False)
class Grid:
    """Piece i is [knots[i], knots[i + 1]), and bin b holds the pieces from `starts[b]` on.

    >>> ages, rows = np.arange(20.0, 60.0), np.full(40, 5.0)
    >>> grid = Grid.learn(Sketch.of(ages, rows, rows), n_bins=2)
    >>> grid.edges.tolist(), grid.step, grid.means.tolist()
    ([19.5, 39.5, 59.5], 1.0, [29.5, 49.5])
    """

    knots: np.ndarray  # (pieces + 1,)
    mass: np.ndarray  # (pieces,) in rows
    starts: np.ndarray  # (bins,)
    decimals: int | None
    step: float  # 0 if the numbers have all their digits
    origin: Any = None  # see `numbers`
    is_decimal: bool = False  # whether the numbers came as `Decimal`

    @classmethod
    def learn(
        cls, sketch: Sketch, n_bins: int, origin: Any = None, is_decimal: bool = False
    ) -> Self:
        """Cut a column into about `n_bins` bins, which are finer towards its ends."""
        decimals, step = precision_of(sketch.values)
        if decimals is not None:  # 0.1 + 0.2 is 0.3
            sketch = Sketch.of(sketch.values.round(decimals), sketch.counts, sketch.mass)
        knots, counts, mass = _pieces(sketch, step)
        return cls(knots, mass, _bins(counts, n_bins), decimals, step, origin, is_decimal)

    def __post_init__(self) -> None:
        sound = (
            len(self.knots) == len(self.mass) + 1 > self.starts[-1] + 1
            and self.starts[0] == 0
            and np.isfinite(np.r_[self.knots, self.mass]).all()
            and (np.r_[np.diff(self.knots), np.diff(self.starts), self.mass] > 0).all()
        )
        if not sound:
            raise ValueError("its numbers cannot be cut into bins")

    def __len__(self) -> int:
        return len(self.starts)

    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def edges(self) -> np.ndarray:
        return self.knots[np.r_[self.starts, -1]]

    def levels(self, words: pd.Index) -> pd.Index:
        """Return the bins as intervals, and then these labels that the column holds too."""
        bins = self._intervals()
        return pd.Index([*bins, *words], object, tupleize_cols=False) if len(words) else bins

    def _intervals(self) -> pd.Index:
        if self.origin is None:
            tidy = self.edges if self.decimals is None else self.edges.round(self.decimals + 1)
            return pd.IntervalIndex.from_breaks(tidy, "left")
        origin = pd.Timestamp(0) if not hasattr(self.origin, "unit") else self.origin
        times = pd.Series(as_labels(self.edges, origin)).cummax()
        # A change of the clocks, or a point mass, can leave a bin with no length.
        nudges = pd.to_timedelta(times.groupby(times).cumcount(), "us")
        return pd.IntervalIndex.from_breaks(times + nudges, "left")

    @cached_property
    def _bin_of(self) -> np.ndarray:
        return np.searchsorted(self.starts, np.arange(len(self.mass)), "right") - 1

    @cached_property
    def _bin_mass(self) -> np.ndarray:
        return np.add.reduceat(self.mass, self.starts)

    @cached_property
    def _places(self) -> np.ndarray:
        """Each knot's place: the number of its bin, plus the share of that bin below it."""
        places = np.r_[0.0, np.cumsum(self.mass / self._bin_mass[self._bin_of])]
        places[np.r_[self.starts, -1]] = np.arange(len(self) + 1)
        return places

    @cached_property
    def _is_atom(self) -> np.ndarray:
        return self.knots[1:] == _just_above(self.knots[:-1])

    @cached_property
    def _middles(self) -> np.ndarray:
        return np.where(self._is_atom, self.knots[:-1], self.knots[:-1] / 2 + self.knots[1:] / 2)

    def _average(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * self.mass, self.starts) / self._bin_mass

    @cached_property
    def means(self) -> np.ndarray:
        """The mean within each bin."""
        return self._average(self._middles)

    @cached_property
    def variances(self) -> np.ndarray:
        within = np.maximum(np.diff(self.knots) ** 2 - self.step**2, 0) / 12
        return self._average((self._middles - self.means[self._bin_of]) ** 2 + within)

    def _piece(self, numbers: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.knots[1:-1], numbers, "right")

    def codes(self, numbers: np.ndarray) -> np.ndarray:
        """Return each number's bin. The outer bins also take all that lies beyond them."""
        return np.searchsorted(self.edges[1:-1], numbers, "right")

    def log_density(self, numbers: np.ndarray) -> np.ndarray:
        """Return log p(number | its bin). Beyond the ends, it falls as a power of the distance."""
        piece, totals = self._piece(numbers), self._bin_mass.copy()
        np.add.at(totals, [0, -1], _TAIL_ROWS)
        logs = np.log(self.mass / np.where(self._is_atom, 1.0, np.diff(self.knots)))[piece]
        if (outside := (numbers < self.knots[0]) | (numbers >= self.knots[-1])).any():
            beyond = np.maximum(self.knots[0] - numbers, numbers - self.knots[-1])[outside]
            scale = (
                max((self.knots[-1] - self.knots[0]) / 10, self.step) if len(self.mass) > 1 else 1
            )
            falling = (_TAIL_POWER + 1) * (np.log(beyond + scale) - np.log(scale))
            logs[outside] = np.log(_TAIL_ROWS * _TAIL_POWER / scale) - falling
        return logs - np.log(totals)[self._bin_of[piece]]

    def place(self, number: Any, including: bool) -> np.ndarray:
        """Return the place that has below it the values under a number, and perhaps that itself."""
        if self.step:
            ticks = np.round((number - self.knots[0]) / self.step - 0.5, 4)
            number = self.knots[0] + self.step * (
                np.floor(ticks) + 1 if including else np.ceil(ticks)
            )
        elif including:
            number = _just_above(number)
        piece = self._piece(number := np.clip(number, self.knots[0], self.knots[-1]))
        share = (number - self.knots[piece]) / np.diff(self.knots)[piece]
        return np.round(self._places[piece] + share * np.diff(self._places)[piece], 12)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the numbers at these places, with the column's precision."""
        piece = np.searchsorted(self._places[1:-1], places, "right")
        share = (places - self._places[piece]) / np.diff(self._places)[piece]
        share = np.where(self._is_atom[piece], 0.0, np.clip(share, 1e-6, 1 - 1e-6))
        return self.rounded(self.knots[piece] + share * np.diff(self.knots)[piece])

    def draw(
        self,
        codes: np.ndarray,
        rng: np.random.Generator,
        between: tuple[float, float] = (0, np.inf),
    ) -> np.ndarray:
        """Draw a number in each of these bins, from the part `between` two places."""
        codes = np.minimum(codes, len(self) - 1)  # a word's number is not used
        low, high = np.maximum(codes, between[0]), np.minimum(codes + 1, between[1])
        return self.at(low + (high - low) * rng.uniform(1e-9, 1 - 1e-9, len(codes)))

    def rounded(self, numbers: np.ndarray) -> np.ndarray:
        if self.decimals is None:
            return numbers
        ticks = np.floor((numbers - self.knots[0]) / self.step) + 0.5
        return (self.knots[0] + self.step * ticks).round(self.decimals) + 0.0  # never −0


def _just_above(numbers: Any) -> Any:
    return numbers + np.maximum(abs(np.spacing(numbers)), 1e-300)


def _buckets(counts: np.ndarray, n: int) -> np.ndarray:
    """Number runs of these counts, up to about n. Those near the ends hold fewer rows."""
    total = counts.sum()
    even = np.linspace(0, 1, n + 1)[1:-1]
    cuts, wanted = [0.0], total * (0.2 * even + 0.8 * np.sin(even * np.pi / 2) ** 2)
    for cut in wanted.tolist():
        if min(cut - cuts[-1], total - cut) >= _FEWEST_ROWS - 0.5:
            cuts.append(cut)
    return np.searchsorted(cuts, np.cumsum(counts) - counts / 2)


def _pieces(sketch: Sketch, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the knots, and the rows and the mass of each piece."""
    values, counts = sketch.values, sketch.counts
    is_point = counts >= max(_FEWEST_ROWS, _SMALLEST_POINT * counts.sum())
    is_point |= len(values) == 1
    gaps = np.diff(values)
    some = gaps if len(gaps) else np.zeros(1)
    around = np.pad(some, 1, "edge")[: len(values) + 1]  # also before and after all values
    usual = np.median(sliding_window_view(np.pad(some, 6, "reflect"), 11), axis=1)[: len(around)]
    wide = gaps > _WIDE_GAP * usual[1:-1]
    # How far each value reaches into the gap below and above it. Two that meet share a knot.
    alone = np.r_[True, wide] & np.r_[wide, True]
    nearest = np.minimum(around[:-1], around[1:])
    down, up = (
        np.where(is_point, 0.0, np.where(alone, nearest / 4, x)) for x in (usual[:-1], usual[1:])
    )
    # A column that keeps to one side of 0, or stops at 1 or 100, has that limit for a reason.
    down[0] = min([down[0] / 2, *(values[0] - x for x in (0, 1, -1) if x <= values[0])])
    up[-1] = min([up[-1] / 2, *(x - values[-1] for x in (0, 1, 100) if x >= values[-1])])
    share = np.where(is_point[:-1], 0.0, np.where(is_point[1:], 1.0, 0.5))
    meet = ~wide & ~(is_point[:-1] & is_point[1:])
    up[:-1], down[1:] = np.where(meet, share * gaps, up[:-1]), np.where(meet, 0, down[1:])
    if step:
        ticks = np.rint((values - values[0]) / step)
        low, high = ticks - np.floor(down / step + 1e-6), ticks + np.floor(up / step + 1e-6) + 1
        high[:-1] = np.minimum(high[:-1], ticks[1:])
    else:
        low, high = values - down, np.maximum(values + up, _just_above(values))
        high[:-1] = np.where(meet & is_point[1:], values[1:], np.minimum(high[:-1], values[1:]))
    low[1:] = np.where(meet, high[:-1], np.maximum(low[1:], high[:-1]))
    buckets = _buckets(counts, min(round(2 * counts.sum() ** 0.5), _MOST_PIECES))
    cut = ~meet | is_point[:-1] | is_point[1:] | (np.diff(buckets) > 0)
    knots = np.unique(np.r_[low[np.r_[True, cut]], high[np.r_[cut, True]]])
    piece = np.searchsorted(knots, ticks if step else values, "right") - 1
    rows, mass = (np.bincount(piece, x, len(knots) - 1) for x in (counts, sketch.mass))
    mass = np.where(rows > 0, mass / mass.sum() * rows.sum(), _GAP_ROWS)
    return values[0] + step * (knots - 0.5) if step else knots, rows, mass


def _bins(counts: np.ndarray, n_bins: int) -> np.ndarray:
    """Return each bin's first piece. A large point mass is a bin, and leaves the rest more."""
    filled = np.flatnonzero(counts)
    rows = counts[filled]
    large = rows >= max(rows.sum() / n_bins, 2 * _FEWEST_ROWS)
    capped = np.minimum(rows, max(rows.sum() / n_bins, 2 * _FEWEST_ROWS))
    wanted = max(round(n_bins * (capped.sum() / rows.sum()) ** 0.5), 2)
    cut = (np.diff(_buckets(capped, wanted)) > 0) | large[1:] | large[:-1]
    # An empty piece joins its smaller neighbour.
    starts = np.where(rows[1:] < rows[:-1], filled[:-1] + 1, filled[1:])
    return np.r_[0, starts[cut]]
