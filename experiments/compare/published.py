"""Other papers' scores on the Twenty Datasets."""

from functools import cache

import pandas as pd

from experiments.compare.comparison import AUTO
from experiments.paths import DATA


@cache
def published() -> pd.DataFrame:
    """Return the published test NLL of each dataset and method, with its paper and table."""
    return pd.read_csv(DATA / "published_twenty.csv")


def against_published(scores: pd.DataFrame) -> list[str]:
    """Say how AutoE2M stands to the published scores, or nothing if it lacks one of the tables."""
    theirs = published().pivot(index="dataset", columns="method", values="nll")
    own = scores[scores["method"] == AUTO].groupby("dataset")["nll"].mean().reindex(theirs.index)
    if own.isna().any():
        return []
    best, means = theirs.min(axis=1), theirs.dropna(axis=1).mean()
    return [
        f"On the Twenty Datasets, {AUTO} has a mean NLL of {own.mean():.2f}. The best published "
        f"method that has all twenty has {means.min():.2f}. Taking the best of {theirs.shape[1]} "
        f"published methods for each table gives {best.mean():.2f}. To two decimals, {AUTO} is "
        f"level with that or ahead on {(own.round(2) <= best).sum()} tables."
    ]
