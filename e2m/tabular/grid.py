"""A numeric column as ordered levels, and the shape of its distribution within each.

The column's range is cut into small pieces, and a level, or bin, is a run of pieces. A model gives
the probability of each bin. Within a bin, the pieces share it as the fitted rows did, evenly over
their width:

    p(x | anything) = p(bin | anything) · mass(piece) / mass(bin) / width(piece).

A value that many rows repeat is a piece of its own: a point mass. A number recorded to the nearest
`step` stands for an interval of that width, so whole numbers have their probability as density.
"""

import datetime as dt
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from e2m.pickles import Pickled
from e2m.tabular.cutting import GAP_ROWS, bins_of, just_above, keeping_means, pieces_of
from e2m.tabular.numbers import Sketch, as_labels, precision_of

TAIL_ROWS = 0.5  # the mass of all that lies beyond either end
_TAIL_POWER = 2.0
# Of a column's largest number. Beyond these, sums of numbers or widths of pieces are no floats.
_SMALLEST, _LARGEST = 1e-280, 1e290


@dataclass(frozen=True, eq=False)
class Grid(Pickled):
    """Piece i is [knots[i], knots[i + 1]), and bin b holds the pieces from `starts[b]` on.

    >>> ages, rows = np.arange(20.0, 60.0), np.full(40, 5.0)
    >>> grid = Grid.learn("age", Sketch.of(ages, rows, rows), n_bins=2)
    >>> grid.edges.tolist(), grid.step, grid.means.tolist()
    ([19.5, 39.5, 59.5], 1.0, [29.5, 49.5])
    """

    knots: np.ndarray  # (pieces + 1,)
    mass: np.ndarray  # (pieces,) in rows
    starts: np.ndarray  # (bins,)
    decimals: int | None
    step: float  # 0 if the numbers have all their digits
    origin: Any = None  # of a column of times, the zero that its seconds count from
    is_decimal: bool = False  # whether the numbers came as `Decimal`

    @classmethod
    def learn(
        cls,
        name: Hashable,
        sketch: Sketch,
        n_bins: int,
        origin: Any = None,
        is_decimal: bool = False,
    ) -> Self:
        """Cut a column into about `n_bins` bins, which are finer towards its ends."""
        largest = max(sketch.values[[0, -1]], key=abs)
        if largest and not _SMALLEST <= abs(largest) <= _LARGEST:
            raise ValueError(
                f"Column {name!r} reaches {largest:.3g}, and a numeric column must reach between "
                f"{_SMALLEST:g} and {_LARGEST:g} in size. Change its unit or, if that number "
                "stands for a missing cell, make it blank."
            )
        decimals, step = precision_of(sketch.values)
        if decimals is not None:  # 0.1 + 0.2 is 0.3
            sketch = Sketch.of(sketch.values.round(decimals), sketch.counts, sketch.mass)
        knots, counts, mass = pieces_of(sketch, step)
        edges = knots[bins_of(counts, n_bins)]
        knots, mass = keeping_means(knots, counts, mass, sketch, step)
        return cls(knots, mass, np.searchsorted(knots, edges), decimals, step, origin, is_decimal)

    def __post_init__(self) -> None:
        sound = (
            self.knots.ndim == self.mass.ndim == self.starts.ndim == 1
            and self.starts.dtype.kind == "i"
            and len(self.knots) == len(self.mass) + 1 > self.starts[-1] + 1
            and self.starts[0] == 0
            and np.isfinite(np.r_[self.knots, self.mass]).all()
            and (np.r_[np.diff(self.knots), np.diff(self.starts), self.mass] > 0).all()
        )
        if not sound:
            raise ValueError("its numbers cannot be cut into bins")
        if not self._has_its_precision():
            raise ValueError(f"its bins lack {self.decimals!r} decimals and the step {self.step!r}")
        is_time = type(self.origin) in (dt.date, pd.Timestamp, pd.Timedelta)
        if not (self.origin is None or is_time) or self.is_decimal not in (False, not is_time):
            raise ValueError(f"its numbers cannot have the origin {self.origin!r}")

    def _has_its_precision(self) -> bool:
        """Whether the knots lie halfway between possible values, as 19.5 does for ages."""
        if self.decimals is None:
            return self.step == 0
        if type(self.decimals) is not int or not 0 <= self.decimals < 50:
            return False
        unit = 10.0**-self.decimals
        slack = 16 * np.spacing(abs(self.knots).max())

        def are_multiples(numbers: Any, of: float) -> bool:
            return bool(np.all(abs(numbers - np.rint(numbers / of) * of) <= slack + 1e-6 * of))

        return (
            unit / 2 < self.step < 2 * (self.knots[-1] - self.knots[0])
            and are_multiples(np.array([self.step, self.knots[0] + self.step / 2]), unit)
            and are_multiples(self.knots - self.knots[0], self.step)
        )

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
        # Intervals need distinct ends, which a point mass or the start of summer time can merge.
        nudges = pd.to_timedelta(times.groupby(times).cumcount(), "us")
        return pd.IntervalIndex.from_breaks(times + nudges, "left")

    @cached_property
    def _bin_of(self) -> np.ndarray:
        return np.searchsorted(self.starts, np.arange(len(self.mass)), "right") - 1

    @cached_property
    def bin_mass(self) -> np.ndarray:
        return np.add.reduceat(self.mass, self.starts)

    @cached_property
    def _places(self) -> np.ndarray:
        """Each knot's *place*: 2.25 is the number with a quarter of bin 2's mass below it."""
        places = np.r_[0.0, np.cumsum(self.mass / self.bin_mass[self._bin_of])]
        places[np.r_[self.starts, -1]] = np.arange(len(self) + 1)
        return places

    @cached_property
    def _is_atom(self) -> np.ndarray:
        return self.knots[1:] == just_above(self.knots[:-1])

    @cached_property
    def is_one_value(self) -> np.ndarray:
        """Whether each piece holds only one possible number."""
        return self._is_atom | (np.diff(self.knots) < 1.5 * self.step)

    @cached_property
    def _middles(self) -> np.ndarray:
        return np.where(self._is_atom, self.knots[:-1], self.knots[:-1] / 2 + self.knots[1:] / 2)

    def _average(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values * self.mass, self.starts) / self.bin_mass

    @cached_property
    def means(self) -> np.ndarray:
        """The mean within each bin."""
        return self._average(self._middles)

    @cached_property
    def deviations(self) -> np.ndarray:
        """The standard deviation within each bin."""
        widths = np.diff(self.edges)  # as units, since the square of 1e200 is no float
        unit = widths[self._bin_of]
        within = np.maximum((np.diff(self.knots) / unit) ** 2 - (self.step / unit) ** 2, 0) / 12
        between = ((self._middles - self.means[self._bin_of]) / unit) ** 2
        return widths * np.sqrt(self._average(between + within * ~self._is_atom))

    def _piece(self, numbers: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.knots[1:-1], numbers, "right")

    def codes(self, numbers: np.ndarray) -> np.ndarray:
        """Return each number's bin. The outer bins also take all that lies beyond them."""
        return np.searchsorted(self.edges[1:-1], numbers, "right")

    def log_density(self, numbers: np.ndarray, levelled: bool = False) -> np.ndarray:
        """Return log p(number | its bin). Beyond the ends, it falls as a power of the distance.

        If `levelled`, densities are capped at their upper quartile. Otherwise, in a column that
        is mostly 0, every other number would look like an outlier.
        """
        piece, totals = self._piece(numbers), self.bin_mass.copy()
        np.add.at(totals, [0, -1], TAIL_ROWS)
        logs = np.log(self.mass) - np.log(np.where(self._is_atom, 1.0, np.diff(self.knots)))
        if levelled:
            usual = logs[(self.mass != GAP_ROWS) & ~self._is_atom]
            top = np.quantile(usual if len(usual) else logs, 0.75)
            logs = np.where(self._is_atom, top, np.minimum(logs, top))
        logs = logs[piece]
        if (outside := (numbers < self.knots[0]) | (numbers >= self.knots[-1])).any():
            far = np.clip(numbers[outside], -1e308, 1e308)  # so that the sums below are finite
            beyond = np.maximum(self.knots[0] - far, far - self.knots[-1])
            scale = (
                max((self.knots[-1] - self.knots[0]) / 10, self.step) if len(self.mass) > 1 else 1
            )
            falling = (_TAIL_POWER + 1) * (np.log(beyond + scale) - np.log(scale))
            logs[outside] = np.log(TAIL_ROWS * _TAIL_POWER / scale) - falling
        return logs - np.log(totals)[self._bin_of[piece]]

    def place(self, number: Any, including: bool) -> np.ndarray:
        """Return the place that parts the values < number from the rest; ≤ if `including`."""
        if self.step:
            number = np.clip(number, self.knots[0] - self.step, self.knots[-1] + self.step)
            ticks = np.round((number - self.knots[0]) / self.step - 0.5, 4)
            number = self.knots[0] + self.step * (
                np.floor(ticks) + 1 if including else np.ceil(ticks)
            )
        elif including:
            number = just_above(np.clip(number, -1e308, 1e308))
        piece = self._piece(number := np.clip(number, self.knots[0], self.knots[-1]))
        share = (number - self.knots[piece]) / np.diff(self.knots)[piece]
        return np.round(self._places[piece] + share * np.diff(self._places)[piece], 12)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the numbers at these places, with the column's precision."""
        piece = np.searchsorted(self._places[1:-1], places, "right")
        share = (places - self._places[piece]) / np.diff(self._places)[piece]
        share = np.where(self._is_atom[piece], 0.0, np.clip(share, 1e-6, 1 - 1e-6))
        # Near 1e15, rounding would carry a share of 0.9 over into the next piece.
        ends = self.knots[piece + 1]
        last = ends - self.step / 2 if self.step else np.nextafter(ends, -np.inf)
        numbers = self.knots[piece] + share * (ends - self.knots[piece])
        return self.rounded(np.minimum(numbers, last))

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
