"""All that a fit estimates, in one table: class sizes, then profiles, then coefficients."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from e2m.lca.information import Errors
from e2m.lca.likelihood import Parameters
from e2m.lca.observations import Observations


def flatten(data: Observations, parameters: Parameters) -> np.ndarray:
    """Return K sizes, K × L probabilities, and (K − 1) × T contrasts of the coefficients."""
    contrasts = parameters.contrasts(parameters.coefficients.T)
    return np.concatenate([parameters.sizes(data), *parameters.profiles.T, *contrasts])


def _on_boundary(data: Observations, parameters: Parameters) -> np.ndarray:
    """Return whether each size and each probability of a profile is as good as 0 or 1."""
    profiles, members = parameters.profiles, data.n * parameters.sizes(data)
    extreme = np.minimum(profiles, 1 - profiles) * members < data.negligible
    has_choice = np.array(data.shape)[data.item_of_level] > 1
    return np.append(members < data.negligible, extreme.T & has_choice)


def normal_reach(confidence: float) -> float:
    """Return how many standard errors an interval reaches to either side."""
    return float(ndtri((1 + confidence) / 2))


def wald_table(
    data: Observations, parameters: Parameters, errors: Errors, confidence: float
) -> pd.DataFrame:
    """Return each estimate with its standard error and interval.

    A probability's interval is worked out for its log-odds, which keeps it within (0, 1). One on
    the boundary was held fixed, so its standard error is 0 and it has no interval.
    """
    values, extreme = flatten(data, parameters), _on_boundary(data, parameters)
    n_probabilities = len(extreme)
    held = np.append(extreme, np.zeros(len(values) - n_probabilities, bool))
    se, boundary = np.where(held, 0.0, errors.se), held | errors.infinite
    reach = normal_reach(confidence) * se * np.array([[-1], [1]])
    limits, p = values + reach, np.minimum(values[:n_probabilities], 1.0)
    with np.errstate(all="ignore"):
        limits[:, :n_probabilities] = expit(logit(p) + reach[:, :n_probabilities] / (p * (1 - p)))
    # Close to 0 or 1 that says nothing: 0.003 with an error of 0.017 would get 0.000 to 0.995.
    limits = np.clip(limits, *(values + 2 * reach))
    limits[:, boundary] = np.nan
    columns = {"estimate": values, "se": se, "lower": limits[0], "upper": limits[1]}
    return pd.DataFrame(columns).assign(boundary=boundary)


def with_percentiles(table: pd.DataFrame, draws: np.ndarray, confidence: float) -> pd.DataFrame:
    """Return the table with the errors and intervals of bootstrap `draws` (samples, estimates)."""
    frame, tail = pd.DataFrame(draws), (1 - confidence) / 2
    # Of 39 draws, a 95% interval runs from the least to the greatest. NumPy's default is narrower.
    lower, upper = np.nanquantile(draws, [tail, 1 - tail], axis=0, method="weibull")
    return table.assign(se=frame.std(), lower=lower, upper=upper)


def with_tests(coefficients: pd.DataFrame) -> pd.DataFrame:
    """Add Wald's test that the coefficient is 0, and its odds ratio with that one's interval."""
    z = coefficients["estimate"] / coefficients["se"]
    with np.errstate(over="ignore"):
        odds, lower, upper = (np.exp(coefficients[x]) for x in ("estimate", "lower", "upper"))
    return coefficients.assign(
        z=z, p_value=2 * ndtr(-z.abs()), odds_ratio=odds, odds_lower=lower, odds_upper=upper
    )
