"""A column as the Gaussians read it: a *kind* for each cell, and a *score* for most numbers.

A label's kind is its code. In a numeric column, kind 0 is an *ordinary* number, and each word and
each large point mass, such as a price of 0, is a further kind.

An ordinary number x has the score z = Q⁻¹(F(x)). F is the grid's distribution of the ordinary
numbers. Q is a blurred copy of F, on the scale of x, √x or log x, whichever is nearest to normal.
So a score is about the standardised number, which keeps straight lines straight. But its
distribution has no clumps, gaps or sharp ends, so that a few Gaussians can match it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import boxcox, ndtr, ndtri

from e2m.pickles import Pickled
from e2m.tabular.grid import TAIL_ROWS, Grid
from e2m.tabular.rows import MISSING

# A repeated value covers an interval of scores, and is read as its middle. That is too crude if
# the interval is wider than this, unless it has only a small share of the rows.
_WIDEST, _SMALL_SHARE = 0.7, 0.05
_POWERS = (1.0, 0.5, 0.0)
_BLUR, _FARTHEST = 0.35, 3.5  # in standard deviations
_SCORES = np.linspace(-6, 6, 481)  # at which Q is worked out


@dataclass(frozen=True, eq=False)
class Scale(Pickled):
    grid: Grid
    kinds: np.ndarray  # of each level
    below: np.ndarray  # Φ(z) at each edge of the bins. Within a bin, it rises with the place.

    @classmethod
    def learn(cls, grid: Grid, n_levels: int) -> Self:
        """Set large point masses apart. That widens the other values' intervals, so repeat."""
        mass = grid.bin_mass.copy()
        is_value = np.maximum.reduceat(grid.mass * grid.is_one_value, grid.starts) > 0.95 * mass
        while True:
            shares = np.r_[TAIL_ROWS, mass].cumsum() / (mass.sum() + 2 * TAIL_ROWS)
            is_wide = (np.diff(ndtri(shares)) > _WIDEST) & (np.diff(shares) > _SMALL_SHARE)
            if not (is_value & is_wide).any():
                break
            mass[is_value & is_wide] = 0
        apart = np.r_[mass == 0, np.ones(n_levels - len(grid), bool)]
        if np.count_nonzero(mass) > 2:
            blurred = _blurred(grid.means[mass > 0], mass[mass > 0] / mass.sum())
            shares = ndtr(np.interp(shares, blurred, _SCORES))
        return cls(grid, apart.cumsum() * apart, shares)

    def is_sound(self, n_levels: int) -> bool:
        """Whether the kinds are numbered in order, and only the ordinary bins cover any scores."""
        apart = np.r_[np.diff(self.below) == 0, np.ones(n_levels - len(self.grid), bool)]
        return (
            self.kinds.dtype.kind == "i"
            and len(self.kinds) == n_levels
            and np.array_equal(self.kinds, apart.cumsum() * apart)
            and bool(self.below[0] > 0 and self.below[-1] < 1 and (np.diff(self.below) >= 0).all())
        )

    @cached_property
    def edges(self) -> np.ndarray:
        """The scores that part the bins. The outer ordinary bins take the tails."""
        below = self.below
        return ndtri(np.where(below == below[0], 0.0, np.where(below == below[-1], 1.0, below)))

    @cached_property
    def log_shares(self) -> np.ndarray:
        """log p(level | kind) if z were standard normal, and last a 0 for a blank."""
        shares, ordinary = np.ones(len(self.kinds) + 1), np.flatnonzero(self.kinds == 0)
        shares[ordinary] = np.diff(self.below)[ordinary]
        return np.log(shares)

    def kinds_of(self, codes: np.ndarray) -> np.ndarray:
        return np.r_[self.kinds, MISSING][codes]

    def scores_at(self, places: np.ndarray) -> np.ndarray:
        """Return the scores of these places of the grid."""
        return ndtri(np.interp(places, np.arange(len(self.below)), self.below))

    def intervals(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the score of each number, and the width of the interval that it stands for."""
        low, high = (self.grid.place(numbers, including) for including in (False, True))
        return self.scores_at((low + high) / 2), self.scores_at(high) - self.scores_at(low)

    def places(self, scores: np.ndarray) -> np.ndarray:
        """The inverse of `scores_at`. The whole part of a place is an ordinary bin."""
        ordinary = np.flatnonzero(self.kinds == 0)
        below = np.r_[self.below[ordinary], self.below[-1]]
        at, share = np.divmod(np.interp(ndtr(scores), below, np.arange(len(below))), 1)
        is_last = at == len(ordinary)
        return ordinary[at.astype(int) - is_last] + np.clip(share + is_last, 1e-9, 1 - 1e-9)


def _blurred(numbers: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return Q at `_SCORES`, for rising numbers with these shares. It has a variance of 1."""

    def standardised(x: np.ndarray) -> np.ndarray:
        x = x - shares @ x
        return x / np.sqrt(shares @ x**2)

    if numbers[0] <= 0:
        numbers = numbers - numbers[0] + (numbers[1] - numbers[0])
    ratios, normal = np.maximum(numbers / numbers[-1], 1e-300), ndtri(shares.cumsum() - shares / 2)
    options = (standardised(boxcox(ratios, x)).clip(-_FARTHEST, _FARTHEST) for x in _POWERS)
    centres = max(map(standardised, options), key=lambda x: shares @ (x * normal))
    centres = centres.clip(-_FARTHEST, _FARTHEST) * np.sqrt(1 - _BLUR**2)
    return ndtr((_SCORES[:, None] - centres) / _BLUR) @ shares
