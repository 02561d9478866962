"""Dealing a table's rows into training, validation and test rows."""

import numpy as np

from experiments.datasets.counting import PARTS
from experiments.datasets.ids import label, seed_name
from experiments.seeds import derive_seed


def split_counts(counts: np.ndarray, dataset: str, split: int) -> dict[str, np.ndarray]:
    """Deal the copies of each distinct row 70/15/15, with the law of shuffling all the rows.

    `counts` is (N,), or (3, N) for a table that comes in parts. An empty part is then drawn from
    the training rows, and the others stay as they are.
    """
    given = dict(zip(PARTS, np.atleast_2d(counts).astype(np.int64), strict=False))
    empty = [part for part in PARTS[1:] if part not in given or not given[part].any()]
    if not empty:
        return given
    pool, total = given["train"], int(given["train"].sum())
    n_train = total * 70 // (70 + 15 * len(empty))
    n_drawn = (total - n_train) // len(empty)
    if min(n_train, n_drawn) == 0:
        raise ValueError(f"{label(dataset)} has {total} rows, too few to split three ways.")
    rng = np.random.default_rng(derive_seed("split", seed_name(dataset), split))
    for part, size in zip(["train", *empty[:-1]], (n_train, n_drawn), strict=False):
        given[part] = rng.multivariate_hypergeometric(pool, size)
        pool = pool - given[part]
    given[empty[-1]] = pool
    return {part: given[part] for part in PARTS}
