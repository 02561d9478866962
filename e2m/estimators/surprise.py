"""How unusual rows and their cells are, on a scale where blanks and new labels compare fairly."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from e2m.core.density import Density, Numbers, numbers_of
from e2m.estimators.state import Constraint
from e2m.pickles import Pickled
from e2m.tabular.axes import Axis
from e2m.tabular.encoding import Encoding
from e2m.tabular.frames import LabelTable
from e2m.tabular.rows import MISSING

_TYPICAL_ROWS, _TYPICAL_CELLS = 500, 2**24
_LOWEST = -1e4  # stands in for the log of 0
_OUTER_SHARE = 0.05  # of a column's rows at either end, which may all be errors
# A number pays this many nats for each unit of log(1 + its distance / the fences' width). So a long
# tail pays a few, and a slipped decimal point more than the scores of sound rows differ.
_STEEPNESS = 15


@dataclass(frozen=True)
class Surprise(Pickled):
    """A row's log p, with stand-ins for blanks and new labels, and less two penalties.

    A blank counts as a typical cell of its column, and a new label as rarer than any seen.

    A model learns to expect the errors in its own table: five cells of 999 become a point mass. So
    a number pays for its distance beyond its column's *fences*, which a few errors cannot move.
    A cell of a broken rule pays enough to put its row below the fitted ones.
    """

    mixture: Density
    encoding: Encoding
    typical: np.ndarray  # (D,) the mean log p(cell | the row's other cells)
    unseen: float  # how much less than that a new label gets
    fences: dict[int, tuple[float, float]] = field(default_factory=dict)
    rules: Sequence[Constraint] = ()
    broken: float = 0.0  # the penalty of each cell in a broken rule

    @classmethod
    def learn(
        cls,
        mixture: Density,
        encoding: Encoding,
        table: LabelTable,
        weights: np.ndarray,
        n_fitted: float,
        rules: Sequence[Constraint],
    ) -> Self:
        """Find what is typical from some of a table's rows."""
        width = len(encoding.names)
        raw = cls(mixture, encoding, np.zeros(width), np.nan)
        most = int(np.clip(_TYPICAL_CELLS // width**2, 20, _TYPICAL_ROWS))
        rows = np.random.default_rng(0).permutation(len(table))[:most]
        logs = np.ma.masked_invalid(-raw.of_cells(some := table.take(rows, axis=0)))
        typical = np.ma.filled(np.ma.average(logs, axis=0, weights=weights[rows]), 0.0)
        unseen = np.log(10 * max(n_fitted, len(table)) * max(encoding.shape))
        codes, numbers = encoding.encode(table, "missing"), encoding.numbers(table)
        fences = {
            d: ends
            for d in range(width)
            if (scale := Axis.of(encoding, d)).is_quantity
            and (ends := _fences(scale.values(codes[:, d], numbers.get(d)), weights))
        }
        found = cls(mixture, encoding, typical, unseen, fences)
        return replace(found, rules=rules, broken=unseen + np.ptp(found.scores(some)))

    def _read(self, table: LabelTable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the codes, where the new labels are, and log p(number | bin) less penalties."""
        codes = self.encoding.encode(table, "missing")
        within = np.zeros(codes.shape)
        for d, logs in self.encoding.log_densities(table, levelled=True).items():
            within[:, d] = logs
        within -= self._penalties(codes, self.encoding.numbers(table))
        return codes, (codes == MISSING) & ~self.encoding.blanks(table), within

    def _penalties(self, codes: np.ndarray, numbers: Numbers) -> np.ndarray:
        values, found = np.full(codes.shape, np.nan), np.zeros(codes.shape)
        for d in set(self.fences).union(*(rule.columns for rule in self.rules)):
            values[:, d] = Axis.of(self.encoding, d).values(codes[:, d], numbers.get(d))
        for d, (low, high) in self.fences.items():
            cells, width = np.clip(values[:, d], -1e300, 1e300), high - low
            beyond = np.fmax(np.fmax(low - cells, cells - high), 0)
            found[:, d] = _STEEPNESS * (np.log(beyond + width) - np.log(width))
        for rule in self.rules:
            found[:, rule.columns] += self.broken * rule.is_broken(values[:, rule.columns])[:, None]
        return found * ~np.isnan(values)

    def _logs(self, codes: np.ndarray, numbers: Numbers) -> np.ndarray:
        return np.maximum(self.mixture.log_probability(codes, numbers), _LOWEST)

    def scores(self, table: LabelTable) -> np.ndarray:
        """Return the score of each row, as if it were complete. The lowest are the most unusual."""
        codes, is_new, within = self._read(table)
        stand_ins = (codes == MISSING) * self.typical - is_new * self.unseen
        return self._logs(codes, self.encoding.numbers(table)) + (within + stand_ins).sum(axis=1)

    def of_cells(self, table: LabelTable) -> np.ndarray:
        """Return by how many nats each cell (n, D) is less probable, given the rest, than usual."""
        codes, is_new, within = self._read(table)
        numbers = self.encoding.numbers(table)
        whole, found = self._logs(codes, numbers), np.where(is_new, self.unseen, np.nan)
        for d in range(codes.shape[1]):
            if (known := codes[:, d] != MISSING).any():
                others = codes[known]
                others[:, d] = MISSING
                logs = (
                    whole[known] - self._logs(others, numbers_of(numbers, known)) + within[known, d]
                )
                found[known, d] = self.typical[d] - logs
        return found


def _fences(values: np.ndarray, weights: np.ndarray) -> tuple[float, float] | None:
    """Return the range of a column's usual values, widened by half at either end."""
    known = np.isfinite(values)
    values, at = np.unique(values[known], return_inverse=True)
    if len(values) < 2:
        return None
    # In a column that is mostly 0, the other numbers must still have their say.
    mass = np.bincount(at, weights[known])
    mass = np.minimum(mass, np.delete(mass, mass.argmax()).sum())
    shares = [_OUTER_SHARE, 1 - _OUTER_SHARE]
    low, high = np.quantile(values, shares, weights=mass, method="inverted_cdf")
    return (low - (high - low) / 2, high + (high - low) / 2) if low < high else None
