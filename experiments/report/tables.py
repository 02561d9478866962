"""The paper's score tables and tests, from our scores."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from experiments.datasets import PAPER_NAMES
from experiments.density import published
from experiments.density.comparison import (
    MAIN,
    TENSOR_RIVALS,
    Comparison,
    Score,
    corrected_p_values,
    pairs,
)
from experiments.report.content import Cell, Mark, Table
from experiments.report.verdicts import OF_TABLES
from experiments.settings import option, options
from experiments.weight_rules import original

METRIC_NAMES = {
    "accuracy_distinct": "Accuracy, distinct",
    "accuracy": "Accuracy, all",
    "nll": "NLL",
}
ROWS_COUNTED = {"accuracy_distinct": "distinct", "accuracy": "all"}
_KEY = (
    "Test scores. The best is bold and the second best underlined or italic. In brackets is the "
    "standard error: over seeds, over splits where there are several, and over datasets for a mean."
)
_CAPTIONS = {
    "full": "The tensor methods on every dataset.",
    "full_wide": "The tensor methods on every dataset, with the wide ladder.",
    "ablation": "CP, a train (TT) and a background (B), at α = 1 (EM) and with α tuned (E2M).",
    "ablation_printed": "The parts of the model, under the printed rule.",
    "ablation_wide": "The parts of the model, with the wide ladder.",
    "non_tensor": "Methods that are not tensor models, against two that are.",
}


def members(table: str) -> list[str]:
    """Return the methods whose configs name `table`.

    The paper's tables keep its methods, in its order. Any other has E2MCPTTB first.
    """
    named = [name for name in options("method") if table in _tables_of(name)]
    if (columns := published.columns().get(original(table))) is None:
        return list(dict.fromkeys([MAIN, *named]))
    if others := [name for name in named if original(name) not in columns]:
        raise ValueError(
            f"{others[0]} cannot join the table {table!r}, which keeps the paper's methods. Give "
            "any other name in its `tables`."
        )
    return sorted(named, key=lambda name: columns.index(original(name)))


def added_tables() -> list[str]:
    """Return the tables that methods name, and that the paper lacks."""
    named = {table for name in options("method") for table in _tables_of(name)}
    return sorted(table for table in named if original(table) not in published.columns())


def _tables_of(method: str) -> list[str]:
    tables = option("method", method)["tables"]
    if not isinstance(tables, list) or not all(re.fullmatch(r"\w+", str(x)) for x in tables):
        raise ValueError(f"{method}'s `tables` must be a list of plain names, not {tables!r}.")
    return list(map(str, tables))


def of_the_paper(scores: pd.DataFrame) -> list[Table]:
    """Return the paper's score tables, and the same under each other reading."""
    first = "The first eight datasets, and the mean over all."
    found = [score_table("summary", first, scores, members("full"), first=8, alpha_of=MAIN)]
    for name, caption in _CAPTIONS.items():
        methods = members(name)
        alpha_of = methods[-1] if original(name) == "full" else None
        found += with_means(score_table(name, caption, scores, methods, alpha_of=alpha_of))
    return found


def score_table(
    name: str,
    caption: str,
    scores: pd.DataFrame,
    methods: Sequence[str],
    metrics: Sequence[str] = tuple(METRIC_NAMES),
    *,
    first: int | None = None,
    alpha_of: str | None = None,
    among: Collection[str] = PAPER_NAMES,
) -> Table:
    """Give each dataset a line for each metric, then the means. `first` limits the datasets."""
    comparisons = [Comparison(scores, methods, metric, among) for metric in metrics]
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
        [_KEY, *caveats(comparisons)],
        labels=2,
        folded=len(rows) > 20,
        data=pd.DataFrame(records).round(6),
    )


def with_means(table: Table) -> list[Table]:
    """Put the means of a folded score table before it, so that they stay in view."""
    if not table.folded:
        return [table]
    means = replace(table, name=f"{table.name}_means", rows=table.rows[-len(METRIC_NAMES) :])
    each = replace(table, caption=f"{table.caption} Each dataset.")
    return [
        replace(
            means, caption=f"{table.caption} Means.", notes=table.notes[1:], folded=False, data=None
        ),
        each,
    ]


def significance(scores: pd.DataFrame) -> Table:
    lines, notes = [], []
    for reading, metric in product(OF_TABLES, METRIC_NAMES):
        main, *rivals = map(reading.method, [MAIN, *TENSOR_RIVALS])
        found = corrected_p_values(pairs(scores, main, rivals, metric), main)
        label = f"Ours, {reading.describe(['rule', 'ladder'])}"
        lines.append((label, METRIC_NAMES[metric], [found.get(rival) for rival in rivals]))
        if metric == "nll":
            notes += caveats([Comparison(scores, [main, *rivals], metric)])
    recomputed = Comparison(published.scores(), [*TENSOR_RIVALS, MAIN], "accuracy").p_values(MAIN)
    for label, found in {
        "as printed": published.PRINTED_P_VALUES,
        "from its table": recomputed,
    }.items():
        lines.append((f"The paper's, {label}", "Accuracy", [found[x] for x in TENSOR_RIVALS]))
    return Table(
        "significance",
        f"p-values of one-sided Wilcoxon signed-rank tests that {MAIN} is better, with Holm's "
        "correction over each row.",
        ["Scores", "Metric", *TENSOR_RIVALS],
        [[*names, *("missing" if p is None else p_text(p) for p in ps)] for *names, ps in lines],
        list(dict.fromkeys(notes)),
        labels=2,
    )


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
    if extra := [name for name in first.datasets if name not in first.among]:
        notes.append(f"Not in the paper, and so in no mean or test: {', '.join(extra)}.")
    lacking = [n for n in first.counted if any(n not in c.common.index for c in comparisons)]
    if lacking:
        notes.append(f"In no mean or test, since a method has no score: {', '.join(lacking)}.")
    if first.missing:
        notes.append(f"Runs are missing: {first.missing}. This uses {first.basis}.")
    by_note: dict[str, list[str]] = {}
    for method, note in first.thinning().items():
        by_note.setdefault(note, []).append(method)
    return notes + [f"† {', '.join(methods)}: {note}" for note, methods in by_note.items()]


def _alphas(comparison: Comparison, dataset: str, method: str) -> str:
    """Return the α chosen on each split."""
    chosen = {run.split: run.alpha for run in comparison.runs[dataset, method]}
    return " ".join(f"{alpha:.2f}" for alpha in chosen.values() if pd.notna(alpha))
