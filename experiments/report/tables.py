"""The paper's score tables and tests, from our scores."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from experiments.datasets import PAPER_NAMES
from experiments.density import published
from experiments.density.comparison import (
    MAIN,
    MIXTURES,
    OTHER_RIVALS,
    TENSOR_RIVALS,
    Comparison,
    Score,
    corrected_p_values,
    pairs,
)
from experiments.report.content import Cell, Mark, Table
from experiments.weight_rules import RULES, under

METRIC_NAMES = {
    "accuracy_distinct": "Accuracy, distinct",
    "accuracy": "Accuracy, all",
    "nll": "NLL",
}
ROWS_COUNTED = {"accuracy_distinct": "distinct", "accuracy": "all"}
_INCOMPARABLE = (
    "Not comparable: our floor on probabilities sets this NLL, and the paper's seems to count each "
    "distinct row once."
)
_HEADLINE = [*TENSOR_RIVALS, MAIN]


def summary(scores: pd.DataFrame) -> Table:
    caption = "The first eight datasets, and the mean over all."
    return score_table("summary", caption, scores, _HEADLINE, first=8, alpha_of=MAIN)


def full(scores: pd.DataFrame) -> Table:
    caption = "The tensor methods on every dataset."
    return score_table("full", caption, scores, _HEADLINE, alpha_of=MAIN)


def ablation(scores: pd.DataFrame, rule: str) -> Table:
    caption = "CP, a train (TT) and a background (B), at α = 1 (EM) and with α tuned (E2M)"
    caption += f", under the {rule} rule."
    methods = ["EMCP", *(under(rule, method) for method in MIXTURES)]
    return score_table(under(rule, "ablation"), caption, scores, methods)


def non_tensor(scores: pd.DataFrame) -> Table:
    caption = "Methods that are not tensor models, against two that are."
    return score_table("non_tensor", caption, scores, [*OTHER_RIVALS, "EMCPB", MAIN])


def score_table(
    name: str,
    caption: str,
    scores: pd.DataFrame,
    methods: Sequence[str],
    metrics: Sequence[str] = tuple(METRIC_NAMES),
    *,
    first: int | None = None,
    alpha_of: str | None = None,
) -> Table:
    """Give each dataset a line for each metric, then the means. `first` limits the datasets."""
    comparisons = [Comparison(scores, methods, metric) for metric in metrics]
    thinning = comparisons[0].thinning()
    rows: list[list[Cell | str]] = []
    records = []
    for dataset in [*comparisons[0].datasets[:first], None]:
        for index, each in enumerate(comparisons):
            line = [each.scores[dataset, m] if dataset else each.mean(m) for m in methods]
            cells = ranked(line, each.metric)
            label = dataset or f"Mean, {each.coverage}"
            alpha = [_alphas(each, dataset, alpha_of) if dataset else ""] if alpha_of else []
            shown = "" if index and dataset else label
            rows.append([shown, METRIC_NAMES[each.metric], *cells, *alpha])
            records += [
                {"dataset": label, "metric": each.metric, "method": method, **score._asdict()}
                | {"mark": cell.mark, "note": thinning.get(method, "")}
                | {"alpha": _alphas(each, dataset, method) if dataset else ""}
                | {"splits": " ".join(map(str, each.splits[dataset])) if dataset else ""}
                for method, score, cell in zip(methods, line, cells, strict=True)
            ]
    header = ["Dataset", "Metric", *(dagger(method, thinning) for method in methods)]
    return Table(
        name,
        caption,
        header + (["Chosen α"] if alpha_of else []),
        rows,
        [_key(comparisons[0]), *caveats(comparisons)],
        labels=2,
        folded=len(rows) > 40,
        data=pd.DataFrame(records).round(6),
    )


def with_means(table: Table) -> list[Table]:
    """Put the means of a folded score table before it, so that they stay in view."""
    if not table.folded:
        return [table]
    means = replace(table, name=f"{table.name}_means", rows=table.rows[-len(METRIC_NAMES) :])
    caption = "Means over the datasets of the next table."
    return [replace(means, caption=caption, folded=False, data=None), table]


def significance(scores: pd.DataFrame) -> Table:
    comparisons = [Comparison(scores, _HEADLINE, metric) for metric in METRIC_NAMES]
    lines = []
    for rule, metric in product(RULES, METRIC_NAMES):
        by_rival = pairs(scores, under(rule, MAIN), TENSOR_RIVALS, metric)
        over = "; ".join(dict.fromkeys(each.basis for each in by_rival.values()))
        found = corrected_p_values(by_rival, under(rule, MAIN))
        lines.append((f"Ours, {rule} rule: {METRIC_NAMES[metric]}", over, found))
    recomputed = Comparison(published.scores(), _HEADLINE, "accuracy")
    lines += [
        ("The paper's accuracy, as printed", "", published.PRINTED_P_VALUES),
        ("The paper's accuracy, from its table", recomputed.coverage, recomputed.p_values(MAIN)),
    ]
    thinning = comparisons[0].thinning()
    return Table(
        "significance",
        f"p-values of one-sided Wilcoxon signed-rank tests that {dagger(MAIN, thinning)} is "
        "better, with Holm's correction over each row. Each pair is tested on the datasets' "
        "means over the splits that the two share.",
        ["Scores", "Over", *(dagger(rival, thinning) for rival in TENSOR_RIVALS)],
        [
            [label, over, *(p_text(found[r]) if r in found else "missing" for r in TENSOR_RIVALS)]
            for label, over, found in lines
        ],
        caveats(comparisons),
        labels=2,
    )


def beside_published(scores: pd.DataFrame) -> list[Table]:
    """Return our means beside the paper's, and the same for each dataset."""
    everything = Comparison(scores, published.METHODS, "nll")
    thinning = everything.thinning()
    rows, records = [], []
    for method in published.METHODS:
        paired = {
            metric: published.paired(scores, method, metric) for metric in ("accuracy", "nll")
        }
        kind = published.accuracy_of(method)
        row = [dagger(method, thinning), ROWS_COUNTED[kind]]
        for metric, pair in paired.items():
            means = [f"{mean:.3f}" if len(pair) else "missing" for mean in pair.mean()]
            mark = "" if published.comparable(method, metric) else "‡"
            row += [str(len(pair)), *(mean + mark for mean in means)]
            names = {"method": method, "metric": kind if metric == "accuracy" else metric}
            records.append(pair.rename_axis("dataset").reset_index().assign(**names))
        rows.append(row)
    data = pd.concat(records, ignore_index=True).round(6)
    data["note"] = data["method"].map(thinning)
    texts = {
        (row["dataset"], row["metric"] == "nll", row["method"]): (
            f"{row['ours']:.3f} / {row['paper']:.3f}"
            + ("" if published.comparable(row["method"], row["metric"]) else "‡")
        )
        for row in data.to_dict("records")
    }
    notes = [f"† {method}: {note}" for method, note in thinning.items()]
    notes.append(f"‡ {_INCOMPARABLE}")
    data["comparable"] = list(map(published.comparable, data["method"], data["metric"]))
    columns = [
        f"{m}, {part}" for m in ("Accuracy", "NLL") for part in ("datasets", "ours", "paper")
    ]
    means_table = Table(
        "published_means",
        "Means over the datasets for which both we and the paper have the method's score. The "
        "paper's are computed from its tables. Ours use the derived rule and every stored split. "
        "Compare along a row: rows may cover other datasets and splits.",
        ["Method", "Accuracy counts rows", *columns],
        rows,
        notes,
        labels=2,
    )
    cells_table = Table(
        "published",
        "Ours / the paper's on each dataset, with the same kind of accuracy as above. The splits "
        "differ, so single cells are not expected to match. A dash: either is missing.",
        ["Dataset", "Metric", *(dagger(method, thinning) for method in published.METHODS)],
        [
            ["" if is_nll else dataset, "NLL" if is_nll else "Accuracy"]
            + [texts.get((dataset, is_nll, method), "–") for method in published.METHODS]
            for dataset in everything.counted
            for is_nll in (False, True)
        ],
        notes,
        labels=2,
        folded=True,
        data=data,
    )
    return [means_table, cells_table]


def ranked(scores: Sequence[Score], metric: str) -> list[Cell]:
    """Mark the best and the second best as printed, so that equal numbers get equal marks."""
    values = {round(score.mean, 3) for score in scores if score.status == "ok"}
    places: tuple[Mark, Mark] = ("best", "second")
    marks = dict(zip(sorted(values, reverse=metric != "nll"), places, strict=False))
    return [Cell(score_text(score), marks.get(round(score.mean, 3), "")) for score in scores]


def score_text(score: Score) -> str:
    if score.status != "ok":
        return score.status
    return f"{score.mean:.3f}" + ("" if np.isnan(score.spread) else f" ({score.spread:.3f})")


def p_text(p: float) -> str:
    return f"{p:.4f}" if p >= 0.0001 else f"{p:.0e}"


def dagger(method: str, thinning: dict[str, str]) -> str:
    return f"{method}†" if method in thinning else method


def caveats(comparisons: Sequence[Comparison]) -> list[str]:
    """Say which datasets the means leave out, and which methods had thinned grids."""
    first = comparisons[0]
    notes = []
    if extra := [name for name in first.datasets if name not in PAPER_NAMES]:
        notes.append(f"Not in the paper, and so in no mean or test: {', '.join(extra)}.")
    lacking = [n for n in first.counted if any(n not in c.common.index for c in comparisons)]
    if lacking:
        notes.append(f"In no mean or test, since a method has no score: {', '.join(lacking)}.")
    if first.missing:
        notes.append(f"Runs are missing: {first.missing}.")
    by_note: dict[str, list[str]] = {}
    for method, note in first.thinning().items():
        by_note.setdefault(note, []).append(method)
    return notes + [f"† {', '.join(methods)}: {note}" for note, methods in by_note.items()]


def _key(comparison: Comparison) -> str:
    return (
        "Test scores. The best is bold and the second best underlined or italic. In brackets is "
        "the standard error: over seeds, over splits where there are several, and over datasets "
        f"for a mean. Only what all these methods have is used: "
        f"{comparison.count_splits(comparison.datasets)}."
    )


def _alphas(comparison: Comparison, dataset: str, method: str) -> str:
    """Return the α chosen on each split."""
    rows = comparison.rows[dataset, method]
    chosen = {row["split"]: row.get(f"{comparison.metric}_alpha") for row in rows}
    return " ".join(f"{alpha:.2f}" for alpha in chosen.values() if pd.notna(alpha))
