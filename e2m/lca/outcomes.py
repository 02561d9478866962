"""The mean of an outcome in each class, corrected for errors of classification (BCH).

Each person is assigned to their most probable class. Those assigned to s are a mixture of the true
classes, so Σ w y = Σ_k M[s, k] μ_k over them, where M[s, k] = Σ w p(k | items). Solving this for
the means μ undoes the mixing; it is the same as weighting by the inverse of the error matrix.

Bolck, Croon and Hagenaars (2004). Estimating latent structure models with categorical variables.
Political Analysis 12(1). Vermunt (2010). Latent class modeling with covariates: two improved
three-step approaches. Political Analysis 18(4).
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import chi2

from e2m.lca.covariates import as_matrix, is_present, levels_of
from e2m.lca.diagnosis import warn
from e2m.lca.estimates import normal_reach
from e2m.lca.likelihood import Parameters
from e2m.lca.observations import Observations

Influence = Callable[[np.ndarray, np.ndarray], np.ndarray]  # see `information.influence`


def outcome_table(
    data: Observations,
    parameters: Parameters,
    outcomes: pd.DataFrame,
    confidence: float,
    fit_influence: Influence | None,
) -> pd.DataFrame:
    """Return the means and tests of `outcomes`, which has a row for each row of `data`.

    Without `fit_influence`, the errors take the class sizes and profiles as known.
    """
    tables = []
    for name, column in outcomes.items():
        if not is_present(column.to_frame()).any():
            raise ValueError(f"The outcome {name!r} is missing in every row.")
        levels = levels_of(column)
        table = _tested(*_means(data, parameters, as_matrix(column, levels), name, fit_influence))
        if levels is not None and not table["estimate"].between(-1e-9, 1 + 1e-9).all():
            warn(
                f"The correction puts some shares of {name!r} outside 0 to 1; read them as 0 or 1."
            )
        keys = [[name], ["mean"] if levels is None else levels, range(parameters.n_classes)]
        tables.append(table.set_axis(pd.MultiIndex.from_product(keys)))
    table = pd.concat(tables).rename_axis(["outcome", "level", "class"])
    reach = normal_reach(confidence) * table["se"]
    table.insert(2, "lower", table["estimate"] - reach)
    table.insert(3, "upper", table["estimate"] + reach)
    return table


def _means(
    data: Observations,
    parameters: Parameters,
    values: np.ndarray,
    name: object,
    fit_influence: Influence | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of each column of `values` in each class, (C, K), and their covariance."""
    posterior, present = parameters.posterior(data)[0], ~np.isnan(values[:, :1])
    assigned = np.eye(parameters.n_classes)[posterior.argmax(axis=1)] * present
    mixing = (assigned.T * data.weights) @ posterior
    if np.linalg.cond(mixing) > 1e10:
        raise ValueError(
            f"Among the rows that have {name!r}, some class is never the most probable one, "
            "so its outcome is unknown. Use a model with fewer classes."
        )
    shares, values = np.linalg.solve(mixing, assigned.T).T, np.nan_to_num(values)
    means = (values.T * data.weights) @ shares
    expected = posterior @ means.T
    # Each row pulls on the means in two ways: by its own outcome, and by moving the fit, and so M.
    pull = ((values - expected)[:, :, None] * shares[:, None]).reshape(len(values), -1)
    if fit_influence is not None:
        gaps = (data.weights[:, None] * posterior)[:, :, None] * (means.T - expected[:, None])
        # The derivatives of the means by log p(row, class), but for their sign: (N, K, C K).
        slopes = (gaps[..., None] * shares[:, None, None]).reshape(*posterior.shape, -1)
        by_profiles = np.array([data.answers.T @ x for x in slopes.transpose(1, 0, 2)])
        pull -= fit_influence(slopes.sum(axis=0), by_profiles)
    return means, (pull.T * (data.weights * data.survey_weights)) @ pull


def _tested(means: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    """Return the means with their errors, and Wald's test that the classes agree."""
    # The shares of a label add up to 1, so its first level is left out of the test.
    columns, classes = np.eye(len(means))[1 if len(means) > 1 else 0 :], np.eye(means.shape[1])
    contrasts = np.kron(columns, classes[1:] - classes[0])
    wald, df = np.nan, len(contrasts)
    if df and np.ptp(means, axis=1).max() > 1e-12 * np.abs(means).max():  # else it is all rounding
        gaps = contrasts @ means.ravel()
        wald = gaps @ np.linalg.lstsq(contrasts @ covariance @ contrasts.T, gaps)[0]
    estimates = {"estimate": means.ravel(), "se": np.sqrt(np.diag(covariance))}
    return pd.DataFrame(estimates | {"wald": wald, "df": df, "p_value": chi2.sf(wald, df)})
