"""What each doubtful reading of the paper changes."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from experiments.compare.comparison import Comparison, plural
from experiments.harness.weight_rules import original
from experiments.report.content import Heading, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.studies.paper.density import published
from experiments.studies.paper.density.scores import paper_scores
from experiments.studies.paper.readings import tasks as readings


@part
def describe(evidence: Evidence) -> Part:
    heading = Heading("Train ranks, CNMF's training and the floor", 3)
    return Part(chapters={"Other readings": [heading, _table(evidence)]})


def _table(evidence: Evidence) -> Table:
    note = evidence.settings_of("readings")["exp"]["note"]
    return Table(
        "readings",
        "What changes if the paper is read another way. Scores are means over datasets on split 0; "
        "the paper's are on its own split.",
        ["The other reading", "Measure", "Our reading", "The other", "The paper's"],
        list(_scores(evidence)),
        [note] if note else [],
        labels=2,
        folded=True,
    )


def _scores(evidence: Evidence) -> Iterator[list[str]]:
    settings = evidence.settings_of("readings")
    paper = published.scores().set_index(["method", "dataset"])
    for name, reading in settings["exp"]["readings"].items():
        label, other = reading["label"], readings.score_table(settings, name)
        # A floor changes no accuracy.
        metrics = ["nll"] if "floor" in reading["set"] else ["nll", "accuracy"]
        for method, metric in product(reading["methods"], metrics):
            kind = published.accuracy_of(method) if metric == "accuracy" else metric
            twin = other[other["method"] == method].assign(method="other")
            ours = paper_scores(evidence)[paper_scores(evidence)["method"] == method]
            both = Comparison(pd.concat([ours, twin]), [method, "other"], kind)
            measure, cells = f"{method}, {'NLL' if metric == 'nll' else metric}", ["missing"] * 3
            if both.has(method, "other"):
                measure += f", {plural(len(both.common), 'dataset')}"
                theirs = paper.loc[original(method), metric].reindex(both.common.index).mean()
                cells = [f"{mean:.3f}" for mean in (*both.common.mean(), theirs)]
                if not published.comparable(method, metric):
                    cells[-1] = "not comparable"
            yield [label, measure, *cells]
            label = ""
