"""The datasets and where they come from."""

import math

from experiments.datasets import catalogue
from experiments.datasets.tables import table_entry
from experiments.report.content import Table
from experiments.report.evidence import Evidence
from experiments.runner import files
from experiments.studies.paper.density import SIZES
from experiments.studies.paper.density.scores import paper_scores


def tables(evidence: Evidence) -> list[Table]:
    facts = files.read_json(evidence.folder / SIZES)
    names = sorted(set(paper_scores(evidence)["dataset"]), key=str.lower)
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
