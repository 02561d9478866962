"""The paper's score tables and tests, from our scores."""

from itertools import product

import pandas as pd

from experiments.compare.comparison import (
    MAIN,
    TENSOR_BASELINES,
    Comparison,
    corrected_p_values,
    pairs,
)
from experiments.harness.weight_rules import original
from experiments.report.content import Table
from experiments.report.tables import METRIC_NAMES, caveats, p_text, score_table, with_means
from experiments.report.verdicts import OF_TABLES
from experiments.runner.settings import Settings
from experiments.studies.paper.density import paper_columns, published

_CAPTIONS = {
    "full": "The tensor methods on every dataset.",
    "full_wide": "The tensor methods on every dataset, with the wide rank grid.",
    "ablation": "CP, a train (TT) and a background (B), at α = 1 (EM) and with α tuned (E2M).",
    "ablation_printed": "The parts of the model, under the printed rule.",
    "ablation_wide": "The parts of the model, with the wide rank grid.",
    "non_tensor": "Methods that are not tensor models, against two that are.",
}


def members(table: str, settings: Settings) -> list[str]:
    """Return the methods whose configs name `table`.

    The paper's tables keep its methods, in its order. Any other has E2MCPTTB first.
    """
    methods = settings.suite.group("method")
    named = [name for name, method in methods.items() if table in method["tables"]]
    if (columns := paper_columns().get(original(table))) is None:
        return list(dict.fromkeys([MAIN, *named]))
    return sorted(named, key=lambda name: columns.index(original(name)))


def of_the_paper(scores: pd.DataFrame, settings: Settings) -> list[Table]:
    """Return the paper's score tables, and the same under each other reading."""
    first = "The first eight datasets, and the mean over all."
    found = [
        score_table("summary", first, scores, members("full", settings), first=8, alpha_of=MAIN)
    ]
    for name, caption in _CAPTIONS.items():
        methods = members(name, settings)
        alpha_of = methods[-1] if original(name) == "full" else None
        found += with_means(score_table(name, caption, scores, methods, alpha_of=alpha_of))
    return found


def significance(scores: pd.DataFrame) -> Table:
    lines, notes = [], []
    for reading, metric in product(OF_TABLES, METRIC_NAMES):
        main, *baselines = map(reading.method, [MAIN, *TENSOR_BASELINES])
        found = corrected_p_values(pairs(scores, main, baselines, metric), main)
        label = f"Ours, {reading.describe(['rule', 'ladder'])}"
        lines.append((label, METRIC_NAMES[metric], [found.get(baseline) for baseline in baselines]))
        if metric == "nll":
            notes += caveats([Comparison(scores, [main, *baselines], metric)])
    recomputed = Comparison(published.scores(), [*TENSOR_BASELINES, MAIN], "accuracy").p_values(
        MAIN
    )
    for label, found in {
        "as printed": published.PRINTED_P_VALUES,
        "from its table": recomputed,
    }.items():
        lines.append((f"The paper's, {label}", "Accuracy", [found[x] for x in TENSOR_BASELINES]))
    return Table(
        "significance",
        f"p-values of one-sided Wilcoxon signed-rank tests that {MAIN} is better, with Holm's "
        "correction over each row.",
        ["Scores", "Metric", *TENSOR_BASELINES],
        [[*names, *("missing" if p is None else p_text(p) for p in ps)] for *names, ps in lines],
        list(dict.fromkeys(notes)),
        labels=2,
    )
