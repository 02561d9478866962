"""How often 95% intervals from `impute_multiple` and Rubin's rules cover the truth.

python -m benchmarks.imputation_coverage [--studies N] [--seed N]
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from e2m import AutoE2M

PEOPLE, DRAWS = 300, 10
Estimates = dict[str, tuple[float, float]]  # each with its variance
# A study makes n rows and says which cells are blank; an analysis takes complete rows.
Study = Callable[[np.random.Generator, int], tuple[pd.DataFrame, pd.DataFrame]]


def incomes(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A third of y and of a label are blank, and more so where x is high."""
    x = rng.normal(size=n)
    y = 0.6 * x + 0.8 * rng.normal(size=n)
    owner = np.where(rng.random(n) < expit(y), "yes", "no")
    blank = rng.random((2, n)) < expit(0.7 * x - 0.8)
    table = pd.DataFrame({"x": x, "y": y, "owner": owner})
    return table, pd.DataFrame({"x": False, "y": blank[0], "owner": blank[1]})


def answers(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Five items of one trait on a scale from 1 to 5, of which a fifth are blank at random."""
    scores = 0.7 * rng.normal(size=(n, 1)) + 0.7 * rng.normal(size=(n, 5))
    table = pd.DataFrame(1.0 + np.digitize(scores, [-1.2, -0.4, 0.4, 1.2]))
    return table, pd.DataFrame(rng.random(table.shape) < 0.2)


def _mean(values: pd.Series) -> tuple[float, float]:
    return float(values.mean()), float(values.var() / len(values))


def regression(table: pd.DataFrame) -> Estimates:
    line = stats.linregress(table["x"], table["y"])
    return {
        "Mean of a number": _mean(table["y"]),
        "Slope of a regression": (line.slope, line.stderr**2),
        "Share of a label": _mean((table["owner"] == "yes").astype(float)),
    }


def reliability(table: pd.DataFrame) -> Estimates:
    """Cronbach's α is pooled as log(1 − α), with Bonett's (2002) variance."""
    n, k = table.shape
    alpha = k / (k - 1) * (1 - table.var().sum() / table.sum(axis="columns").var())
    return {
        "Mean of an item": _mean(table[0]),
        "Cronbach's α": (np.log(1 - alpha), 2 * k / (k - 1) / (n - 2)),
    }


def pooled(estimates: np.ndarray) -> tuple[float, float]:
    """Return the estimate and half its 95% interval, from (draws, 2) estimates and variances."""
    (mean, within), m = estimates.mean(axis=0), len(estimates)
    between = (1 + 1 / m) * estimates[:, 0].var(ddof=1)
    freedom = (m - 1) * (1 + within / max(between, 1e-30)) ** 2
    return mean, stats.t.ppf(0.975, freedom) * np.sqrt(within + between)


def coverage(
    study: Study, analysis: Callable[[pd.DataFrame], Estimates], repeats: int, seed: int
) -> pd.DataFrame:
    """Return each estimate's coverage, and its bias in standard deviations of the estimates."""
    truth, found = analysis(study(np.random.default_rng(0), 10**6)[0]), []
    for rng in np.random.default_rng(seed).spawn(repeats):
        table, blank = study(rng, PEOPLE)
        table = table.mask(blank)
        model = AutoE2M(random_state=rng).fit(table)
        results = list(map(analysis, model.impute_multiple(table, DRAWS, random_state=rng)))
        for name, (right, _) in truth.items():
            estimate, half = pooled(np.array([result[name] for result in results]))
            found.append((name, estimate - right, abs(estimate - right) <= half))
    groups = pd.DataFrame(found, columns=["Estimate", "error", "hit"]).groupby(
        "Estimate", sort=False
    )
    bias = groups["error"].mean() / groups["error"].std()
    return pd.DataFrame({"Coverage (%)": 100 * groups["hit"].mean(), "Bias (SD)": bias})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for pair in [(incomes, regression), (answers, reliability)]:
        print(coverage(*pair, arguments.studies, arguments.seed).round(2), flush=True)


if __name__ == "__main__":
    main()
