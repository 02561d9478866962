"""Whole fits in single precision against the same fits in double."""

import pandas as pd

from benchmarks.timing import latent_class_codes, seconds
from e2m import CP, E2M, TT, HiddenTree

ROWS, WIDTHS, ITERATIONS = 3000, (30, 300, 1200), 50


def measure() -> dict[str, pd.DataFrame]:
    for dtype in ("float64", "float32"):  # loads the kernels
        E2M(dtype=dtype).fit([[0, 1], [1, 0]])
    records = []
    for n_columns in WIDTHS:
        train, test = (latent_class_codes(ROWS, n_columns, 3, seed) for seed in (0, 1))
        for structure in (CP(32), TT(8), HiddenTree(16)):
            double, single = (
                E2M([structure], smoothing=0.1, max_iter=ITERATIONS, tol=0.0, dtype=dtype)
                for dtype in ("float64", "float32")
            )
            speed_up = seconds(double.fit, train) / seconds(single.fit, train)
            exact, rounded = -double.score(test), -single.score(test)
            records.append(
                {
                    "Columns": n_columns,
                    "Structure": f"`{structure}`",
                    "NLL, float64": f"{exact:.4f}",
                    "NLL, float32": f"{rounded:.4f}",
                    "Difference": f"{abs(rounded / exact - 1):.4%}",
                    "Speed-up of `fit`": f"{speed_up:.1f}×",
                }
            )
    return {"precision": pd.DataFrame(records)}
