"""Compare methods on one metric, always on the same splits and the same datasets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon

from experiments.datasets import PAPER_NAMES

MAIN = "E2MCPTTB"
TENSOR_RIVALS = ["BM", "KLTT", "CNMF", "EMCP"]
OTHER_RIVALS = ["BayesNet", "HMM", "DiscreteFlow"]
ABLATION = ["EMCP", "EMCPB", "EMTTB", "EMCPTTB", "E2MCPB", "E2MTTB", MAIN]


class Score(NamedTuple):
    """A mean and its standard error, which exist only if `status` is "ok"."""

    status: str
    mean: float = np.nan
    spread: float = np.nan


class Comparison:
    """The `metric` of `methods` on each dataset of `scores`, a table like scores.csv.

    A dataset is scored on the splits that all its methods have. Means and tests are over `common`:
    the paper's datasets on which every method has a score, leaving aside methods that have none.
    """

    def __init__(self, scores: pd.DataFrame, methods: Sequence[str], metric: str) -> None:
        self.methods, self.metric = list(methods), metric
        self.datasets = sorted(set(scores["dataset"]), key=_alphabetical)
        self.splits: dict[str, list[int]] = {}
        self.rows: dict[tuple[str, str], list[dict]] = {}
        for row in scores[scores["method"].isin(methods)].to_dict("records"):
            self.rows.setdefault((row["dataset"], row["method"]), []).append(row)
        self.scores: dict[tuple[str, str], Score] = {}
        for dataset in self.datasets:
            self._score(dataset)
        self.counted = [name for name in self.datasets if name in PAPER_NAMES]
        means = [[self.scores[name, method].mean for method in methods] for name in self.counted]
        table = pd.DataFrame(means, index=self.counted, columns=self.methods, dtype=float)
        scored = table.dropna(axis=1, how="all").dropna()
        self.common = scored if scored.size else pd.DataFrame()

    def _score(self, dataset: str) -> None:
        runs = {method: self.rows.get((dataset, method), []) for method in self.methods}
        done = [{r["split"] for r in rows if r["status"] != "missing"} for rows in runs.values()]
        done = [splits for splits in done if splits]
        shared = (set.intersection(*done) or {min(set.union(*done))}) if done else set()
        self.splits[dataset] = sorted(shared)
        for method, rows in runs.items():
            self.rows[dataset, method] = kept = [row for row in rows if row["split"] in shared]
            self.scores[dataset, method] = _summary(kept, self.metric)

    @property
    def complete(self) -> bool:
        """Whether every method has a score on every dataset of the paper."""
        return self.common.shape == (len(PAPER_NAMES), len(self.methods))

    @property
    def coverage(self) -> str:
        count, whole = len(self.common), len(PAPER_NAMES)
        return f"{whole} datasets" if count == whole else f"only {count} of {whole} datasets"

    def mean(self, method: str) -> Score:
        if method not in self.common:
            statuses = {self.scores[dataset, method].status for dataset in self.counted}
            return Score("n/a" if "n/a" in statuses else "missing")
        return _mean(self.common[method].to_list())

    def gains(self, method: str, rival: str) -> np.ndarray:
        """Return by how much `method` is better on each common dataset."""
        difference = (self.common[method] - self.common[rival]).to_numpy()
        # Rounding keeps equal scores tied, whatever the order in which they were summed.
        return (-difference if self.metric == "nll" else difference).round(9)

    def p_values(self, method: str) -> dict[str, float]:
        """Test that `method` beats each other one: one-sided Wilcoxon, with Holm's correction.

        A rival without scores gets no p-value, but still counts in the correction.
        """
        rivals = [name for name in self.methods if name != method]
        tested = [name for name in rivals if {name, method} <= set(self.common)]
        raw = dict.fromkeys(rivals, 1.0)
        for rival in tested:
            if (gains := self.gains(method, rival)).any():
                raw[rival] = wilcoxon(gains, alternative="greater").pvalue
        corrected = dict(zip(rivals, holm(list(raw.values())), strict=True))
        return {rival: corrected[rival] for rival in tested}

    def thinning(self) -> dict[str, str]:
        """Return the budget's note for each method that has one, with where it applies."""
        found = {}
        for method in self.methods:
            places: dict[str, list[str]] = {}
            for dataset in self.datasets:
                for row in self.rows[dataset, method][:1]:
                    note = row["note"] if pd.notna(row.get("note")) else ""
                    places.setdefault(note, []).append(dataset)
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


def holm(p_values: Sequence[float]) -> list[float]:
    """Multiply the i-th smallest of m p-values by m − i + 1, and keep them in order."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)].tolist()


def _summary(rows: list[dict], metric: str) -> Score:
    """Average over the seeds of one split, or over the means of several splits."""
    status = next((row["status"] for row in rows if row["status"] != "ok"), "ok")
    if not rows or status != "ok":
        return Score(status if rows else "missing")
    by_split: dict[int, list[float]] = {}
    for row in rows:
        by_split.setdefault(row["split"], []).append(row[metric])
    first, *others = by_split.values()
    score = _mean([float(np.mean(seeds)) for seeds in by_split.values()] if others else first)
    return Score("n/a") if np.isnan(score.mean) else score


def _mean(values: list[float]) -> Score:
    spread = np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return Score("ok", float(np.mean(values)), float(spread))


def _alphabetical(dataset: str) -> tuple[bool, str]:
    """The paper's datasets come first."""
    return dataset not in PAPER_NAMES, dataset.lower()
