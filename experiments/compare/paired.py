"""Paired tests of one method against each of the others, with a dataset as the unit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

from experiments.compare.comparison import effect, holm

COLUMNS = ["wins", "ties", "losses", "gain", "gain_low", "gain_high", "p", "p_holm"]


def paired_tests(gains: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Return a row for each name's gains, of which there is one for each dataset, or NaN.

    `gain` is their mean, with its 95% interval. `p` is from a two-sided Wilcoxon signed-rank test,
    which needs two datasets, and `p_holm` has Holm's correction for all the tests made.
    """
    rows = {name: _test(own[np.isfinite(own)]) for name, own in gains.items()}
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=COLUMNS, dtype=float)
    tested = table["p"].notna()
    table.loc[tested, "p_holm"] = holm(table["p"][tested].to_list())
    return table.astype(dict.fromkeys(["wins", "ties", "losses"], "Int64"))


def _test(gains: np.ndarray) -> dict[str, float]:
    if not len(gains):
        return {}
    found = {"wins": (gains > 0).sum(), "ties": (gains == 0).sum(), "losses": (gains < 0).sum()}
    found |= dict(zip(("gain", "gain_low", "gain_high"), effect(gains), strict=True))
    if len(gains) > 1:
        found["p"] = wilcoxon(gains).pvalue if gains.any() else 1.0
    return found
