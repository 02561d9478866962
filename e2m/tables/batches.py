"""The rows that a model is fitted on: all at once, a sample, or shuffled batches from disk."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from e2m.io.atomic import naming
from e2m.tables.choices import read_weights
from e2m.tables.preparation import Preparation
from e2m.tables.table import FileTable

BATCH_CELLS = 2**23


def _encoded(
    table: FileTable, preparation: Preparation, weightless: bool = False
) -> Iterator[list[np.ndarray]]:
    """Yield the codes, the weights and the lines of the rows; those of weight 0 on request."""
    positions = preparation.locate(table)
    for chunk in table:
        weights = read_weights(table, chunk, preparation.weights)
        # In a fit, only rows of weight 0 can hold a label that was not counted.
        codes = preparation.encode(table, chunk, positions, unknown_is_missing=True)
        parts = [codes, weights, np.asarray(chunk.lines)]
        yield parts if weightless or weights.all() else [part[weights > 0] for part in parts]


def whole(table: FileTable, preparation: Preparation) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the rows that have weight, and their weights."""
    codes, weights, _ = zip(*_encoded(table, preparation), strict=True)
    return preparation.frame(np.concatenate(codes)), np.concatenate(weights)


def every_row(table: FileTable, preparation: Preparation) -> tuple[pd.DataFrame, np.ndarray]:
    """Like `whole`, but with the rows of weight 0 too, and indexed by line."""
    parts = zip(*_encoded(table, preparation, weightless=True), strict=True)
    codes, weights, lines = map(np.concatenate, parts)
    return preparation.frame(codes).set_axis(lines), weights


def subsample(
    table: FileTable, preparation: Preparation, most: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return at most this many rows, drawn evenly and indexed by line, and their weights."""
    rng, kept = np.random.default_rng(0), None
    for parts in _encoded(table, preparation):
        parts.append(rng.random(len(parts[0])))
        if kept is not None:
            parts = [np.concatenate(pair) for pair in zip(kept, parts, strict=True)]
        lucky = np.sort(np.argsort(parts[-1])[:most])
        kept = [part[lucky] for part in parts]
    assert kept is not None
    return preparation.frame(kept[0]).set_axis(kept[2]), kept[1]


def shuffled(
    table: FileTable, preparation: Preparation, passes: int, seed: int
) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    """Yield every row `passes` times in random order, holding one batch in memory.

    Files are often sorted, and a stepwise fit follows whatever it saw last. So each row is dealt
    to a random one of several temporary files, which are then shuffled one at a time.
    """
    rng, width = np.random.default_rng(seed), len(preparation.columns)
    count = math.ceil((preparation.rows or 1) * (width + 8) / BATCH_CELLS)
    with tempfile.TemporaryDirectory(prefix="e2m-") as folder:
        for codes, weights, _ in _encoded(table, preparation):
            record = np.dtype([("codes", codes.dtype, codes.shape[1:]), ("weight", np.float64)])
            rows = np.empty(len(codes), record)
            rows["codes"], rows["weight"] = codes, weights
            dealt = rng.integers(count, size=len(rows))
            for pile in np.unique(dealt):
                with naming(path := Path(folder, str(pile))), path.open("ab") as file:
                    file.write(rows[dealt == pile].tobytes())
        piles = sorted(Path(folder).iterdir())
        for _ in range(passes):
            for pile in rng.permutation(len(piles)):
                rows = np.fromfile(piles[pile], record)
                rows = rows[rng.permutation(len(rows))]
                yield preparation.frame(rows["codes"]), rows["weight"]
