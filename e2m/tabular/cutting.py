"""Where to cut a column of numbers into the pieces and bins of a `Grid`."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from e2m.tabular.numbers import Sketch

_FEWEST_ROWS = 5  # in a point mass, and in an ordinary piece
_SMALLEST_POINT = 1e-3  # of the rows
_MOST_PIECES = 256  # besides point masses and gaps
_WIDE_GAP = 25  # times the usual distance between neighbours there
GAP_ROWS = 0.05  # the mass of an empty piece
_LONG = 0.05  # of the column's range


def just_above(numbers: Any) -> Any:
    return numbers + np.maximum(abs(np.spacing(numbers)), 1e-300)


def _buckets(counts: np.ndarray, n: int) -> np.ndarray:
    """Group neighbouring counts into about n buckets, and return the bucket of each.

    Buckets near the ends hold fewer rows, so that the tails keep their detail.
    """
    total = counts.sum()
    even = np.linspace(0, 1, n + 1)[1:-1]
    cuts, wanted = [0.0], total * (0.2 * even + 0.8 * np.sin(even * np.pi / 2) ** 2)
    for cut in wanted.tolist():
        if min(cut - cuts[-1], total - cut) >= _FEWEST_ROWS - 0.5:
            cuts.append(cut)
    return np.searchsorted(cuts, np.cumsum(counts) - counts / 2)


def pieces_of(sketch: Sketch, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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
    # The ends do not reach past 0, ±1 or 100: prices stay positive, and percentages under 100.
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
        low, high = values - down, np.maximum(values + up, just_above(values))
        high[:-1] = np.where(meet & is_point[1:], values[1:], np.minimum(high[:-1], values[1:]))
    low[1:] = np.where(meet, high[:-1], np.maximum(low[1:], high[:-1]))
    buckets = _buckets(counts, min(round(2 * counts.sum() ** 0.5), _MOST_PIECES))
    cut = ~meet | is_point[:-1] | is_point[1:] | (np.diff(buckets) > 0)
    knots = np.unique(np.r_[low[np.r_[True, cut]], high[np.r_[cut, True]]])
    piece = np.searchsorted(knots, ticks if step else values, "right") - 1
    rows, mass = (np.bincount(piece, x, len(knots) - 1) for x in (counts, sketch.mass))
    mass = np.where(rows > 0, mass / mass.sum() * rows.sum(), GAP_ROWS)
    return values[0] + step * (knots - 0.5) if step else knots, rows, mass


def bins_of(counts: np.ndarray, n_bins: int) -> np.ndarray:
    """Return each bin's first piece.

    A piece with more than a bin's share of the rows, such as a price of 0, is a bin of its own. Its
    further rows are not counted, or they would leave few bins for the other values.
    """
    filled = np.flatnonzero(counts)
    rows = counts[filled]
    large = rows >= max(rows.sum() / n_bins, 2 * _FEWEST_ROWS)
    capped = np.minimum(rows, max(rows.sum() / n_bins, 2 * _FEWEST_ROWS))
    wanted = max(round(n_bins * (capped.sum() / rows.sum()) ** 0.5), 2)
    cut = (np.diff(_buckets(capped, wanted)) > 0) | large[1:] | large[:-1]
    # An empty piece joins its smaller neighbour.
    starts = np.where(rows[1:] < rows[:-1], filled[:-1] + 1, filled[1:])
    return np.r_[0, starts[cut]]


def keeping_means(
    knots: np.ndarray, counts: np.ndarray, mass: np.ndarray, sketch: Sketch, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Split each long piece at its rows' mean, with masses that keep that mean.

    In a long tail, most rows lie near a piece's inner end, and an even spread would overstate them.
    """
    piece, widths = np.searchsorted(knots, sketch.values, "right") - 1, np.diff(knots)
    sums, totals = (
        np.bincount(piece, x, len(mass))
        for x in (sketch.mass * (sketch.values - knots[piece]), sketch.mass)
    )
    offsets = sums / np.where(totals > 0, totals, 1.0)
    cuts = knots[:-1] + (np.rint(offsets / step) * step if step else offsets)
    at = np.flatnonzero(
        (counts > 2)
        & (widths > _LONG * widths.sum())
        & (cuts - knots[:-1] > step / 2)
        & (knots[1:] - cuts > step / 2)
    )
    upper = np.clip((2 * offsets[at] - (cuts - knots[:-1])[at]) / widths[at], 0.01, 0.99)
    lower = mass.copy()
    lower[at] *= 1 - upper
    return np.insert(knots, at + 1, cuts[at]), np.insert(lower, at + 1, mass[at] * upper)
