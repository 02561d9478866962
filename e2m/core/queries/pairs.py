"""A mixture two columns at a time: how they depend, and how well that matches a table."""

from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.special import entr

from e2m.core.density import Density
from e2m.core.dependence import information_of
from e2m.core.queries.conditions import Conditions
from e2m.tabular.encoding import Encoding
from e2m.tabular.rows import MISSING, Rows

_DRAWN_CELLS = 2**20


def compare(
    density: Density, encoding: Encoding, rows: Rows, max_columns: int, max_levels: int
) -> pd.DataFrame:
    """Return the table of `TensorModel.pair_marginals`."""
    codes, counts, names = rows.codes, rows.level_counts(), encoding.names
    variety = np.array([entr(count / rows.total).sum() for count in counts])
    columns = np.sort(np.argsort(-variety, kind="stable")[:max_columns])
    levels = {d: np.argsort(-counts[d], kind="stable")[:max_levels] for d in columns}
    holds = {d: codes[:, d, None] == levels[d] for d in columns}
    labels, frequencies, queries = [], [], []
    for a, b in combinations(columns, 2):
        if total := rows.counts[(codes[:, a] != MISSING) & (codes[:, b] != MISSING)].sum():
            both = product(encoding.levels[a][levels[a]], encoding.levels[b][levels[b]])
            labels += [(names[a], x, names[b], y) for x, y in both]
            frequencies.append(((holds[a].T * rows.counts) @ holds[b]).ravel() / total)
            query = np.full((len(levels[a]), len(levels[b]), len(names)), MISSING, np.int32)
            query[..., a], query[..., b] = levels[a][:, None], levels[b]
            queries.append(query.reshape(-1, len(names)))
    table = pd.DataFrame(labels, None, ["column_a", "level_a", "column_b", "level_b"], object)
    if not labels:
        return table.assign(frequency=np.empty(0), probability=np.empty(0))
    scores = density.log_probability(np.concatenate(queries))
    return table.assign(frequency=np.concatenate(frequencies), probability=np.exp(scores))


def dependence(density: Density, encoding: Encoding) -> np.ndarray:
    """Return the matrix (D, D) of `TensorModel.dependence`."""
    n = int(np.clip(_DRAWN_CELLS // len(encoding.shape), 1000, 10_000))
    codes = density.sample(Conditions(encoding, {}), n, np.random.default_rng(0))[0]
    rows = Rows(codes, np.ones(n), encoding.shape, encoding.ordered).coarsened()
    return np.maximum(np.sqrt(-np.expm1(-2 * information_of(rows))), np.eye(len(encoding.shape)))
