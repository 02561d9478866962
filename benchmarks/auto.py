"""AutoE2M with its defaults, on made-up tables unlike the paper's."""

import numpy as np
import pandas as pd

from benchmarks.timing import latent_class_codes, seconds
from e2m import CP, E2M, AutoE2M

# rows, columns, levels, share of cells missing
TABLES = [(2_000, 200, 2, 0.0), (20_000, 100, 5, 0.0), (5_000, 30, 5, 0.3)]


def measure() -> dict[str, pd.DataFrame]:
    records = []
    for n_rows, n_columns, levels, missing in TABLES:
        train, test = (latent_class_codes(n_rows, n_columns, levels, seed) for seed in (0, 1))
        train = np.where(np.random.default_rng(0).random(train.shape) < missing, np.nan, train)
        categories = [range(levels)] * n_columns
        model, told = AutoE2M(categories=categories), E2M([CP(8)], smoothing=0.5, n_init=5)
        records.append(
            {
                "Table": f"{n_rows:,} rows, {n_columns} columns of {levels}, {missing:.0%} missing",
                "Seconds": seconds(model.fit, train),
                "Test NLL": f"{-model.score(test):.3f}",
                "CP told the true rank": f"{-told.fit(train).score(test):.3f}",
            }
        )
    return {"auto": pd.DataFrame(records)}
