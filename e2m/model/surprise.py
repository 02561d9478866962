"""How unusual rows and their cells are, on a scale where blanks and new labels compare fairly."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from e2m.data.encoding import Encoding
from e2m.data.frames import LabelTable
from e2m.data.rows import MISSING
from e2m.model.linear import Numbers, numbers_of
from e2m.model.mixture import Mixture
from e2m.pickles import Pickled

_TYPICAL_ROWS, _TYPICAL_CELLS = 500, 2**24
_LOWEST = -1e4  # stands in for the log of 0


@dataclass(frozen=True)
class Surprise(Pickled):
    """A blank counts as a typical cell of its column, and a new label as rarer than any seen."""

    mixture: Mixture
    encoding: Encoding
    typical: np.ndarray  # (D,) the mean log p(cell | the row's other cells)
    unseen: float  # how much less than that a new label gets

    @classmethod
    def learn(
        cls,
        mixture: Mixture,
        encoding: Encoding,
        table: LabelTable,
        weights: np.ndarray,
        n_fitted: float,
    ) -> Self:
        """Find what is typical from some of a table's rows."""
        width = len(encoding.names)
        raw = cls(mixture, encoding, np.zeros(width), np.nan)
        most = int(np.clip(_TYPICAL_CELLS // width**2, 20, _TYPICAL_ROWS))
        rows = np.random.default_rng(0).permutation(len(table))[:most]
        logs = np.ma.masked_invalid(-raw.of_cells(table.take(rows, axis=0)))
        typical = np.ma.filled(np.ma.average(logs, axis=0, weights=weights[rows]), 0.0)
        return cls(
            mixture, encoding, typical, np.log(10 * max(n_fitted, len(table)) * max(encoding.shape))
        )

    def _read(self, table: LabelTable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the codes, where the new labels are, and log p(number | bin), each (n, D)."""
        codes = self.encoding.encode(table, "missing")
        within = np.zeros(codes.shape)
        for d, logs in self.encoding.log_densities(table, levelled=True).items():
            within[:, d] = logs
        return codes, (codes == MISSING) & ~self.encoding.blanks(table), within

    def _logs(self, codes: np.ndarray, numbers: Numbers) -> np.ndarray:
        return np.maximum(self.mixture.log_probability(codes, numbers), _LOWEST)

    def scores(self, table: LabelTable) -> np.ndarray:
        """Return log p of each row, as if it were complete. The lowest are the most unusual."""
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
