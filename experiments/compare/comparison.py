"""Compare methods on one metric, always on the same splits and the same datasets."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import t as student
from scipy.stats import wilcoxon

from experiments.datasets import PAPER_NAMES
from experiments.runner.messages import plural

MAIN = "E2MCPTTB"
TENSOR_BASELINES = ["BM", "KLTT", "CNMF", "EMCP"]
OTHER_BASELINES = ["BayesNet", "HMM", "DiscreteFlow"]
ABLATION = ["EMCP", "EMCPB", "EMTTB", "EMCPTTB", "E2MCPB", "E2MTTB", MAIN]
MIXTURES = ABLATION[1:]  # Each has a twin under the printed weight rule.
WIDENED = [*ABLATION, "CNMF"]  # Each has a twin on the wide rank grid.
AUTO = "AutoE2M"
REFIT = "AutoE2M_refit"  # It alone is also fitted on the validation rows.
CLASSIFIERS = ["RandomForest", "GradientBoosting"]


class Score(NamedTuple):
    """A mean and its standard error, which exist only if `status` is "ok"."""

    status: str
    mean: float = np.nan
    spread: float = np.nan


class Effect(NamedTuple):
    """A mean over datasets, and the ends of its 95% confidence interval by Student's t."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        interval = "" if np.isnan(self.low) else f" [{self.low:+.3f}, {self.high:+.3f}]"
        return f"{self.mean:+.3f}{interval}"


def effect(gains: Iterable[float]) -> Effect:
    values = list(gains)
    _, mean, spread = _mean(values)
    half = student.ppf(0.975, len(values) - 1) * spread
    return Effect(mean, mean - half, mean + half)


class Run(NamedTuple):
    """One row of scores.csv, for one metric."""

    split: int
    status: str
    value: float
    alpha: float
    hyperparameters: str
    note: str


class Comparison:
    """The `metric` of `methods` on each dataset of `scores`, a table like scores.csv.

    A dataset is scored on the splits that all its methods have. Means and tests are over `common`:
    the datasets `among` which every method has a score, leaving aside methods that have none.
    """

    def __init__(
        self,
        scores: pd.DataFrame,
        methods: Sequence[str],
        metric: str,
        among: Collection[str] = PAPER_NAMES,
    ) -> None:
        self.methods, self.metric, self.among = list(methods), metric, among
        self.datasets = sorted(
            scores["dataset"].unique(), key=lambda x: (x not in among, x.lower())
        )
        self.splits: dict[str, list[int]] = {}
        self.runs: dict[tuple[str, str], list[Run]] = {}
        self._absent: dict[str, dict[str, set[int]]] = {method: {} for method in methods}
        columns = ["dataset", "method", "split", "status", metric]
        columns += [f"{metric}_alpha", f"{metric}_hyperparameters", "note"]
        rows = scores.reindex(columns=columns)[scores["method"].isin(methods)]
        for dataset, method, *fields in zip(*(rows[x].to_list() for x in columns), strict=True):
            self.runs.setdefault((dataset, method), []).append(run := Run(*fields))
            if run.status == "missing" and dataset in among:
                self._absent[method].setdefault(dataset, set()).add(run.split)
        self.scores: dict[tuple[str, str], Score] = {}
        for dataset in self.datasets:
            self._score(dataset)
        self.counted = [name for name in self.datasets if name in among]
        means = [[self.scores[name, method].mean for method in methods] for name in self.counted]
        table = pd.DataFrame(means, index=self.counted, columns=self.methods, dtype=float)
        scored = table.dropna(axis=1, how="all").dropna()
        self.common = scored if scored.size else pd.DataFrame()

    def _score(self, dataset: str) -> None:
        by_method = {method: self.runs.get((dataset, method), []) for method in self.methods}
        done = [{x.split for x in runs if x.status != "missing"} for runs in by_method.values()]
        done = [splits for splits in done if splits]
        shared = (set.intersection(*done) or {min(set.union(*done))}) if done else set()
        self.splits[dataset] = sorted(shared)
        for method, runs in by_method.items():
            self.runs[dataset, method] = kept = [run for run in runs if run.split in shared]
            self.scores[dataset, method] = _summary(kept)

    @property
    def coverage(self) -> str:
        count, whole = len(self.common), plural(len(self.among), "dataset")
        return whole if count == len(self.among) else f"only {count} of {whole}"

    @property
    def basis(self) -> str:
        """The datasets in `common`, and how many splits the methods share on them."""
        return f"{self.coverage} ({self.count_splits(self.common.index)})"

    def count_splits(self, datasets: Iterable[str]) -> str:
        counts = Counter(len(self.splits[name]) for name in datasets if self.splits[name])
        parts = [
            plural(n, "split") + (f" on {tables}" if len(counts) > 1 else "")
            for n, tables in sorted(counts.items(), reverse=True)
        ]
        return ", ".join(parts) or "no splits"

    @property
    def missing(self) -> str:
        """The planned runs that are not stored, in words."""
        by_gap: dict[str, list[str]] = {}
        for method, absent in self._absent.items():
            counts = Counter(_name_splits(splits) for splits in absent.values())
            if counts:
                parts = (f"{which} of {plural(n, 'dataset')}" for which, n in counts.most_common())
                by_gap.setdefault(" and ".join(parts), []).append(method)
        return "; ".join(f"{', '.join(methods)} on {gap}" for gap, methods in by_gap.items())

    def lacks_class(self, dataset: str) -> bool:
        """Say whether the metric is an accuracy, which no fit on `dataset` has."""
        statuses = {self.scores[dataset, method].status for method in self.methods}
        return self.metric.startswith("accuracy") and statuses - {"missing"} == {"n/a"}

    def has(self, *methods: str) -> bool:
        return set(methods) <= set(self.common)

    def mean(self, method: str) -> Score:
        if method not in self.common:
            statuses = {self.scores[dataset, method].status for dataset in self.counted}
            return Score("n/a" if "n/a" in statuses else "missing")
        return _mean(self.common[method].to_list())

    def gains(self, method: str, baseline: str) -> np.ndarray:
        """Return by how much `method` is better on each common dataset."""
        difference = (self.common[method] - self.common[baseline]).to_numpy()
        # Rounding keeps equal scores tied, whatever the order in which they were summed.
        return (-difference if self.metric == "nll" else difference).round(9)

    def sorted_gains(self, method: str, baseline: str) -> pd.Series:
        """Return the gains by the name of their dataset, smallest first."""
        gains = pd.Series(self.gains(method, baseline), self.common.index)
        return gains.sort_values(kind="stable")  # or the order of ties depends on the processor

    def p_values(self, method: str) -> dict[str, float]:
        """Test that `method` beats each other one: one-sided Wilcoxon, with Holm's correction.

        A baseline without scores gets no p-value, but still counts in the correction.
        """
        return corrected_p_values(
            {baseline: self for baseline in self.methods if baseline != method}, method
        )

    def thinning(self) -> dict[str, str]:
        """Return the budget's note for each method that has one, with where it applies."""
        found = {}
        for method in self.methods:
            places: dict[str, list[str]] = {}
            for dataset in self.datasets:
                for run in self.runs[dataset, method][:1]:
                    places.setdefault(run.note if pd.notna(run.note) else "", []).append(dataset)
            # Notes are joined from the budget's cuts, so a further cut extends the general note.
            general = min(places, key=len, default="")
            further = [
                f"{note.removeprefix(general).strip()} ({', '.join(names)})"
                for note, names in places.items()
                if note != general
            ]
            if general or further:
                found[method] = " ".join([general, *further]).strip()
        return found


def pairs(
    scores: pd.DataFrame, method: str, baselines: Sequence[str], metric: str
) -> dict[str, Comparison]:
    """Compare `method` with each baseline on the splits that those two share."""
    return {baseline: Comparison(scores, [method, baseline], metric) for baseline in baselines}


def corrected_p_values(by_baseline: dict[str, Comparison], method: str) -> dict[str, float]:
    """Return what `Comparison.p_values` does, with each baseline taken from its own comparison."""
    tested = [baseline for baseline, each in by_baseline.items() if each.has(method, baseline)]
    raw = dict.fromkeys(by_baseline, 1.0)
    for baseline in tested:
        if (gains := by_baseline[baseline].gains(method, baseline)).any():
            raw[baseline] = wilcoxon(gains, alternative="greater").pvalue
    corrected = dict(zip(raw, holm(list(raw.values())), strict=True))
    return {baseline: corrected[baseline] for baseline in tested}


def p_values_by_split(
    scores: pd.DataFrame, method: str, baselines: Sequence[str], metric: str
) -> list[dict[str, float]]:
    """Run the paper's test on each single split that all the methods have finished.

    A dataset that is planned with one split takes part with that one every time.
    """
    scores = scores[scores["method"].isin([method, *baselines])]
    single = scores.groupby("dataset")["split"].transform("nunique") == 1
    found = []
    for split in sorted(set(scores["split"])):
        rows = scores[single | (scores["split"] == split)]
        if not (rows["status"][~single] == "missing").any():
            found.append(Comparison(rows, [method, *baselines], metric).p_values(method))
    return found


def _name_splits(splits: set[int]) -> str:
    first, last = min(splits), max(splits)
    if first == last:
        return f"split {first}"
    return f"splits {first}–{last}" if len(splits) > last - first else plural(len(splits), "split")


def holm(p_values: Sequence[float]) -> list[float]:
    """Multiply the i-th smallest of m p-values by m − i + 1, and keep them in order."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)].tolist()


def _summary(runs: list[Run]) -> Score:
    """Average over the seeds of one split, or over the means of several splits."""
    status = next((run.status for run in runs if run.status != "ok"), "ok")
    if not runs or status != "ok":
        return Score(status if runs else "missing")
    by_split: dict[int, list[float]] = {}
    for run in runs:
        by_split.setdefault(run.split, []).append(run.value)
    first, *others = by_split.values()
    score = _mean([fmean(seeds) for seeds in by_split.values()] if others else first)
    return Score("n/a") if math.isnan(score.mean) else score


def _mean(values: list[float]) -> Score:
    mean, count = fmean(values), len(values)
    squares = sum((value - mean) ** 2 for value in values)
    return Score("ok", mean, math.sqrt(squares / (count - 1) / count) if count > 1 else math.nan)
