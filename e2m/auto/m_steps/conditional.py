"""Gradient steps that favour one column, the target. This is not E²M, and has no closed form.

They raise Σ log p(row) − c Σ log p(row without the target) + Σ prior log θ. At c = 1, the first two
terms are the target's conditional likelihood.

References
----------
Kingma and Ba (2015). Adam: A method for stochastic optimization.
"""

from collections.abc import Callable

import numpy as np

from e2m.core.mixture import Layout

_DISCOUNT = 0.95  # c; below 1, so that the model of the other columns stays usable
_RATE = 0.2  # about the most that a step changes log θ
_MEAN_DECAY, _SQUARE_DECAY = 0.7, 0.95  # Adam's, shortened for a run of some twenty steps
_NOISE = 0.01  # of the mean pseudo-count; a smaller gradient is not scaled up to a full step


def target_places(layout: Layout, target: int) -> np.ndarray:
    """Return where the target's table lies in the flat array, its levels along the first axis."""
    places = layout.split(np.arange(layout.size))[0]
    return places[[table.column for table in layout.tables[0]].index(target)]


def without_target(params: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Give every level the sum over all levels, so that a pass treats the target as missing."""
    params = params.copy()
    params[places] = params[places].sum(axis=0)
    return params


class Conditional:
    """Adam's steps in log θ. It remembers the earlier ones, so each run needs its own.

    `expect(params)` is the E-step. `blur(values)` averages over neighbouring bins of numbers, since
    one bin has too few rows to move alone.
    """

    def __init__(
        self,
        layout: Layout,
        prior: np.ndarray,
        target: int,
        expect: Callable[[np.ndarray], np.ndarray],
        blur: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._layout, self._prior, self._expect, self._blur = layout, prior, expect, blur
        self._places = target_places(layout, target)
        self._mean, self._square = np.zeros((2, layout.size))
        self._steps = 0

    def gradient(self, counts: np.ndarray, params: np.ndarray) -> np.ndarray:
        """Return the objective's derivative by each log θ, with θ normalised afterwards."""
        at, groups = self._places, self._layout.groups
        summed = without_target(params, at)
        without = self._expect(summed)
        without[at] = without[at].sum(axis=0) * params[at] / np.maximum(summed[at], 1e-300)
        counts = counts - _DISCOUNT * without + self._prior
        return counts - params * np.bincount(groups, counts)[groups]

    def step(self, counts: np.ndarray, params: np.ndarray) -> np.ndarray:
        gradient = self._blur(self.gradient(counts, params))
        self._steps += 1
        self._mean += (1 - _MEAN_DECAY) * (gradient - self._mean)
        self._square += (1 - _SQUARE_DECAY) * (gradient**2 - self._square)
        size = np.sqrt(self._square / (1 - _SQUARE_DECAY**self._steps))
        move = _RATE * self._mean / (size + _NOISE * self._prior.mean() + 1e-9)
        return self._layout.normalised(params * np.exp(self._blur(move)))
