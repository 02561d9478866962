"""Tables of test scores, with a line for each dataset and a column for each method."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.compare.comparison import (
    Comparison,
    Score,
)
from experiments.datasets import PAPER_NAMES
from experiments.report.content import Cell, Mark, Table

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
    means = replace(table, name=f"{table.name}_means", rows=table.rows[-len(METRIC_NAMES) :])
    if not table.folded:
        return [table, replace(means, shown=False, data=None)]
    each = replace(table, caption=f"{table.caption} Each dataset.")
    return [
        replace(
            means, caption=f"{table.caption} Means.", notes=table.notes[1:], folded=False, data=None
        ),
        each,
    ]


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
    classless = [name for name in first.counted if any(c.lacks_class(name) for c in comparisons)]
    if classless:
        notes.append(f"Judged on NLL alone, having no class: {', '.join(classless)}.")
    lacking = [
        name
        for name in first.counted
        if any(name not in c.common.index and not c.lacks_class(name) for c in comparisons)
    ]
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


def study_note(settings: dict) -> list[str]:
    """Return the note of a study's config, such as what a budget leaves out of it."""
    return [settings["exp"]["note"]] if settings["exp"]["note"] else []
