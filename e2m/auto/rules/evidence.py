"""The fitted rows as the search for rules reads them, and how much it takes to be no accident."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from e2m.tabular.axes import Axis
from e2m.tabular.encoding import Encoding
from e2m.tabular.rows import row_hashes

FEWEST_ROWS = 30  # that could have broken a rule
FEWEST_UNUSUAL = 5  # rows without a column's commonest value; one with fewer obeys anything
MOST_RULES = 300  # of each kind, since keeping them takes time
PARTS = (32, 256, 4096)  # rows; candidates are tried on each in turn
_SAMPLE = 4096  # rows, on which candidates are chosen
_ACCIDENTS = 1e-4  # the chance that independent columns show a rule of some kind


def needed_nats(n_candidates: float, accidents: float = _ACCIDENTS) -> float:
    """Return how improbable a rule must be among independent columns, as −log p."""
    return math.log(max(n_candidates, 1) / accidents)


class FittedRows:
    """A table's distinct rows of some weight, shuffled by their contents alone."""

    def __init__(
        self,
        encoding: Encoding,
        codes: np.ndarray,
        numbers: Mapping[int, np.ndarray],
        weights: np.ndarray,
        are_counts: bool,
    ) -> None:
        self.scales = [Axis.of(encoding, d) for d in range(codes.shape[1])]
        self.labels, self._codes, self._numbers = encoding.levels, codes, numbers
        # Tables of labels alone keep the plainer tests of orders and dummies, on which the stored
        # fits of the imputation benchmark rest.
        self.has_numbers = bool(encoding.grids)
        used, hashes = np.flatnonzero(weights), row_hashes(codes, numbers.values())
        _, first, row = np.unique(hashes[used], return_index=True, return_inverse=True)
        self._rows = used[first]
        self.weights = np.bincount(row, weights[used])
        # A survey weight of 50 is still one row that could have broken a rule.
        self.copies = self.weights if are_counts else np.bincount(row).astype(float)
        self.sample = self.values(range(codes.shape[1]), slice(_SAMPLE))
        copies = self.copies[:_SAMPLE]
        self.varied = [d for d, x in enumerate(self.sample.T) if _varies(x, copies)]

    def __len__(self) -> int:
        return len(self._rows)

    def values(self, columns: Iterable[int], part: slice = slice(None)) -> np.ndarray:
        """Return the values (n, k) of these columns."""
        rows, numbers = self._rows[part], self._numbers
        return np.array(
            [
                self.scales[d].values(
                    self._codes[rows, d], numbers[d][rows] if d in numbers else None
                )
                for d in columns
            ]
        ).T

    def complete(self, columns: Iterable[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the values of the rows that have all of these columns, and which rows they are."""
        values = self.values(columns)
        rows = ~np.isnan(values).any(axis=1)
        return values[rows], rows


def _varies(values: np.ndarray, copies: np.ndarray) -> bool:
    counts = np.bincount(pd.factorize(values)[0] + 1, copies)[1:]
    return counts.sum() - counts.max(initial=0) >= FEWEST_UNUSUAL
