"""Whether an analysis of AutoE2M's samples, imputations and flags comes to the right conclusions.

    python -m benchmarks.analysis [samples] [imputations] [halves] [--seed N] [--resume]

It writes its tables into docs/. The methods were developed on the seeds from 100 on.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.ensemble import IsolationForest

from benchmarks import analysis_tables as tables
from benchmarks.analysis_tables import regression
from benchmarks.imputation_coverage import percent, pooled
from benchmarks.mixed_peers import cart_sample, chained_draw
from benchmarks.resuming import RESUME_HELP, Journal
from benchmarks.run import markdown, publish
from e2m import AutoE2M, E2MOutlierDetector
from e2m.tabular.axes import Axis

SAMPLES, DRAWS = 20_000, 5
CLEAR = 2.5  # the least |t| of a coefficient that counts
SHARE_BLANK = (0.25, 0.45)  # where the response is up to its median, and above


class Coded:
    """A table as the baselines take it: floats, in which a label is its code."""

    def __init__(self, table: pd.DataFrame, most_labels: int) -> None:
        numbers = [x for x in table.select_dtypes("number") if table[x].nunique() > most_labels]
        self._columns, self.is_number = table.columns, table.columns.isin(numbers)
        self._levels = {x: pd.Index(table[x].dropna().unique()) for x in table if x not in numbers}
        codes = {name: levels.get_indexer(table[name]) for name, levels in self._levels.items()}
        self.floats = table.assign(**codes).mask(table.isna()).to_numpy(float)

    def frame(self, floats: np.ndarray) -> pd.DataFrame:
        table = pd.DataFrame(floats, columns=self._columns)
        return table.assign(**{x: y[table[x].astype(int)] for x, y in self._levels.items()})


def one_sample(name: str, seed: int) -> Iterator[tuple[str, list[float], float, float, float]]:
    """Yield for each method its ratios of coefficients, error of R², copies and CPU seconds."""
    table = tables.analysed(name)[: tables.MOST_ROWS]
    slopes, variances = regression(table, table)
    is_clear, coded = abs(slopes) > CLEAR * variances**0.5, Coded(table, most_labels=2)
    began = time.process_time()
    model = AutoE2M(numeric="auto", random_state=seed).fit(table)
    fit = time.process_time() - began
    for method, seconds, draw in [
        ("AutoE2M", fit, lambda: model.sample(SAMPLES, None, seed)),
        ("With tilt=False", fit, lambda: model.sample(SAMPLES, None, seed, tilt=False)),
        ("CART", 0, lambda: coded.frame(cart_sample(coded.floats, coded.is_number, SAMPLES, seed))),
    ]:
        began = time.process_time()
        rows = draw()
        seconds += time.process_time() - began
        ratios = (regression(rows, table)[0] / slopes)[is_clear]
        error = abs(_r_squared(rows, table) - _r_squared(table, table)).mean()
        copies = pd.MultiIndex.from_frame(rows).isin(pd.MultiIndex.from_frame(table)).mean()
        yield method, ratios.tolist(), error, 100 * copies, seconds


def _r_squared(table: pd.DataFrame, like: pd.DataFrame) -> np.ndarray:
    """Return the R² of each term's regression on all the others."""
    correlations = np.nan_to_num(np.corrcoef([x for _, x in tables.design(table, like)]))
    np.fill_diagonal(correlations, 1)
    return 1 - 1 / np.diag(np.linalg.inv(correlations))


def samples(journal: Journal, seed: int) -> pd.DataFrame:
    rows = [
        x for y in tables.STUDIES for x in journal.rows(f"sample {y} {seed}", one_sample, y, seed)
    ]
    found, lines = pd.DataFrame(rows, columns=["method", "ratios", "R²", "copies", "seconds"]), []
    for method, own in found.groupby("method", sort=False):
        ratios, medians = np.concatenate(list(own["ratios"])), own["ratios"].map(np.median)
        lines.append(
            {
                "Samples": method,
                "Median ratio": f"{np.median(ratios):.2f}",
                "Its range over tables": f"{medians.min():.2f} to {medians.max():.2f}",
                "Wrong signs": f"{(ratios < 0).sum()} of {len(ratios)}",
                "Error of R²": f"{own['R²'].mean():.3f}",
                "Copies (%)": f"{own['copies'].mean():.2f}",
                "CPU seconds": f"{own['seconds'].mean():.1f}",
            }
        )
    return pd.DataFrame(lines)


class Design(NamedTuple):
    table: str
    columns: str  # the response comes last; empty for all
    blank: str
    rows: int
    studies: int


DESIGNS = {
    "credit_data: one label of 14 columns": Design("credit_data", "", "Records", 800, 10),
    "credit_data: two labels and two numbers of 6": Design(
        "credit_data",
        "Records Job Seniority Income Amount Status",
        "Records Job Seniority Income",
        800,
        15,
    ),
    "HMDA: three of 6 labels": Design(
        "HMDA", "phist afam single selfemp chist deny", "phist afam chist", 800, 30
    ),
    "bfi: four of 7 labels": Design("bfi", "A2 A3 E3 E4 N1 gender A5", "A2 A3 E4 gender", 500, 30),
}


def one_study(name: str, seed: int, number: int) -> Iterator[tuple[str, float, float]]:
    """Yield each method's coverage and bias, over the clear coefficients of the blank columns."""
    design, rng = DESIGNS[name], np.random.default_rng([seed, number])
    population = tables.analysed(design.table)
    population = population[design.columns.split() or population.columns]
    truth, variances = regression(population, population)
    *terms, _ = tables.design(population, population)
    counted = abs(truth) > CLEAR * (variances * len(population) / design.rows) ** 0.5
    counted &= np.isin([column for column, _ in terms], design.blank.split())

    table = population.sample(design.rows, replace=True, random_state=rng, ignore_index=True)
    response, gaps = tables.design(table, population)[-1][1].astype(float), table.copy()
    shares = np.where(response > np.median(response), SHARE_BLANK[1], SHARE_BLANK[0])
    for column in design.blank.split():
        gaps[column] = table[column].mask(rng.random(len(table)) < shares)

    model, coded = AutoE2M(numeric="auto", random_state=rng).fit(gaps), Coded(gaps, most_labels=2)
    uncorrected = deepcopy(model)
    uncorrected._terms = None
    for method, copies in {
        "AutoE2M": model.impute_multiple(gaps, DRAWS, random_state=rng),
        "Uncorrected": uncorrected.impute_multiple(gaps, DRAWS, random_state=rng),
        "Chained": [
            coded.frame(chained_draw(coded.floats, rng, coded.is_number)) for _ in range(DRAWS)
        ],
    }.items():
        found, half = pooled(np.array([regression(x, population) for x in copies]))
        bias = (found - regression(table, population)[0]) / truth
        yield method, np.mean((abs(found - truth) <= half)[counted]), bias[counted].mean()


def imputations(journal: Journal, seed: int) -> pd.DataFrame:
    rows = [
        (name, *row)
        for name, design in DESIGNS.items()
        for number in range(design.studies)
        for row in journal.rows(f"{name} {seed} {number}", one_study, name, seed, number)
    ]
    found = pd.DataFrame(rows, columns=["Blanks", "Method", "Coverage (%)", "Bias (%)"])
    return found.groupby(["Blanks", "Method"], sort=False).agg(percent).reset_index()


def one_half(name: str, seed: int) -> Iterator[tuple[Any, ...]]:
    """Yield the shares of the other half that are flagged, and the rules found and broken."""
    fitted, new = tables.halves(name, seed)
    detector = E2MOutlierDetector().fit(fitted)
    model, scores = detector.estimator_, detector.score_samples(new)
    encoding, codes = model._encoding, model._encode(new)[1]
    numbers = encoding.numbers(new)
    values = np.column_stack(
        [Axis.of(encoding, d).values(x, numbers.get(d)) for d, x in enumerate(codes.T)]
    )
    dummies = pd.get_dummies(pd.concat([fitted, new])).to_numpy(float)
    forest = IsolationForest(contamination=0.05, random_state=seed).fit(dummies[: len(fitted)])
    yield (
        100 * np.mean(detector.predict(new) < 0),
        100 * np.mean(scores < detector.offset_ + detector._optimism),
        100 * np.mean(forest.predict(dummies[len(fitted) :]) < 0),
        len(model._rules),
        sum(bool(rule.is_broken(values[:, rule.columns]).any()) for rule in model._rules),
    )


def halves(journal: Journal, seed: int) -> pd.DataFrame:
    rows = [
        (name, *journal.rows(f"half {name} {x}", one_half, name, x)[0])
        for name in tables.STUDIES
        for x in (seed, seed + 1)
    ]
    methods = ["E2MOutlierDetector", "With the fitted rows' threshold", "IsolationForest"]
    found = pd.DataFrame(rows, columns=["table", *methods, "rules", "broken"])
    n_rules, n_broken = found["rules"].sum(), found["broken"].sum()
    publish("broken rules", f"Of {n_rules} rules found, {n_broken} broke in the other half.")
    flagged = found.groupby("table")[methods].mean().agg(["mean", "min", "max"]).T
    flagged = flagged.map("{:.1f}".format).set_axis(["Mean", "Least", "Most"], axis="columns")
    return flagged.rename_axis("New rows flagged (%)").reset_index()


PARTS: dict[str, Any] = {"samples": samples, "imputations": imputations, "halves": halves}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--resume", action="store_true", help=RESUME_HELP)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    warnings.simplefilter("ignore")
    AutoE2M(numeric="auto").fit(tables.analysed("penguins")[:40])  # so that no time is loading
    for name in arguments.parts or PARTS:
        journal = Journal(f"analysis of {name}", arguments.resume)
        publish(f"analysis of {name}", markdown(PARTS[name](journal, arguments.seed)))


if __name__ == "__main__":
    main()
