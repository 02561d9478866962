"""How often 95% intervals from `impute_multiple` and Rubin's rules cover the truth.

python -m benchmarks.imputation_coverage [--designs NAME ...] [--studies N] [--seed N] [--resume]

It writes its table into docs/imputation.md. The designs are:

- Two numbers and a label: 300 rows and 10 draws. A third of two columns is blank, and more where
  the third is high.
- Five items: 300 answers from 1 to 5, read as labels, and 10 draws. A fifth are blank.
- Predictors: normal, with correlations of 0.3, slopes of ±0.5 and noise of 0.7, and 5 draws. 15% of
  their cells are blank. A study's coverage and bias are means over the slopes.
- Logistic, Interaction, Skewed: the same with 6 predictors and 1,000 rows, but with a yes-or-no
  outcome, half the product of two predictors added, or log-normal predictors.

With predictors, the Gaussians make all draws. So to save time, only the first three studies of each
design fit the tensors as well, and check that this is so.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from benchmarks.mixed_peers import chained_draw
from benchmarks.resuming import RESUME_HELP, Journal
from benchmarks.run import markdown, publish, published
from e2m import AutoE2M
from e2m.auto.refit import LINEAR_TAKES_ALL

IN_FULL = 3  # the studies of a design with predictors that also fit the tensors
Estimates = dict[str, tuple[Any, Any]]  # each a number or an array, with its variance
# A study makes n rows and says which cells are blank; an analysis takes complete rows.
Study = Callable[[np.random.Generator, int], tuple[pd.DataFrame, pd.DataFrame]]


def incomes(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A third of y and of a label are blank, and more so where x is high."""
    x = rng.normal(size=n)
    y = 0.6 * x + 0.8 * rng.normal(size=n)
    owner = np.where(rng.random(n) < expit(y), "yes", "no")
    blank = rng.random((2, n)) < expit(0.7 * x - 0.8)
    table = pd.DataFrame({"x": x, "y": 1 + y, "owner": owner})
    return table, pd.DataFrame({"x": False, "y": blank[0], "owner": blank[1]})


def answers(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Five items of one trait on a scale from 1 to 5, of which a fifth are blank at random."""
    scores = 0.7 * rng.normal(size=(n, 1)) + 0.7 * rng.normal(size=(n, 5))
    table = pd.DataFrame(1.0 + np.digitize(scores, [-1.2, -0.4, 0.4, 1.2]))
    return table, pd.DataFrame(rng.random(table.shape) < 0.2)


def predictors(
    rng: np.random.Generator, n: int, n_predictors: int, form: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Normal predictors at r = 0.3, with slopes of ±0.5 and 15% blanks; the outcome comes last."""
    x = 0.3**0.5 * rng.normal(size=(n, 1)) + 0.7**0.5 * rng.normal(size=(n, n_predictors))
    if form == "skewed":
        x = np.exp(0.6 * x)
    y = x @ np.resize([0.5, -0.5], n_predictors) + (form == "interaction") * x[:, 0] * x[:, 1] / 2
    y = rng.random(n) < expit(y) if form == "logistic" else y + 0.7 * rng.normal(size=n)
    blank = np.c_[rng.random(x.shape) < 0.15, np.zeros(n, bool)]
    return pd.DataFrame(np.c_[x, y]), pd.DataFrame(blank)


def coefficients(table: pd.DataFrame, form: str) -> Estimates:
    """Regress the last column on the others, by least squares or by Newton's steps."""
    *x, y = table.to_numpy().T
    terms = np.column_stack([np.ones(len(y)), *x, *[x[0] * x[1]] * (form == "interaction")])
    if form == "logistic":
        found = np.zeros(terms.shape[1])
        for _ in range(6):
            probabilities = expit(terms @ found)
            covariance = np.linalg.inv(terms.T * (probabilities * (1 - probabilities)) @ terms)
            found += covariance @ (terms.T @ (y - probabilities))
    else:
        found, squares, *_ = np.linalg.lstsq(terms, y)
        covariance = np.linalg.inv(terms.T @ terms) * squares / (len(y) - len(found))
    slopes, variances = slice(1, 1 + len(x)), np.diag(covariance)
    product = {"The product's slope": (found[-1], variances[-1])} if form == "interaction" else {}
    return {"Slopes": (found[slopes], variances[slopes])} | product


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
        "Cronbach's α, as log(1 − α)": (np.log(1 - alpha), 2 * k / (k - 1) / (n - 2)),
    }


def pooled(estimates: np.ndarray) -> tuple[Any, Any]:
    """Return the estimate and half its 95% interval, from (draws, 2, …) estimates and variances."""
    (mean, within), m = estimates.mean(axis=0), len(estimates)
    between = (1 + 1 / m) * estimates[:, 0].var(axis=0, ddof=1)
    freedom = (m - 1) * (1 + within / np.maximum(between, 1e-30)) ** 2
    return mean, stats.t.ppf(0.975, freedom) * np.sqrt(within + between)


class Design(NamedTuple):
    study: Study
    analysis: Callable[[pd.DataFrame], Estimates]
    rows: int
    studies: int
    draws: int
    has_predictors: bool = False


def _regression_design(form: str, n_predictors: int, rows: int) -> Design:
    study = partial(predictors, n_predictors=n_predictors, form=form)
    return Design(study, partial(coefficients, form=form), rows, 50, 5, has_predictors=True)


DESIGNS = {
    "Two numbers and a label": Design(incomes, regression, 300, 50, 10),
    "Five items": Design(answers, reliability, 300, 50, 10),
    **{
        f"{p} predictors, {n:,} rows": _regression_design("linear", p, n)
        for p in (6, 12)
        for n in (500, 1000)
    },
    **{x: _regression_design(x.lower(), 6, 1000) for x in ("Logistic", "Interaction", "Skewed")},
}


@cache
def truth(name: str) -> Estimates:
    design = DESIGNS[name]
    return design.analysis(design.study(np.random.default_rng(0), 10**6)[0])


def _our_copies(design: Design, table: pd.DataFrame, number: int, rng: Any) -> list[pd.DataFrame]:
    """Where the Gaussians make all draws, the tensors change none of them, and cost most."""
    is_short = design.has_predictors and number >= IN_FULL
    model = AutoE2M(families=["linear"] if is_short else None, random_state=rng).fit(table)
    if design.has_predictors and model.linear_weight_ < LINEAR_TAKES_ALL:
        raise RuntimeError("The tensors take part in these draws, so raise IN_FULL to fit them.")
    return model.impute_multiple(table, design.draws, random_state=rng)


def one_study(name: str, seed: int, number: int) -> Iterator[tuple[str, str, float, float]]:
    """Yield for each method and estimate its coverage, and its error as a share of the truth."""
    design = DESIGNS[name]
    rng = np.random.default_rng([seed, list(DESIGNS).index(name), number])
    table, blank = design.study(rng, design.rows)
    copies = {"AutoE2M": _our_copies(design, table := table.mask(blank), number, rng)}
    if design.has_predictors:
        gaps = table.to_numpy()
        copies["Chained"] = [pd.DataFrame(chained_draw(gaps, rng)) for _ in range(design.draws)]
    for method, tables in copies.items():
        results = list(map(design.analysis, tables))
        for estimate, (right, _) in truth(name).items():
            found, half = pooled(np.array([result[estimate] for result in results]))
            yield method, estimate, np.mean(abs(found - right) <= half), np.mean(found / right) - 1


def percent(values: pd.Series) -> str:
    return f"{100 * values.mean():.1f} ± {100 * values.sem():.1f}"


def summary(studies: pd.DataFrame) -> pd.Series:
    """Return the coverage and the bias of one estimate, each with its Monte Carlo error."""
    return pd.Series(
        {
            "Studies": len(studies),
            "Coverage (%)": percent(studies["hit"]),
            "Bias (%)": percent(studies["relative"]),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    others = "the others keep their figures"
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS), help=others)
    parser.add_argument("--studies", type=int, help="of each design, in place of its own number")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--resume", action="store_true", help=RESUME_HELP)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    journal, seed = Journal("imputation_coverage", arguments.resume), arguments.seed
    found = pd.DataFrame(
        [
            (name, *row)
            for name in arguments.designs
            for number in range(arguments.studies or DESIGNS[name].studies)
            for row in journal.rows(f"{name} {seed} {number}", one_study, name, seed, number)
        ],
        columns=["Design", "Method", "Estimate", "hit", "relative"],
    )
    table = found.groupby(["Design", "Estimate", "Method"], sort=False).apply(summary)
    kept = published("imputation coverage")
    table = pd.concat([table.reset_index(), kept[~kept["Design"].isin(arguments.designs)]])
    table = table.sort_values("Design", key=lambda x: x.map(list(DESIGNS).index), kind="stable")
    publish("imputation coverage", markdown(table))


if __name__ == "__main__":
    main()
