"""A method's grid. An axis is a list of values, or a range of ranks that depends on the data."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np


def cp_parameters(rank: int, levels: tuple[int, ...]) -> int:
    return rank * sum(size - 1 for size in levels)


def tt_parameters(rank: int, levels: tuple[int, ...]) -> int:
    bonds = [1, *[rank] * (len(levels) - 1), 1]
    return sum(bonds[d] * size * bonds[d + 1] for d, size in enumerate(levels))


_PARAMETERS: dict[str, Callable[[int, tuple[int, ...]], int]] = {
    "cp": cp_parameters,
    "tt": tt_parameters,
}


def rank_ladder(
    levels: tuple[int, ...],
    n_rows: int,
    *,
    ladder: str,
    steps: int,
    keep: int | None = None,
    wide: bool = False,
) -> list[int]:
    """Return `steps` evenly spaced ranks from 1 to the largest with at most n_rows / 2 parameters.

    Repeats are dropped, and then all but the `keep` smallest. A `wide` grid has no repeats: it
    reaches at least rank `steps`, however many parameters that takes.
    """
    if ladder not in _PARAMETERS:
        raise ValueError(f"ladder must be one of {', '.join(_PARAMETERS)}, not {ladder!r}.")
    count = _PARAMETERS[ladder]
    largest = steps if wide else 1
    while count(largest, levels) < count(largest + 1, levels) <= n_rows / 2:
        largest += 1
    return np.unique(np.linspace(1, largest, steps).round().astype(int))[:keep].tolist()


def grid_points(grid: dict[str, Any], levels: tuple[int, ...], n_rows: int) -> list[dict[str, Any]]:
    """Return every combination of values, for `n_rows` distinct training rows."""
    axes = [
        rank_ladder(levels, n_rows, **axis) if isinstance(axis, dict) else axis
        for axis in grid.values()
    ]
    return [dict(zip(grid, values, strict=True)) for values in product(*axes)]


def narrowed(grid: dict[str, Any]) -> dict[str, Any]:
    """Return `grid` with its wide rank grids as the paper writes them, which is a part of it."""
    return {
        name: {k: v for k, v in axis.items() if k != "wide"} if isinstance(axis, dict) else axis
        for name, axis in grid.items()
    }


def position(point: dict[str, Any], grid: dict[str, Any]) -> tuple[int, ...]:
    """Return a key that sorts points into the order of `grid`."""
    return tuple(
        point[name] if isinstance(axis, dict) else axis.index(point[name])
        for name, axis in grid.items()
    )
