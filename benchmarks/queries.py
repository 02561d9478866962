"""What a fitted model's answers take: for many rows, for one, and for very wide ones."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import latent_class_codes, seconds
from e2m import CP, E2M, TT, AutoE2M, HiddenTree

ROWS, BLANK = 5000, 0.2


def best_seconds(calls: Mapping[Any, Callable[[], Any]], rounds: int) -> dict[Any, float]:
    """The calls take turns. A model's first query also lays it out, so that is not the best."""
    times = np.min([[seconds(call) for call in calls.values()] for _ in range(rounds)], axis=0)
    return dict(zip(calls, times, strict=True))


def labelled(n_rows: int, n_columns: int, seed: int) -> pd.DataFrame:
    labels = np.array(["never", "seldom", "often", "always"], object)
    return pd.DataFrame(labels[latent_class_codes(n_rows, n_columns, 4, seed)]).add_prefix("q")


def many_rows(model: AutoE2M) -> pd.DataFrame:
    rows = labelled(ROWS, model.n_features_in_, seed=1)
    rows = rows.mask(np.random.default_rng(0).random(rows.shape) < BLANK)
    calls = {
        "score_samples": lambda: model.score_samples(rows),
        "conditional": lambda: model.conditional(rows, "q7"),
        "impute": lambda: model.impute(rows),
    }
    times = best_seconds(calls, 7)
    return pd.DataFrame(
        {
            "Query": f"`{name}`",
            "ms": 1e3 * taken,
            "Against scoring": f"{taken / times['score_samples']:.1f}×",
        }
        for name, taken in times.items()
    )


def one_row(model: AutoE2M) -> dict[str, Any]:
    row = labelled(1, model.n_features_in_, seed=1)
    first = seconds(model.score_samples, row)
    calls = {
        "score": lambda: model.score_samples(row),
        "conditional": lambda: model.conditional(row, "q7"),
    }
    times = best_seconds(calls, 30)
    return {
        "Columns": model.n_features_in_,
        "Components": len(model.weights_),
        "First query, ms": 1e3 * first,
        "`score_samples`, ms": 1e3 * times["score"],
        "`conditional`, ms": 1e3 * times["conditional"],
    }


def wide_rows() -> pd.DataFrame:
    """Arrays of codes, so that it is the kernel that is timed and not the lookup of labels."""
    records = []
    for structure in (CP(32), TT(8), HiddenTree(16)):
        record: dict[str, Any] = {"Structure": structure.label}
        for n_rows, n_columns in [(30_000, 40), (1000, 1200)]:
            codes = latent_class_codes(n_rows, n_columns, 4, seed=0)
            settings: dict[str, Any] = {
                "smoothing": 0.1,
                "max_iter": 3,
                "categories": [range(4)] * n_columns,
            }
            model = E2M([structure], **settings).fit(codes[:1000])
            taken = min(seconds(model.score_samples, codes) for _ in range(5))
            record[f"ns a cell, {n_columns:,} columns"] = 1e9 * taken / codes.size
        records.append(record | {"Mean log p there": round(model.score(codes))})
    return pd.DataFrame(records)


def measure() -> dict[str, pd.DataFrame]:
    wide = wide_rows()  # which also loads the kernel
    models = [
        AutoE2M().fit(labelled(n, columns, 0))
        for n, columns in [(2800, 20), (500, 120), (500, 1200)]
    ]
    single = pd.DataFrame(map(one_row, models))
    return {"queries": many_rows(models[0]), "one-row": single, "wide-rows": wide}
