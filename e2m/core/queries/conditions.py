"""What drawn rows must have in some columns: a level, a number or a range."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from e2m.core.component import Component
from e2m.tabular.encoding import Encoding
from e2m.tabular.grid import Grid
from e2m.tabular.labels import as_levels
from e2m.tabular.numbers import as_labels, as_numbers
from e2m.tabular.rows import MISSING


class Conditions:
    """The argument `given` of `sample`."""

    def __init__(self, encoding: Encoding, given: Mapping[Hashable, Any]) -> None:
        self._encoding, self.asked = encoding, given
        self.row = np.full(len(encoding.names), MISSING, np.int32)
        self.numbers: dict[int, float] = {}
        self.places: dict[int, tuple[float, float]] = {}  # as places of the grid
        for column, value in given.items():
            grid = encoding.grids.get(d := encoding.position(column))
            if grid is not None and isinstance(value, tuple | list | slice | range | pd.Interval):
                self.places[d] = _places(grid, value, column)
                continue
            if grid is not None and value not in encoding.words(d):
                self.numbers[d] = _number(grid, value, column)
                self.row[d] = grid.codes(np.array(self.numbers[d]))
            else:
                self.row[d] = encoding.codes_of(d, [value])[0]
            if self.row[d] == MISSING:
                raise ValueError(encoding.describe_unknown(d, value))

    @property
    def is_open(self) -> np.ndarray:
        """Which columns (D,) are left to be drawn."""
        return self.row == MISSING

    @property
    def ranges(self) -> dict[int, np.ndarray]:
        """The least and the greatest number that may be drawn, of each column given a range."""
        return {
            d: self._encoding.grids[d].at(np.array([low + 1e-9, high - 1e-9]))
            for d, (low, high) in self.places.items()
        }

    def numbers_in(self, codes: np.ndarray, rng: np.random.Generator) -> dict[int, np.ndarray]:
        """Return a number for each drawn bin: the one given, or a draw within bin and range."""
        return {
            d: np.full(len(codes), self.numbers[d])
            if d in self.numbers
            else grid.draw(codes[:, d], rng, self.places.get(d, (0, np.inf)))
            for d, grid in self._encoding.grids.items()
        }

    def within_ranges(self, component: Component) -> Component:
        """Keep of each bin's probability the share that lies in its column's range."""
        arrays = list(component.arrays)
        for t, table in enumerate(component.tables):
            if table.column is not None and table.column in self.places:
                low, high = (
                    np.clip(x - np.arange(table.shape[0]), 0, 1) for x in self.places[table.column]
                )
                arrays[t] = (arrays[t].T * (high - low)).T
        return replace(component, arrays=arrays)


def _number(grid: Grid, value: Any, column: Hashable, finite: bool = True) -> float:
    if isinstance(value, str) and grid.origin is not None:
        with suppress(ValueError):
            value = (pd.Timedelta if isinstance(grid.origin, pd.Timedelta) else pd.Timestamp)(value)
    number = float(as_numbers(as_levels([value]), grid.origin)[0])
    if np.isnan(number) or (finite and np.isinf(number)):
        kind = "a number" if grid.origin is None else "a time"
        raise ValueError(
            f"given needs {kind} or a range (low, high) for {column!r}, got {value!r}."
        )
    return number


def _places(grid: Grid, value: Any, column: Hashable) -> tuple[float, float]:
    """A pair includes both ends, and None is no limit."""
    ends, closed = value, (True, True)
    if isinstance(value, pd.Interval):
        ends, closed = (value.left, value.right), (value.closed_left, value.closed_right)
    elif isinstance(value, slice | range):
        ends, closed = (value.start, value.stop), (True, isinstance(value, slice))
    if len(ends) != 2:
        raise ValueError(f"A range for {column!r} must be (low, high), got {value!r}.")
    low, high = (
        float(limit if end is None else grid.place(_number(grid, end, column, False), including))
        for end, including, limit in zip(
            ends, (not closed[0], closed[1]), (0, len(grid)), strict=True
        )
    )
    if low >= high:
        least, most = as_labels(grid.at(np.array([0, len(grid)])), grid.origin)
        span = f"{least:.12g} to {most:.12g}" if grid.origin is None else f"{least} to {most}"
        raise ValueError(
            f"The range {value!r} holds no value of {column!r}, which runs from {span}."
        )
    return low, high
