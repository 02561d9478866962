"""Whether each published score could be our score on a split that we have not run."""

import numpy as np
import pandas as pd
from scipy.stats import t as student

from experiments.harness.weight_rules import PRINTED, WIDE, original
from experiments.studies.paper.density import published

FEWEST_SPLITS = 3
_ROUNDING = 0.0005  # The paper prints three decimals.


def cells(scores: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each published score and `ladder`, with our range for a new split.

    From n splits with mean m and standard deviation s, the 95% range is m ± t·s·√(1 + 1/n), by
    Student's t with n − 1 degrees of freedom. `inside` is missing where n is under three.
    """
    ours = scores[(scores["status"] == "ok") & ~scores["method"].str.endswith(PRINTED)]
    paper = published.scores().set_index(["dataset", "method"])
    found = []
    for name, rows in ours.groupby("method"):
        for metric in ("accuracy", "nll"):
            method = original(name)
            if method not in published.METHODS or not published.comparable(method, metric):
                continue
            kind = published.accuracy_of(method) if metric == "accuracy" else metric
            by_split = rows.groupby(["dataset", "split"])[kind].mean().groupby("dataset")
            cell = by_split.agg(ours="mean", deviation="std", splits="count")
            cell["paper"] = paper[metric].xs(method, level="method")
            ladder = "wide" if name.endswith(WIDE) else "as written"
            found.append(cell.reset_index().assign(method=method, ladder=ladder, metric=metric))
    names = ["dataset", "method", "ladder", "metric"]
    numbers = ["paper", "ours", "deviation", "splits"]
    table = pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=names + numbers)
    table = table[names + numbers].astype(dict.fromkeys(numbers, float)).dropna(subset="paper")
    n = table["splits"].where(table["splits"] >= FEWEST_SPLITS)
    half = student.ppf(0.975, n - 1) * table.pop("deviation") * np.sqrt(1 + 1 / n)
    inside = (table["paper"] - table["ours"]).abs() <= half + _ROUNDING
    return table.assign(
        splits=table["splits"].astype(int),
        low=table["ours"] - half,
        high=table["ours"] + half,
        inside=inside.astype("boolean").mask(n.isna()),
    )
