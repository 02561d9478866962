"""The paper's scores, and ours paired with them like for like."""

from functools import cache

import pandas as pd

from experiments.compare.comparison import ABLATION, OTHER_BASELINES, TENSOR_BASELINES, Comparison
from experiments.harness.weight_rules import original
from experiments.paths import DATA

METHODS = list(dict.fromkeys([*TENSOR_BASELINES, *ABLATION, *OTHER_BASELINES]))
PRINTED_P_VALUES = {"BM": 0.0017, "KLTT": 0.0003, "CNMF": 0.0003, "EMCP": 0.0299}


def accuracy_of(method: str) -> str:
    """Return the accuracy that the paper's figures for `method` correspond to (inferred)."""
    return "accuracy" if method in ("BayesNet", "HMM") else "accuracy_distinct"


def comparable(method: str, metric: str) -> bool:
    """Our floor sets BayesNet's NLL, and the paper's seems to count distinct rows once."""
    return (method, metric) != ("BayesNet", "nll")


@cache
def scores() -> pd.DataFrame:
    """Return the paper's `accuracy` and `nll` in the form of scores.csv.

    Where its tables repeat a cell, the first table counts.
    """
    cells = pd.read_csv(DATA / "published_scores.csv")
    table = cells.pivot_table("mean", ["dataset", "method"], "metric", aggfunc="first")
    return table.reset_index().assign(split=0, status="ok")


def paired(ours: pd.DataFrame, method: str, metric: str) -> pd.DataFrame:
    """Return the columns `ours` and `paper` of "accuracy" or "nll", on the datasets with both."""
    own = Comparison(ours, [method], accuracy_of(method) if metric == "accuracy" else metric)
    paper = scores()[scores()["method"] == original(method)].set_index("dataset")[metric]
    columns = {"ours": own.common.get(method, pd.Series(dtype=float)), "paper": paper}
    return pd.DataFrame(columns).dropna()
