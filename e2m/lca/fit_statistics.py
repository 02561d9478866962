"""How well the model fits. Missing cells and covariates are treated as poLCA treats them."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.special import entr

from e2m.lca.likelihood import TINY, Parameters
from e2m.lca.observations import Observations
from e2m.tabular.labels import as_levels
from e2m.tabular.rows import distinct_rows


def statistics(data: Observations, parameters: Parameters) -> dict[str, float]:
    posterior, log_p = parameters.posterior(data)
    n, n_classes, log_likelihood = (data.n, parameters.n_classes, float(data.weights @ log_p))
    free = n_classes * (sum(data.shape) - len(data.shape))
    free += (n_classes - 1) * data.design.shape[1]
    doubt = data.weights @ entr(posterior).sum(axis=1) / n
    return {
        "log_likelihood": log_likelihood,
        "n_parameters": free,
        "residual_df": min(n, math.prod(data.shape) - 1) - free,
        "aic": -2 * log_likelihood + 2 * free,
        "bic": -2 * log_likelihood + free * math.log(n),
        "sabic": -2 * log_likelihood + free * math.log((n + 2) / 24),
        **_goodness_of_fit(data, parameters),
        "entropy": 1 - doubt / math.log(n_classes) if n_classes > 1 else math.nan,
        "n": n,
        "n_complete": float(data.counts[data.answered.all(axis=1)].sum()),
    }


def _goodness_of_fit(data: Observations, parameters: Parameters) -> dict[str, float]:
    """Return G² and χ² of the table of complete answers, whatever their covariates."""
    complete = data.answered.all(axis=1)
    if not complete.any():
        return {"g2": math.nan, "chi2": math.nan}
    codes, observed = distinct_rows(data.codes[complete], data.weights[complete])
    log_p = parameters.posterior(Observations.of_items(codes, data.shape), parameters.sizes(data))[
        1
    ]
    log_ratio = np.log(observed / observed.sum()) - log_p
    with np.errstate(over="ignore"):
        # Σ (O − E)² / E over all cells is Σ O (O / E − 1) over those that occur.
        return {
            "g2": float(2 * observed @ log_ratio),
            "chi2": float(observed @ np.expm1(log_ratio)),
        }


def bivariate_residuals(
    data: Observations, parameters: Parameters, names: list[Hashable]
) -> pd.DataFrame:
    """Return Pearson's χ² of each pair of items, in the rows that have both, largest first."""
    observed = ((data.answers.T * data.weights) @ data.answers).toarray()
    expected, items = (np.zeros_like(observed), np.ix_(data.item_of_level, data.item_of_level))
    for prior, profile in zip(parameters.prior(data.design).T, parameters.profiles.T, strict=True):
        answering_both = (data.answered.T * (data.weights * prior)) @ data.answered
        expected += answering_both[items] * np.outer(profile, profile)

    def by_pair(cells: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.add.reduceat(cells, data.first_levels), data.first_levels, 1)

    chi2 = by_pair((observed - expected) ** 2 / np.maximum(expected, TINY))
    df = np.outer(np.subtract(data.shape, 1), np.subtract(data.shape, 1))
    a, b = pairs = np.nonzero(np.triu((df > 0) & (by_pair(observed) > 0), 1))
    labels = as_levels(names)
    table = pd.DataFrame(
        {"item_a": labels[a], "item_b": labels[b], "chi2": chi2[pairs], "df": df[pairs]}
    )
    table["residual"] = table["chi2"] / table["df"]
    return table.sort_values("residual", ascending=False, kind="stable", ignore_index=True)
