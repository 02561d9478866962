"""A table as a regression reads it: standardised numbers and dummies, and their moments."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from e2m.core.density import Numbers
from e2m.pickles import Pickled
from e2m.tabular.axes import Axis
from e2m.tabular.encoding import Encoding
from e2m.tabular.rows import MISSING

VALUE = -1  # in place of a level: the term is the column's number
_FEWEST_ROWS = 30  # of a table; with fewer, its associations are mostly chance
_MOST_TERMS, _ROWS_A_TERM = 64, 5  # a tilt's work grows with the square of the terms
_LEVEL_ROWS = 3  # the fewest with a level, and without it, for a dummy
_MOST_RANKS = 7  # labels that are numbers get dummies if they are no more, and room allows
_FARTHEST = 1e3  # standard deviations, so that products stay within single precision


@dataclass(frozen=True, eq=False)
class Terms(Pickled):
    """P terms t, each a column's number or the dummy of one level, with mean 0 and variance 1."""

    columns: np.ndarray  # (P,)
    levels: np.ndarray  # (P,) a code, or VALUE
    centres: np.ndarray  # (P,)
    spreads: np.ndarray  # (P,)
    moments: np.ndarray  # (1 + P, 1 + P) the fitted rows' mean of u uᵀ, for u = (1, t)
    n_left_out: int  # the columns for which there was no room

    @classmethod
    def learn(
        cls, encoding: Encoding, codes: np.ndarray, numbers: Numbers, weights: np.ndarray
    ) -> Self | None:
        """Choose the terms, and leave their moments to be set. A tiny table has none."""
        n_rows = weights.sum()
        if n_rows < _FEWEST_ROWS:
            return None
        wanted = _listed(encoding, codes, weights, _MOST_RANKS)
        if len(wanted) > min(n_rows**0.5, _MOST_TERMS):
            wanted = _listed(encoding, codes, weights, 2)
        chosen = wanted[: int(min(_MOST_TERMS, n_rows / _ROWS_A_TERM))]
        if len(kept := {d for d, _ in chosen}) < 2:
            return None
        columns, levels = np.array(sorted(chosen)).T
        centres, spreads = _standardisers(_raw(encoding, columns, levels, codes, numbers), weights)
        n_left_out = len({d for d, _ in wanted} - kept)
        return cls(columns, levels, centres, spreads, np.eye(1 + len(columns)), n_left_out)

    def of(
        self, encoding: Encoding, codes: np.ndarray, numbers: Numbers, column: int | None = None
    ) -> np.ndarray:
        """Return the terms (n, P) of some rows, or only those of one column. A blank gives NaN.

        A bin whose number is not given stands for its mean, and a word for the column's mean.
        """
        own = slice(None) if column is None else self.columns == column
        raw = _raw(encoding, self.columns[own], self.levels[own], codes, numbers)
        with np.errstate(over="ignore"):
            terms = np.nan_to_num((raw - self.centres[own]) / self.spreads[own])
        is_blank = codes[:, self.columns[own]] == MISSING
        return np.where(is_blank, np.nan, terms.clip(-_FARTHEST, _FARTHEST))

    def with_one(self, encoding: Encoding, codes: np.ndarray, numbers: Numbers) -> np.ndarray:
        """Return u = (1, t) of complete rows, (n, 1 + P)."""
        return np.c_[np.ones(len(codes)), np.nan_to_num(self.of(encoding, codes, numbers))]

    def fits(self, encoding: Encoding) -> bool:
        """Whether its parts agree with these columns, as those from a damaged file may not."""
        n, arrays = len(self.columns), (self.columns, self.levels, self.centres, self.spreads)
        return (
            [x.shape for x in (*arrays, self.moments)] == [(n,)] * 4 + [(n + 1, n + 1)]
            and self.columns.dtype.kind == self.levels.dtype.kind == "i"
            and set(self.columns) <= set(range(len(encoding.names)))
            and bool(np.isfinite(np.r_[self.centres, self.spreads, self.moments.ravel()]).all())
            and self.spreads.min() > 0
            and np.linalg.eigvalsh(self.moments).min() > -1e-6
        )


def _listed(
    encoding: Encoding, codes: np.ndarray, weights: np.ndarray, most_ranks: int
) -> list[tuple[int, int]]:
    """Return the column and level of each term: one for each column, and then by frequency."""
    first, others = [], []
    for d, n_levels in enumerate(encoding.shape):
        counts = np.bincount(codes[:, d].astype(int) + 1, weights, n_levels + 1)[1:]
        if counts.sum() - counts.max() < _LEVEL_ROWS:
            continue
        levels = np.argsort(-counts, kind="stable")[1:].tolist()  # the commonest is the reference
        if d in encoding.grids:
            levels = [VALUE, *range(len(encoding.grids[d]), n_levels)]
        elif n_levels > most_ranks and Axis.of(encoding, d).is_quantity:
            levels = [VALUE]
        levels = [x for x in levels if x == VALUE or counts[x] >= _LEVEL_ROWS]
        first += [(d, x) for x in levels[:1]]
        others += [(-counts[x], d, x) for x in levels[1:]]
    return first + [(d, x) for _, d, x in sorted(others)]


def _raw(
    encoding: Encoding, columns: np.ndarray, levels: np.ndarray, codes: np.ndarray, numbers: Numbers
) -> np.ndarray:
    """Return the numbers and dummies (n, P), with NaN for a blank, and for a word's number."""
    found = np.empty((len(codes), len(columns)), order="F")
    for p, (d, level) in enumerate(zip(columns.tolist(), levels, strict=True)):
        if level == VALUE:
            axis = Axis.of(encoding, d)
            cells = np.where(codes[:, d] < len(axis.levels), codes[:, d], MISSING)
            found[:, p] = axis.values(cells, numbers.get(d))
        else:
            found[:, p] = np.where(codes[:, d] == MISSING, np.nan, codes[:, d] == level)
    return found


def _standardisers(raw: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the standard deviation of each column's known cells."""
    cells = np.ma.masked_invalid(raw)
    units = abs(cells).max(axis=0)  # since the square of 1e200 is no float
    means = np.ma.average(cells / units, axis=0, weights=weights)
    variances = np.ma.average((cells / units - means) ** 2, axis=0, weights=weights)
    spreads = np.ma.masked_less(variances, 1e-30) ** 0.5 * units
    return np.ma.filled(means * units, 0.0), np.ma.filled(spreads, 1.0)
