"""AutoE2M with its defaults, on tables unlike the paper's."""

import numpy as np
import pandas as pd

from benchmarks.timing import latent_class_codes, seconds
from e2m import CP, E2M, AutoE2M

# rows, columns, levels, share of cells missing
TABLES = [(2_000, 200, 2, 0.0), (20_000, 100, 5, 0.0), (5_000, 30, 5, 0.3)]


def made_up() -> pd.DataFrame:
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
    return pd.DataFrame(records)


def budgets() -> pd.DataFrame:
    train, test = (latent_class_codes(3000, 1000, 2, seed) for seed in (0, 1))
    models = [AutoE2M(time_budget=budget) for budget in (0, 1, 3, 10)]
    return pd.DataFrame(
        {
            "`time_budget`": x.time_budget,
            "Seconds": seconds(x.fit, train),
            "Test NLL": f"{-x.score(test):.1f}",
        }
        for x in models
    )


def measure() -> dict[str, pd.DataFrame]:
    AutoE2M().fit([[0, 1], [1, 0]])  # loads the kernels
    return {"auto": made_up(), "budgets": budgets()}
