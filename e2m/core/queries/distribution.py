"""The distribution of a numeric column, for each of some rows."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from e2m.pickles import Pickled
from e2m.tabular.grid import Grid
from e2m.tabular.labels import as_levels
from e2m.tabular.numbers import as_labels, as_numbers


class NumericDistribution(Pickled):
    """What `conditional` returns for a numeric column. Each method answers for every row.

    If the column also holds words, such as "refused", the methods describe its numbers alone.

    Attributes
    ----------
    probabilities : DataFrame
        The probability of each bin, and of any word.

    Examples
    --------
    >>> import pandas as pd
    >>> from e2m import CP, E2M
    >>> table = pd.DataFrame({"kg": [*range(20), *range(100, 120)]})
    >>> table["size"] = ["small"] * 20 + ["large"] * 20
    >>> model = E2M([CP(2)], numeric=["kg"]).fit(table)
    >>> kg = model.conditional(pd.DataFrame({"size": ["large"]}), "kg")
    >>> 100 <= kg.quantile(0.1)[0] < kg.mean()[0] < kg.quantile(0.9)[0] <= 120
    np.True_
    """

    def __init__(self, probabilities: pd.DataFrame, grid: Grid) -> None:
        self.probabilities, self._grid = probabilities, grid
        self._bins = probabilities.to_numpy()
        if self._bins.shape[1] > len(grid):
            self._bins = self._bins[:, : len(grid)] + 1e-300
            self._bins /= self._bins.sum(axis=1, keepdims=True)

    def __repr__(self) -> str:
        summary = self.quantile([0.05, 0.5, 0.95]).assign(mean=self.mean())
        return f"NumericDistribution of {self.probabilities.columns.name!r}\n{summary}"

    def __len__(self) -> int:
        return len(self._bins)

    def _series(self, values: Any) -> pd.Series:
        return pd.Series(values, self.probabilities.index, name=self.probabilities.columns.name)

    def mean(self) -> pd.Series:
        """Return each row's mean, as a Series."""
        return self._series(as_labels(self._bins @ self._grid.means, self._grid.origin))

    def std(self) -> pd.Series:
        """Return each row's standard deviation, as a Series; for times, of durations."""
        grid = self._grid
        spreads = np.hypot(grid.means - (self._bins @ grid.means)[:, None], grid.deviations)
        origin = None if grid.origin is None else pd.Timedelta(0)
        return self._series(as_labels(np.hypot.reduce(np.sqrt(self._bins) * spreads, 1), origin))

    def median(self) -> pd.Series:
        """Return each row's median, as a Series."""
        return self.quantile(0.5)

    def quantile(self, q: float | Iterable[float]) -> pd.Series | pd.DataFrame:
        """Return the value that has the share q of each row's distribution below it.

        Parameters
        ----------
        q : float in [0, 1], or a list of them

        Returns
        -------
        Series or, for a list, DataFrame
        """
        if np.iterable(q):
            return pd.DataFrame({share: self.quantile(share) for share in q})
        if not 0 <= (q := cast(float, q)) <= 1:
            raise ValueError(f"A quantile must be between 0 and 1, got {q!r}.")
        rows, below = np.arange(len(self)), self._bins.cumsum(axis=1)
        q = np.clip(q, 1e-9, 1 - 1e-9)
        bins = (below < q).sum(axis=1)
        share = np.clip(1 - (below[rows, bins] - q) / self._bins[rows, bins], 0, 1 - 1e-9)
        return self._series(as_labels(self._grid.at(bins + share), self._grid.origin))

    def cdf(self, value: ArrayLike | date | timedelta) -> pd.Series:
        """Return the probability of at most `value`.

        Parameters
        ----------
        value : number or time, or one for each row

        Returns
        -------
        Series
        """
        values = as_levels(list(value) if np.iterable(value) else [value])
        numbers = as_numbers(values, self._grid.origin)
        if np.isnan(numbers).any() or len(numbers) not in (1, len(self)):
            raise ValueError("cdf takes a value of the column's type, or one for each row.")
        places = self._grid.place(numbers, including=True)[:, None]
        shares = np.clip(places - np.arange(len(self._grid)), 0, 1)
        return self._series((self._bins * shares).sum(axis=1))
