"""Fill the missing cells of rows of codes: with the best guess, or with a joint draw.

Both are given the `known` numbers of the rows. They change `codes` (n, D), and return the rows'
log P and the numbers (n,) of each numeric column.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from e2m.auto.gaussian.density import Numbers, numbers_of
from e2m.core.mixture import Mixture
from e2m.core.queries.means import means_of
from e2m.tabular.grid import Grid
from e2m.tabular.rows import MISSING

Filled = tuple[np.ndarray, dict[int, np.ndarray]]
_VALUES = 2**20  # probabilities held at once


def _chunks(rows: np.ndarray, width: int) -> Iterator[np.ndarray]:
    length = max(_VALUES // max(width, 1), 64)
    return (rows[start : start + length] for start in range(0, len(rows), length))


def best(
    mixture: Mixture,
    grids: Mapping[int, Grid],
    codes: np.ndarray,
    known: Numbers,
    columns: Sequence[int],
) -> Filled:
    """Give each cell its mode, or a number its mean, given the row's observed cells."""
    scores, missing = np.zeros(len(codes)), codes == MISSING
    numbers = {d: np.zeros(len(codes)) for d in columns if d in grids}
    open_rows = np.flatnonzero(missing[:, columns].any(axis=1))
    means = means_of(mixture, grids) if numbers else None
    pooled = grids if mixture.linear is None else {}
    for rows in _chunks(open_rows, sum(2 if d in pooled else mixture.shape[d] for d in columns)):
        asked = codes[rows], columns, numbers_of(known, rows)
        scores[rows], found = (means or mixture).distributions(*asked)
        for d, probabilities in found.items():
            blank, probabilities = rows[missing[rows, d]], probabilities[missing[rows, d]]
            if means is None or d not in grids:
                codes[blank, d] = probabilities.argmax(axis=1)
                continue
            grid, mean = grids[d], means.mean(d, probabilities)
            numbers[d][blank] = mean if grid.origin is None else grid.rounded(mean)
            # "low" and "high" are pooled, so a word such as "refused" must beat all the numbers
            # together. If they win, the code is the last bin's, and `numbers` fills the cell.
            probabilities[:, 1] += probabilities[:, 0]
            codes[blank, d] = probabilities[:, 1:].argmax(axis=1) + len(grid) - 1
    return scores, numbers


def drawn(
    mixture: Mixture,
    grids: Mapping[int, Grid],
    codes: np.ndarray,
    known: Numbers,
    columns: Sequence[int],
    rng: np.random.Generator,
) -> Filled:
    """Draw one cell after another, each given the observed cells and those drawn before it.

    A row that falls to the linear member gets all its cells at once.
    """
    scores = np.zeros(len(codes))
    placed: dict[int, np.ndarray] = {}
    if (linear := mixture.linear) is not None:
        own = np.flatnonzero((codes[:, columns] == MISSING).any(axis=1))
        logs = linear.log_probability(codes[own], numbers_of(known, own))
        shares = linear.mixed(mixture.circuit.log_probability(codes[own]), logs)[1]
        if len(own := own[rng.random(len(own)) < shares]):
            completed, placed = linear.completed(codes[own], numbers_of(known, own), rng)
            codes[own[:, None], columns] = completed[:, columns]
    for d in columns:
        for rows in _chunks(np.flatnonzero(codes[:, d] == MISSING), mixture.shape[d]):
            logs, found = mixture.circuit.distributions(codes[rows], [d])
            scores[rows], below = np.minimum(scores[rows], logs), found[d].cumsum(axis=1)
            points = (1 - rng.random((len(rows), 1))) * below[:, -1:]
            codes[rows, d] = (below < points).sum(axis=1)
    numbers = {d: grids[d].draw(codes[:, d], rng) for d in columns if d in grids}
    for d in numbers.keys() & placed.keys():
        numbers[d][own] = grids[d].at(placed[d])
    return scores, numbers
