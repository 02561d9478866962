"""The conditional means of numeric columns, without the cost of each bin's probability.

The model gains a column for each numeric one, its *proxy*, which is always missing. Its levels
are "low", "high" and the column's words. If the bins have means from 10 to 20, the bin with mean 13
is "high" with probability 0.3. So p(high | row) = 0.3 says that the conditional mean is 13, and
two levels are worked out in place of a hundred.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import block_diag

from e2m.core.component import Component
from e2m.core.engine.circuit import Circuit
from e2m.tabular.grid import Grid
from e2m.tabular.rows import MISSING


class Means:
    """Answers as `Mixture.distributions` does, but with the proxies' levels for the bins."""

    def __init__(
        self,
        shape: tuple[int, ...],
        weights: np.ndarray,
        components: Sequence[Component],
        grids: Mapping[int, Grid],
    ) -> None:
        self._pooling = {d: pooling(grid, shape[d]) for d, grid in grids.items()}
        # In a tensor train, a column's table also holds hidden states, so it can have no proxy.
        inner = {table.column for c in components for table in c.tables if table.hidden}
        leaves = [d for d in grids if d not in inner]
        self._proxies = {d: len(shape) + at for at, d in enumerate(leaves)}
        extended = []
        for component in components:
            tables, arrays = list(component.tables), list(component.arrays)
            for table, array in zip(component.tables, component.arrays, strict=True):
                if table.column is not None and table.column in self._proxies:
                    arrays.append(self._pooling[table.column].T @ array)
                    tables.append(
                        table._replace(column=self._proxies[table.column], shape=arrays[-1].shape)
                    )
            extended.append((tables, arrays))
        shape = (*shape, *(self._pooling[d].shape[1] for d in leaves))
        self._circuit = Circuit(shape, weights, extended)

    def distributions(
        self, codes: np.ndarray, columns: Sequence[int]
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        padded = np.pad(codes, [(0, 0), (0, len(self._proxies))], constant_values=MISSING)
        asked = [self._proxies.get(d, d) for d in columns]
        scores, found = self._circuit.distributions(padded, asked)
        return scores, {
            d: found[at] @ self._pooling[d] if at in self._pooling else found[at]
            for d, at in zip(columns, asked, strict=True)
        }


def mean(grid: Grid, pooled: np.ndarray) -> np.ndarray:
    """Return the mean of a column's numbers, from its proxy's distribution."""
    low, high = pooled[:, :2].T + 1e-300
    return (low * grid.means[0] + high * grid.means[-1]) / (low + high)


def pooling(grid: Grid, n_levels: int) -> np.ndarray:
    """Return p(the proxy's level | level), (levels, 2 + words)."""
    high = (grid.means - grid.means[0]) / (np.ptp(grid.means) or 1.0)
    return block_diag(np.column_stack([1 - high, high]), np.eye(n_levels - len(grid)))
