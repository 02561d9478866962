"""The mean of an outcome in each class, corrected for errors of classification (BCH).

Each person is assigned to their most probable class. With E[k, s] = p(assigned s | class k), a
person assigned to s counts for class k with the weight E⁻¹[s, k], which undoes the mixing.

Bolck, Croon and Hagenaars (2004). Estimating latent structure models with categorical variables.
Political Analysis 12(1). Vermunt (2010). Latent class modeling with covariates: two improved
three-step approaches. Political Analysis 18(4).
"""

import numpy as np
import pandas as pd
from scipy.stats import chi2

from e2m.estimators.lca.covariates import as_matrix, levels_of
from e2m.estimators.lca.diagnosis import warn
from e2m.estimators.lca.estimates import normal_reach
from e2m.estimators.lca.sample import Sample


def outcome_table(
    sample: Sample, posterior: np.ndarray, outcomes: pd.DataFrame, confidence: float
) -> pd.DataFrame:
    """`posterior` and `outcomes` have a row for each row of the sample."""
    corrections, tables = _corrections(sample, posterior), []
    for name, column in outcomes.items():
        present = column.notna().to_numpy()
        if not present.any():
            raise ValueError(f"The outcome {name!r} is missing in every row.")
        levels = levels_of(column)
        people = sample.take(present, sample.counts[present])
        values = as_matrix(column[present], levels)
        table = _means(people, corrections[present], values, name)
        if levels is not None and not table["estimate"].between(-1e-9, 1 + 1e-9).all():
            warn(
                f"The correction puts some shares of {name!r} outside 0 to 1; read them as 0 or 1."
            )
        keys = [[name], ["mean"] if levels is None else levels, range(posterior.shape[1])]
        tables.append(table.set_axis(pd.MultiIndex.from_product(keys)))
    table = pd.concat(tables).rename_axis(["outcome", "level", "class"])
    reach = normal_reach(confidence) * table["se"]
    table.insert(2, "lower", table["estimate"] - reach)
    table.insert(3, "upper", table["estimate"] + reach)
    return table


def _corrections(sample: Sample, posterior: np.ndarray) -> np.ndarray:
    """Return what each row counts for in each class, (N, K)."""
    assigned, members = posterior.argmax(axis=1), posterior.T * sample.weights
    errors = members @ np.eye(posterior.shape[1])[assigned]
    if np.linalg.cond(errors) > 1e10:
        raise ValueError(
            "The classes cannot be told apart in these rows: one is never the most probable. "
            "Outcomes need a model with fewer classes."
        )
    return np.linalg.inv(errors / errors.sum(axis=1, keepdims=True))[assigned]


def _means(
    people: Sample, corrections: np.ndarray, values: np.ndarray, name: object
) -> pd.DataFrame:
    """Return the mean of each column of `values` in each class, and Wald's test that they agree."""
    sizes = people.weights @ corrections
    if (sizes <= 0).any():
        raise ValueError(f"Too few rows of class {sizes.argmin()} have the outcome {name!r}.")
    shares = corrections / sizes
    means = (values.T * people.weights) @ shares  # (columns, K)
    pull = (shares[:, None] * (values[:, :, None] - means)).reshape(len(values), -1)
    covariance = (pull.T * (people.weights * people.survey_weights)) @ pull

    # The shares of a label add up to 1, so its first level is left out of the test.
    columns, classes = np.eye(len(means))[1 if len(means) > 1 else 0 :], np.eye(len(sizes))
    contrasts = np.kron(columns, classes[1:] - classes[0])
    wald, df = np.nan, len(contrasts)
    if df and np.ptp(values) > 0:
        gaps = contrasts @ means.ravel()
        wald = gaps @ np.linalg.lstsq(contrasts @ covariance @ contrasts.T, gaps)[0]
    estimates = {"estimate": means.ravel(), "se": np.sqrt(np.diag(covariance))}
    return pd.DataFrame(estimates | {"wald": wald, "df": df, "p_value": chi2.sf(wald, df)})
