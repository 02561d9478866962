"""What the estimators ask of a fitted model, and an ensemble of any two such models."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import log1p

from e2m.core.queries.conditions import Conditions
from e2m.core.queries.means import pooling
from e2m.pickles import Pickled
from e2m.tabular.grid import Grid
from e2m.tabular.rows import MISSING

Numbers = Mapping[int, np.ndarray]  # the cells (n,) of numeric columns; NaN where there is none
Grids = Mapping[int, Grid]  # the bins of the numeric columns
Distributions = tuple[np.ndarray, dict[int, np.ndarray]]  # log P, and p(level | row) by column
Filled = tuple[np.ndarray, dict[int, np.ndarray]]  # log P, and the numbers by column
Drawn = tuple[np.ndarray, dict[int, np.ndarray]]  # codes (n, D), and the numbers by column
Sampler = tuple[float, Callable[[int], Drawn]]


def numbers_of(numbers: Numbers, rows: np.ndarray) -> Numbers:
    return {d: column[rows] for d, column in numbers.items()}


class Density(Pickled, ABC):
    """A distribution P over rows of integer codes (n, D), in which missing cells are summed out.

    A numeric column's codes are its bins. The `numbers` themselves come beside them, for a density
    that `reads_numbers`.
    """

    reads_numbers: ClassVar[bool] = True

    @property
    @abstractmethod
    def n_free(self) -> int:
        """The number of free parameters."""

    @abstractmethod
    def log_probability(self, codes: np.ndarray, numbers: Numbers | None = None) -> np.ndarray:
        """Return log P of each row's bins; with `numbers`, its density over p(numbers | bins)."""

    @abstractmethod
    def distributions(
        self, codes: np.ndarray, columns: Sequence[int], numbers: Numbers
    ) -> Distributions:
        """Return log P, and p(level | row) of each column (n, levels); zeros for a known cell."""

    @abstractmethod
    def draw_blanks(
        self,
        codes: np.ndarray,
        columns: Sequence[int],
        numbers: Numbers,
        grids: Grids,
        rng: np.random.Generator,
    ) -> Filled:
        """Draw the missing cells of these columns jointly, into `codes`.

        The log P that it returns need only be −inf for the impossible rows.
        """

    @abstractmethod
    def sampler(self, given: Conditions, most: int, rng: np.random.Generator) -> Sampler:
        """Return log P(given), and a function that draws up to `most` such rows, once."""

    def pooled_distributions(
        self, codes: np.ndarray, columns: Sequence[int], numbers: Numbers, grids: Grids
    ) -> Distributions:
        """As `distributions`, with each numeric column's bins pooled; see `queries/means.py`."""
        logs, found = self.distributions(codes, columns, numbers)
        return logs, {
            d: x @ pooling(grids[d], x.shape[1]) if d in grids else x for d, x in found.items()
        }

    def parts(self) -> list[tuple[float, Any]]:
        """Return what it is a weighted sum of: each weight, with a part that has a `label`."""
        return [(1.0, self)]

    def sample(self, given: Conditions, n: int, rng: np.random.Generator) -> Drawn:
        return self.sampler(given, n, rng)[1](n)


@dataclass(frozen=True, eq=False)
class Ensemble(Density):
    """(1 − weight) · base + weight · added. For more than two, the base is an ensemble itself."""

    base: Density
    added: Density
    weight: float

    @property
    def n_free(self) -> int:
        return self.base.n_free + self.added.n_free + 1

    def parts(self) -> list[tuple[float, Any]]:
        both = (1 - self.weight, self.base), (self.weight, self.added)
        return [(w * share, part) for share, side in both for w, part in side.parts()]

    def _mixed(self, base: Any, added: Any) -> tuple[np.ndarray, np.ndarray]:
        """From both log P of some rows, return the ensemble's, and `added`'s responsibility."""
        added = added + np.log(self.weight)
        whole = np.logaddexp(base + log1p(-self.weight), added)
        return whole, np.exp(added - whole)

    def _mixed_distributions(self, base: Distributions, added: Distributions) -> Distributions:
        whole, responsibility = self._mixed(base[0], added[0])
        r = responsibility[:, None]
        return whole, {d: (1 - r) * base[1][d] + r * x for d, x in added[1].items()}

    def log_probability(self, codes: np.ndarray, numbers: Numbers | None = None) -> np.ndarray:
        logs = self._mixed(*(x.log_probability(codes, numbers) for x in (self.base, self.added)))[0]
        logs[codes.max(axis=1) == MISSING] = 0.0  # exactly, for a row of blanks
        return logs

    def distributions(self, *asked: Any) -> Distributions:
        return self._mixed_distributions(
            self.base.distributions(*asked), self.added.distributions(*asked)
        )

    def pooled_distributions(self, *asked: Any) -> Distributions:
        return self._mixed_distributions(
            self.base.pooled_distributions(*asked), self.added.pooled_distributions(*asked)
        )

    def draw_blanks(
        self,
        codes: np.ndarray,
        columns: Sequence[int],
        numbers: Numbers,
        grids: Grids,
        rng: np.random.Generator,
    ) -> Filled:
        """Each row falls to one side by its responsibility, and gets all its cells from there."""
        rows = np.flatnonzero((codes[:, columns] == MISSING).any(axis=1))
        asked = codes[rows], numbers_of(numbers, rows)
        responsibility = self._mixed(*(x.log_probability(*asked) for x in (self.base, self.added)))[
            1
        ]
        rows = rows[rng.random(len(rows)) < responsibility]
        own, added = codes[rows], dict[int, np.ndarray]()
        if len(rows):
            added = self.added.draw_blanks(own, columns, numbers_of(numbers, rows), grids, rng)[1]
            codes[rows] = own
        logs, drawn = self.base.draw_blanks(codes, columns, numbers, grids, rng)
        for d, column in added.items():
            drawn[d][rows] = column
        return logs, drawn

    def sampler(self, given: Conditions, most: int, rng: np.random.Generator) -> Sampler:
        """If `added` cannot draw its part, as under a very rare range, `base` draws the rest."""
        log_base, from_base = self.base.sampler(given, most, rng)
        if not most:
            return log_base, from_base
        log_added, from_added = self.added.sampler(given, most, rng)
        whole, responsibility = self._mixed(np.array([log_base]), np.array([log_added]))

        def draw(n: int) -> Drawn:
            codes, numbers = from_added(rng.binomial(n, responsibility[0]))
            rest, their_numbers = from_base(n - len(codes))
            order = rng.permutation(len(rest) + len(codes))
            numbers = {d: np.r_[x, numbers[d]][order] for d, x in their_numbers.items()}
            return np.r_[rest, codes][order], numbers

        return whole[0], draw
