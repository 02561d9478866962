"""The datasets, where they come from, and what went wrong with data or fits."""

import math
from collections import Counter

from experiments.datasets import catalogue
from experiments.datasets.tables import table_entry
from experiments.report.content import Table
from experiments.report.evidence import Evidence


def tables(evidence: Evidence) -> list[Table]:
    facts = {
        task.arguments["dataset"]: result.facts
        for task, result in evidence.finished("density")
        if task.arguments["split"] == 0
    }
    names = sorted(set(evidence.scores["dataset"]), key=str.lower)
    sizes = []
    for name in names:
        paper = catalogue()[name].paper if name in catalogue() else None
        printed = f"{paper.distinct_train_rows:,}" if paper else "–"
        measured = ["missing"] * 6
        if name in facts:
            levels, distinct = facts[name]["levels"], facts[name]["distinct_rows"]["train"]
            cells, rows = math.prod(levels), sum(facts[name]["rows"].values())
            measured = [f"{count:,}" for count in (len(levels), levels[-1], rows)]
            measured += [f"{cells:.2e}", f"{distinct / cells:.2e}", f"{distinct:,}"]
        sizes.append([name, *measured, printed])
    header = ["Dataset", "Columns", "Classes", "Rows", "Cells", "N / cells", "N", "The paper's N"]
    caption = "The datasets. N is the number of distinct training rows in split 0."
    credits = [[e.name, e.licence, e.credit, e.page] for e in map(table_entry, names)]
    about = ["Dataset", "Licence", "Credit", "Page"]
    return [
        Table("datasets", caption, header, sizes, folded=True),
        Table("sources", "Their sources.", about, credits, labels=len(about), folded=True),
    ]


def data_warnings(evidence: Evidence) -> list[str]:
    stored = {
        text for _, result in evidence.finished() for text in result.facts.get("warnings", ())
    }
    scored = evidence.all_scores[["dataset", "warnings"]].dropna().drop_duplicates()
    others = {
        text if text.startswith(name) else f"{name}: {text}" for name, text in scored.to_numpy()
    }
    return sorted(stored | others)


def fit_warnings(evidence: Evidence) -> list[str]:
    """Count the tasks not run, the fits that went wrong, and the scores that met the floor."""
    found = [
        f"{name}: {absent:,} of {len(runs):,} tasks have no stored result."
        for name, runs in evidence.runs.items()
        if (absent := sum(result is None for _, result in runs))
    ]
    counts: Counter[tuple[str, str]] = Counter()
    for task, result in evidence.finished("density"):
        family = task.stem.rpartition("/")[2]
        counts.update({(family, status): count for status, count in result.statuses.items()})
    found += [
        f"{family}: {count:,} fits {status}, and their grid points were not chosen."
        for (family, status), count in sorted(counts.items())
        if status != "ok"
    ]
    floored = evidence.scores[evidence.scores["floored"] > 0].groupby("method")["dataset"].unique()
    return found + [
        f"{method}: the NLL includes test rows at the floor of 1e-50 on {', '.join(names)}."
        for method, names in floored.items()
    ]
