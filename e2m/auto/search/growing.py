"""Starts for the search: at random, or by splitting or merging the states of a fitted model."""

from collections.abc import Mapping

import numpy as np

from e2m.core.fitting.starts import starting_params
from e2m.core.mixture import Layout, Mixture
from e2m.core.structures import HiddenTree

_SHARPNESS = 4.0  # starts are U(0, 1) to this power; uneven ones leave the uniform saddle sooner
_SPREAD = 0.7  # of the log-normal noise that tells the copies of a state apart
_PULL = 0.95  # the copies of a state weigh a number's two ends by 1 ± this
_FAINT = 0.1  # the share of a start that is not on its state's own levels
_EVENNESS = 1.5  # times the mean, added so that a hidden tree's states start nearly independent

Ordered = Mapping[int, int]  # see `Rows.ordered`


def random_start(layout: Layout, rng: np.random.Generator, ordered: Ordered) -> Mixture:
    """Draw a start. A hidden tree's states begin near their own columns' levels."""
    params = layout.normalised(starting_params(layout, rng) ** _SHARPNESS)
    if isinstance(layout.structures[0], HiddenTree):
        for table, array in zip(layout.tables[0], layout.split(params)[0], strict=True):
            if table.column is not None and table.parent == HiddenTree.state_of(table.column):
                pairs = np.arange(max(array.shape))
                array *= _FAINT
                array[pairs % len(array), pairs % array.shape[1]] += 1.0
            else:
                array += _EVENNESS * array.mean()
    for table, array in zip(layout.learned_tables[0], layout.split(params)[0], strict=True):
        if table.column is not None and table.column in ordered:
            # Noise between neighbouring bins would be smoothed away, so each state gets one bump.
            states = (np.arange(array[0].size) + 0.5) / array[0].size
            centres = (
                states if isinstance(layout.structures[0], HiddenTree) else rng.permutation(states)
            )
            distances = np.linspace(0, 1, len(array))[:, None] - centres
            array[...] = (_FAINT + np.exp(-2 * (table.shape[-1] * distances) ** 2)).reshape(
                array.shape
            )
    return Mixture(layout, layout.normalised(params))


def chow_liu_start(layout: Layout) -> Mixture:
    """Make each state of a hidden tree stand for one level of its column, or for a run of them.

    The E-step then counts the pairs of levels, so one M-step gives the Chow–Liu tree.
    """
    params = np.ones(layout.size)
    for table, array in zip(layout.tables[0], layout.split(params)[0], strict=True):
        if table.column is not None and table.parent == HiddenTree.state_of(table.column):
            levels, states = array.shape
            array[...] = np.eye(states)[np.arange(levels) * states // levels] + 1e-12
    return Mixture(layout, layout.normalised(params))


def grown_start(
    fitted: Mixture, layout: Layout, rng: np.random.Generator, ordered: Ordered
) -> Mixture:
    """Copy each hidden state until there are as many as in `layout`, a higher rank of the same."""
    params = np.ones(layout.size)
    for old, new in zip(
        fitted.layout.split(fitted.params)[0], layout.split(params)[0], strict=True
    ):
        new[...] = old[
            np.ix_(*(np.arange(n) % m for n, m in zip(new.shape, old.shape, strict=True)))
        ]
    noise = rng.lognormal(0.0, _SPREAD, layout.size)
    for table, array, own in zip(
        layout.tables[0], *(layout.split(x)[0] for x in (params, noise)), strict=True
    ):
        if table.column in ordered and not table.hidden:
            own[...] = _pulled_apart(array, rng)
    return Mixture(layout, layout.normalised(params * noise))


def _pulled_apart(array: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return factors (levels, states) that move the two copies of a state to opposite sides."""
    below = (array.cumsum(axis=0) - array / 2) / array.sum(axis=0)
    signs = rng.choice([-1, 1], (array.shape[1] + 1) // 2)
    return 1 + _PULL * np.r_[signs, -signs][: array.shape[1]] * (2 * below - 1)


def merged_start(fitted: Mixture, layout: Layout) -> Mixture:
    """Merge a CP model's nearest classes, by Ward's rule on √p, until they fit `layout`.

    A fit with classes to spare finds every true class far more often than one with none.
    """
    sizes, *tables = fitted.layout.split(fitted.params)[0]
    sizes, profiles = sizes.ravel() + 1e-12, np.concatenate(tables).T
    while len(sizes) > layout.tables[0][0].shape[1]:
        roots = np.sqrt(profiles)
        costs = (len(tables) - roots @ roots.T) / np.add.outer(1 / sizes, 1 / sizes)
        a, b = np.unravel_index(
            (costs + np.diag(np.full(len(sizes), np.inf))).argmin(), costs.shape
        )
        profiles[a] = np.average(profiles[[a, b]], axis=0, weights=sizes[[a, b]])
        sizes[a] += sizes[b]
        sizes, profiles = np.delete(sizes, b), np.delete(profiles, b, axis=0)
    return Mixture(layout, layout.normalised(np.concatenate([[1.0], sizes, profiles.T.ravel()])))
