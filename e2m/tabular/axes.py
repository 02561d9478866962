"""Every column as floats, which is all that a rule knows of it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from e2m.tabular.encoding import Encoding
from e2m.tabular.grid import Grid
from e2m.tabular.numbers import as_numbers, origin_of, precision_of
from e2m.tabular.rows import MISSING


@dataclass(frozen=True, eq=False)
class Axis:
    """A cell's *value* is its number, or its code if the column's labels are not all numbers.

    A time's number is in seconds. A blank has the value NaN, as has a word among numbers.
    """

    grid: Grid | None
    levels: np.ndarray  # the value of each label, or the mean of each bin
    origin: Any
    is_quantity: bool  # whether values can be added and compared
    is_single: bool = False  # whether they came as float32

    @classmethod
    def of(cls, encoding: Encoding, d: int) -> Self:
        if (grid := encoding.grids.get(d)) is not None:
            dtype = encoding.dtypes[d] if encoding.dtypes else None
            is_single = getattr(dtype, "kind", "") == "f" and getattr(dtype, "itemsize", 8) < 8
            return cls(grid, grid.means, grid.origin, True, is_single)
        labels = encoding.levels[d]
        with suppress(OverflowError, TypeError, ValueError):  # such as a number of 400 digits
            numbers = as_numbers(labels, origin := origin_of(labels))
            if np.isfinite(numbers).all() and len(np.unique(numbers)) == len(numbers):
                return cls(None, numbers, origin, True)
        return cls(None, np.arange(len(labels), dtype=float), None, labels.dtype.kind == "b")

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value that the model draws."""
        ends = self.levels if self.grid is None else self.grid.at(np.array([0, len(self.grid)]))
        return float(ends.min()), float(ends.max())

    @property
    def span(self) -> float:
        return self.limits[1] - self.limits[0]

    @cached_property
    def step(self) -> float:
        """The distance between possible values; 0 if they have all their digits."""
        return precision_of(np.sort(self.levels))[1] if self.grid is None else self.grid.step

    def values(self, codes: np.ndarray, numbers: np.ndarray | None) -> np.ndarray:
        if self.grid is None or numbers is None:
            return np.append(self.levels, np.nan)[codes]
        if self.grid.decimals is not None:  # 0.1 + 0.2 is 0.3, and so is a float32's 0.3
            with np.errstate(over="ignore"):
                tidy = numbers.round(self.grid.decimals)
                same = (abs(tidy - numbers) <= 1e-14 * abs(tidy)) | (tidy.astype("f4") == numbers)
            numbers = np.where(same, tidy, numbers)
        return np.where((codes == MISSING) | (codes >= len(self.grid)), np.nan, numbers)

    def codes(self, values: np.ndarray) -> np.ndarray:
        """Return each value's bin, or the code of the nearest label."""
        if self.grid is not None:
            codes = self.grid.codes(values)
        else:
            order = np.argsort(self.levels)
            halves = self.levels[order] / 2
            codes = order[np.searchsorted(halves[:-1] + halves[1:], values)]
        return np.where(np.isnan(values), MISSING, codes)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """Return the nearest values that the column could hold."""
        if self.grid is None:
            return self.values(self.codes(values), None)
        return self.grid.rounded(values)
