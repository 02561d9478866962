"""Starting values: random, or given by the user in any scaling."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from e2m.core.mixture import Layout
from e2m.core.structures.base import ROOT, Structure, Table
from e2m.utils.validation import non_negative_array


def starting_params(
    layout: Layout, rng: np.random.Generator, weights: ArrayLike | None = None
) -> np.ndarray:
    """Draw each parameter from U(0, 1) and normalise, except where starting values are given."""
    params = 1.0 - rng.random(layout.size)
    n_components = len(layout.structures)
    if weights is not None:
        given = non_negative_array(weights, "weights_init", (n_components,))
        if not given.any():
            raise ValueError("weights_init must have a positive entry, got all zeros.")
        params[:n_components] = given / given.max()
    views = layout.split(params)
    for structure, tables, arrays in zip(layout.structures, layout.tables, views, strict=True):
        if (init := getattr(structure, "init", None)) is not None:
            given_arrays = structure.from_factors(_checked(structure, init, arrays))
            for array, values in zip(arrays, _conditionals(tables, given_arrays), strict=True):
                array[...] = values
    return layout.normalised(params)


def _checked(
    structure: Structure, init: Sequence[ArrayLike], arrays: list[np.ndarray]
) -> list[np.ndarray]:
    shapes = [factor.shape for factor in structure.to_factors(arrays)]
    if not np.iterable(init) or len(init) != len(shapes):
        raise ValueError(f"The init of {structure} must list factors of the shapes {shapes}.")
    return [
        non_negative_array(factor, f"init[{f}] of {structure}", shape)
        for f, (factor, shape) in enumerate(zip(init, shapes, strict=True))
    ]


def _conditionals(tables: list[Table], arrays: list[np.ndarray]) -> list[np.ndarray]:
    """Normalise each table and hand its scale to the one above, which keeps the tensor's shape."""
    log_mass: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(1))
    result = []
    with np.errstate(divide="ignore", invalid="ignore"):
        for table, array in zip(reversed(tables), reversed(arrays), strict=True):
            logs = np.log(array).reshape(table.shape)
            for axis, child in enumerate(table.hidden, 1):
                logs = logs + log_mass[child].reshape(-1, *[1] * (logs.ndim - axis - 1))
            total = logsumexp(logs.reshape(-1, logs.shape[-1]), axis=0)
            log_mass[table.parent] = log_mass[table.parent] + total
            # A state that is never reached may have any distribution.
            result.append(np.where(total > -np.inf, np.exp(logs - total), 1.0))
    if log_mass[ROOT][0] == -np.inf:
        raise ValueError("The starting factors (init) multiply out to a tensor of zeros.")
    return result[::-1]
