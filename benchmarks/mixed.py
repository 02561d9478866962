"""AutoE2M against the usual imputers, synthesisers and classifier, on numbers and labels.

    python -m benchmarks.mixed [--adult FILE] [--seeds N ...] [--tables NAME ...] [--no-peers]
                               [--resume]

It writes its table into docs/imputation.md, where a skipped table or peer keeps its figures.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_score

from benchmarks import mixed_peers as peers
from benchmarks import mixed_tables as tables
from benchmarks.resuming import RESUME_HELP, Journal
from benchmarks.run import markdown, publish, published
from e2m import AutoE2M

HIDDEN = 0.2  # of the held-out cells
SMALL, SMALL_REPEATS = 1000, 4  # a table with fewer rows gets more splits for each seed
OURS = "AutoE2M"
Score = tuple[str, str, float]  # what is measured, of which method


class Trial:
    """One split of a table. AutoE2M gets it as it is, and the peers as floats."""

    def __init__(self, table: pd.DataFrame, target: str, seed: int, has_peers: bool) -> None:
        self.training, self.held_out = tables.split(table, seed)
        self.target, self.seed, self.has_peers = target, seed, has_peers
        numbers = [x for x in table.select_dtypes("number") if table[x].nunique() > 20]
        self.is_number = table.columns.isin(numbers)
        self._levels = {
            x: pd.Index(table[x].unique()).sort_values() for x in table if x not in numbers
        }
        self.fitted, self.truth = self.floats(self.training), self.floats(self.held_out)

    def floats(self, table: pd.DataFrame) -> np.ndarray:
        codes = {name: levels.get_indexer(table[name]) for name, levels in self._levels.items()}
        return table.assign(**codes).to_numpy(float)

    def _model(self, target: str | None = None) -> AutoE2M:
        model = AutoE2M(
            target=target, numeric="auto", handle_unknown="missing", random_state=self.seed
        )
        return model.fit(self.training)

    def scores(self) -> Iterator[Score]:
        began = time.process_time()
        model = self._model()
        yield "Seconds to fit", OURS, time.process_time() - began
        yield from self._imputation(model)
        yield from self._synthesis(model)
        yield from self._prediction()

    def _imputation(self, model: AutoE2M) -> Iterator[Score]:
        hidden = np.random.default_rng(self.seed).random(self.truth.shape) < HIDDEN
        gaps = np.where(hidden, np.nan, self.truth)
        found = {OURS: self.floats(model.impute(self.held_out.mask(hidden)))}
        if self.has_peers:
            found["Forests"] = peers.forest_impute(self.fitted, gaps, self.is_number, self.seed)
        for method, filled in found.items():
            errors = np.where(hidden, filled - self.truth, np.nan)
            relative = np.sqrt(np.nanmean(errors**2, axis=0)) / self.truth.std(axis=0)
            yield "Imputed numbers: RMSE / SD", method, relative[self.is_number].mean()
            yield (
                "Imputed labels: share wrong",
                method,
                (errors != 0)[hidden & ~self.is_number].mean(),
            )

    def _synthesis(self, model: AutoE2M) -> Iterator[Score]:
        n, seen = len(self.truth), set(map(tuple, self.fitted))
        task = self.fitted, self.is_number, n, self.seed
        drawn = {OURS: self.floats(model.sample(n, random_state=self.seed))}
        if self.has_peers:
            drawn["CART"] = peers.cart_sample(*task)
            try:
                drawn["arfpy"] = peers.arf_sample(*task)
            except ImportError as error:
                print(f"Skipped arfpy: {error}.", file=sys.stderr)
        for method, rows in drawn.items():
            judge = HistGradientBoostingClassifier(random_state=self.seed)
            both, is_real = np.r_[rows, self.truth], np.repeat([0, 1], n)
            yield (
                "Samples: AUC",
                method,
                cross_val_score(judge, both, is_real, scoring="roc_auc", cv=3).mean(),
            )
        for method, rows in (drawn | {"Held-out rows": self.truth}).items():
            yield (
                "Copies of training rows (%)",
                method,
                100 * sum(tuple(x) in seen for x in rows) / n,
            )

    def _prediction(self) -> Iterator[Score]:
        d = self.training.columns.get_loc(self.target)
        fitted, new, is_number = (
            np.delete(x, d, -1) for x in (self.fitted, self.truth, self.is_number)
        )
        found = {OURS: self._model(self.target).conditional(self.held_out, self.target)}
        if self.has_peers:
            boosting = peers.boosting(is_number, self.seed).fit(fitted, self.fitted[:, d])
            found["Boosting"] = boosting.predict_proba(new)
        for method, probabilities in found.items():
            yield "Target: log loss", method, log_loss(self.truth[:, d], probabilities)


def measure(
    name: str, table: pd.DataFrame, seeds: list[int], has_peers: bool, journal: Journal
) -> pd.Series:
    """Return the mean over the splits, for each measure and method."""
    repeats = range(SMALL_REPEATS if len(table) < SMALL else 1)
    scores = []
    for seed in (s + 1000 * r for s in seeds for r in repeats):
        trial = Trial(table, tables.TARGETS[name], seed, has_peers)
        scores += journal.rows(f"{name} {seed} {has_peers}", trial.scores)
    found = pd.DataFrame(scores, columns=["Measure", "Method", name])
    return found.groupby(["Measure", "Method"])[name].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--adult", type=Path, help="a CSV file of UCI's Adult table, with a header")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--tables", nargs="+", choices=tables.TARGETS, default=list(tables.TARGETS))
    parser.add_argument(
        "--no-peers", "--no-rivals", action="store_true", help="measure only AutoE2M"
    )
    parser.add_argument("--resume", action="store_true", help=RESUME_HELP)
    arguments, columns = parser.parse_args(), []
    journal = Journal("mixed", arguments.resume)
    warnings.simplefilter("ignore")
    for name in arguments.tables:
        try:
            table = tables.load(name, arguments.adult)
        except (ImportError, FileNotFoundError) as error:
            print(f"Skipped {name}: {error}.", file=sys.stderr)
            continue
        columns.append(measure(name, table, arguments.seeds, not arguments.no_peers, journal))
    if not columns:
        parser.error("no table is available; install the extra `benchmarks`")
    figures = published("mixed").set_index(["Measure", "Method"])
    for column in columns:
        figures.loc[column.index, column.name] = column.map("{:.3f}".format)
    publish("mixed", markdown(figures.reset_index()))


if __name__ == "__main__":
    main()
