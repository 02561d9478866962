"""Smoothing across neighbouring levels, for columns whose levels lie along a scale.

Each distribution of such a column is a kernel estimate from its expected counts. It chooses its own
width, by the likelihood of each row when that row is left out. So a hidden state that fixes a
number keeps it sharp, while one that says nothing of it falls back to the column's marginal.

References
----------
Silverman, Jones, Wilson and Nychka (1990). A smoothed EM approach to indirect estimation problems.
Jones, Linton and Nielsen (1995). A simple bias reduction method for density estimation.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from e2m.model.mixture import Layout

# On a scale of length 1. The first keeps each level to itself, and the last is the marginal.
WIDTHS = np.array([0.001, 0.007, 0.014, 0.028, 0.055, 0.11, 0.22, 0.45, 10.0])
_PRIOR_ROWS = 0.1  # from the marginal, in each distribution
_POOLED = 4.0  # a distribution's width also heeds this many average ones of its table
_SHARPENING = 0.5  # of the full correction, which would add more noise than it is worth
_BLUR = 1.8  # levels

Kernels = Mapping[int, np.ndarray]  # of each ordered column


def kernels_of(marginal: np.ndarray, n_ordered: int) -> np.ndarray:
    """Return the share (width, to, from) of a level's rows that goes to each level.

    Every kernel leaves the marginal as it is, so point masses stay. Levels after the ordered ones
    are words, which are near to nothing.
    """
    lengths = np.maximum(marginal[:n_ordered], 1 / n_ordered)
    words = 3 + 2 * np.arange(len(marginal) - n_ordered)
    places = np.r_[(lengths.cumsum() - lengths / 2) / lengths.sum(), words]
    near = np.exp(-0.5 * np.minimum(((places[:, None] - places) / WIDTHS[:, None, None]) ** 2, 50))
    near[-1] = 1.0
    scales = np.ones((len(WIDTHS), len(marginal), 1))
    for _ in range(20):  # Sinkhorn's iteration
        scales = np.sqrt(scales / (near @ (marginal[:, None] * scales)))
    shares = marginal[:, None] * scales * near
    return (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32)


class Neighbours:
    """The smoothing of one structure's ordered columns. Tables of one shape are done together."""

    def __init__(self, layout: Layout, ordered: Mapping[int, int]) -> None:
        alike, places = defaultdict(list), layout.split(np.arange(layout.size))[0]
        for table, at in zip(layout.tables[0], places, strict=True):
            if table.column is not None and table.column in ordered:
                alike[table.shape].append((table.column, at.reshape(len(at), -1)))
        # The columns, and where their parameters lie: (columns, levels, states).
        self._batches = [
            ([d for d, _ in some], np.array([at for _, at in some])) for some in alike.values()
        ]
        self.seconds = sum(9e-5 + at.size * (5e-8 + 5e-10 * at.shape[1]) for _, at in self._batches)

    def smooth(self, params: np.ndarray, counts: np.ndarray, kernels: Kernels) -> None:
        """Share out each distribution in `params` among its levels, by its expected `counts`."""
        for columns, at in self._batches:
            kernel = np.array([kernels[d] for d in columns])
            base = _PRIOR_ROWS * kernel[:, -1:, :, :1]
            own = (counts[at] + 1e-9).astype(np.float32)[:, None]
            spread = kernel @ own + base  # (columns, widths, levels, states)
            itself = np.einsum("cwll->cwl", kernel)[..., None] * np.minimum(own, 1)
            fits = (own * np.log(np.maximum(spread - itself, base))).sum(axis=2)
            fits += _POOLED * fits.mean(axis=2, keepdims=True)
            chances = np.exp(np.maximum(fits - fits.max(axis=1, keepdims=True), -30))
            chances /= chances.sum(axis=1, keepdims=True)
            mixed = np.einsum("cws,cwls->cls", chances, spread)
            # A kernel estimate is too wide. The smoothed ratio of the counts to it corrects that.
            ratios = kernel.swapaxes(2, 3) @ ((own + base) / mixed[:, None])
            mixed = (mixed * np.einsum("cws,cwls->cls", chances, ratios) ** _SHARPENING).astype(
                float
            )
            params[at] = mixed * (params[at].sum(axis=1) / mixed.sum(axis=1))[:, None]

    def blurred(self, values: np.ndarray, kernels: Kernels) -> np.ndarray:
        """Return at each parameter the average of `values` over the levels near it."""
        values = values.copy()
        for columns, at in self._batches:
            width = abs(np.log(WIDTHS * at.shape[1] / _BLUR)).argmin() if at.shape[1] > 10 else 0
            values[at] = np.array([kernels[d][width].T for d in columns]) @ values[at]
        return values
