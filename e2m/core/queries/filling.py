"""Fill the missing cells of rows of codes with the best guess."""

from collections.abc import Sequence

import numpy as np

from e2m.core.density import Density, Filled, Grids, Numbers, numbers_of
from e2m.core.queries import means
from e2m.tabular.rows import MISSING, in_chunks


def best(
    density: Density,
    codes: np.ndarray,
    columns: Sequence[int],
    known: Numbers,
    grids: Grids,
    shape: tuple[int, ...],
) -> Filled:
    """Give each cell of `codes` its mode, or a number its mean, given the row's observed cells."""
    scores, missing = np.zeros(len(codes)), codes == MISSING
    numbers = {d: np.zeros(len(codes)) for d in columns if d in grids}
    open_rows = np.flatnonzero(missing[:, columns].any(axis=1))
    pooled = {} if density.reads_numbers else grids  # whose bins are never worked out
    for rows in in_chunks(open_rows, sum(2 if d in pooled else shape[d] for d in columns)):
        asked = codes[rows], columns, numbers_of(known, rows)
        scores[rows], found = (
            density.pooled_distributions(*asked, grids)
            if numbers
            else density.distributions(*asked)
        )
        for d, probabilities in found.items():
            blank, probabilities = rows[missing[rows, d]], probabilities[missing[rows, d]]
            if d not in grids:
                codes[blank, d] = probabilities.argmax(axis=1)
                continue
            grid, mean = grids[d], means.mean(grids[d], probabilities)
            numbers[d][blank] = mean if grid.origin is None else grid.rounded(mean)
            # "low" and "high" are pooled, so a word such as "refused" must beat all the numbers
            # together. If they win, the code is the last bin's, and `numbers` fills the cell.
            probabilities[:, 1] += probabilities[:, 0]
            codes[blank, d] = probabilities[:, 1:].argmax(axis=1) + len(grid) - 1
    return scores, numbers
