"""Draw rows among those with a given level, number or range in some columns."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from e2m.auto.gaussian.density import ConditionalGaussian, Numbers, numbers_of
from e2m.core.mixture import Component, Mixture
from e2m.core.queries.inference import Evidence, impossible
from e2m.tabular.encoding import Encoding
from e2m.tabular.grid import Grid
from e2m.tabular.labels import as_levels
from e2m.tabular.numbers import as_labels, as_numbers
from e2m.tabular.rows import MISSING

_LEAST_ACCEPTED, _MOST_TRIED_CELLS = 2000, 2**22  # of the linear member's draws, under ranges


class Conditions:
    """The argument `given` of `sample`."""

    def __init__(self, encoding: Encoding, given: Mapping[Hashable, Any]) -> None:
        self._encoding, self._given = encoding, given
        self._row = np.full(len(encoding.names), MISSING, np.int32)
        self._numbers: dict[int, float] = {}
        self._ranges: dict[int, tuple[float, float]] = {}  # as places of the grid
        for column, value in given.items():
            grid = encoding.grids.get(d := encoding.position(column))
            if grid is not None and isinstance(value, tuple | list | slice | range | pd.Interval):
                self._ranges[d] = _places(grid, value, column)
                continue
            if grid is not None and value not in encoding.words(d):
                self._numbers[d] = _number(grid, value, column)
                self._row[d] = grid.codes(np.array(self._numbers[d]))
            else:
                self._row[d] = encoding.codes_of(d, [value])[0]
            if self._row[d] == MISSING:
                raise ValueError(encoding.describe_unknown(d, value))

    @property
    def is_open(self) -> np.ndarray:
        """Which columns (D,) are left to be drawn."""
        return self._row == MISSING

    @property
    def ranges(self) -> dict[int, np.ndarray]:
        """The least and the greatest number that may be drawn, of each column given a range."""
        return {
            d: self._encoding.grids[d].at(np.array([low + 1e-9, high - 1e-9]))
            for d, (low, high) in self._ranges.items()
        }

    def sample(
        self, mixture: Mixture, n: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """Return codes (n, D), and the numbers of each numeric column."""
        parts = [Evidence(self._within_ranges(x), self._row[None]) for x in mixture.components]
        with np.errstate(divide="ignore"):
            logs = np.log(mixture.weights) + [part.log_probability[0] for part in parts]
        if logs.max() == -np.inf:
            raise impossible(self._given)
        if mixture.linear is None or not n:
            return self._from_tensors(parts, logs, n, rng)
        own, places = self._from_linear(mixture.linear, logsumexp(logs), n, rng)
        codes, numbers = self._from_tensors(parts, logs, n - len(own), rng)
        order = rng.permutation(n)
        for d, grid in self._encoding.grids.items():
            drawn = (
                np.full(len(own), self._numbers[d]) if d in self._numbers else grid.at(places[d])
            )
            numbers[d] = np.r_[numbers[d], drawn][order]
        return np.r_[codes, own][order], numbers

    def _from_linear(
        self, linear: ConditionalGaussian, log_tensors: float, n: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """Return the codes and places of the member's part of n rows.

        Ranges are met by rejection, which also tells their probability. If they are too rare for
        that, the tensors draw what is lacking.
        """
        row, numbers = self._row[None], {d: np.array([x]) for d, x in self._numbers.items()}
        wanted = max(n, _LEAST_ACCEPTED) if self._ranges else n
        batches: list[tuple[np.ndarray, Numbers]] = []
        tried, most = 0, max(_MOST_TRIED_CELLS // len(self._row), 10 * n)
        while (accepted := sum(len(codes) for codes, _ in batches)) < wanted and tried < most:
            size = min(max(wanted, tried), most - tried)
            codes, places = linear.completed(row, numbers, rng, size)
            kept, tried = np.ones(size, bool), tried + size
            for d, (low, high) in self._ranges.items():
                kept &= (low < places[d]) & (places[d] < high)
            batches.append((codes[kept], numbers_of(places, kept)))
        logs = linear.log_probability(row, numbers) + np.log(max(accepted / tried, 1e-300))
        count = rng.binomial(n, linear.mixed(np.array([log_tensors]), logs)[1][0])
        codes = np.concatenate([codes for codes, _ in batches])[:count]
        return codes, {d: np.concatenate([x[d] for _, x in batches])[:count] for d in linear.scales}

    def _from_tensors(
        self, parts: list[Evidence], logs: np.ndarray, n: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        chosen = rng.choice(len(logs), n, p=np.exp(logs - logsumexp(logs)))
        codes = np.empty((n, len(self._row)), np.int32)
        for k in np.unique(chosen):
            codes[chosen == k] = parts[k].sample(int((chosen == k).sum()), rng)
        return codes, {
            d: np.full(n, self._numbers[d])
            if d in self._numbers
            else grid.draw(codes[:, d], rng, self._ranges.get(d, (0, np.inf)))
            for d, grid in self._encoding.grids.items()
        }

    def _within_ranges(self, component: Component) -> Component:
        """Keep of each bin's probability the share that lies in its column's range."""
        arrays = list(component.arrays)
        for t, table in enumerate(component.tables):
            if table.column is not None and table.column in self._ranges:
                low, high = (
                    np.clip(x - np.arange(table.shape[0]), 0, 1) for x in self._ranges[table.column]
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
