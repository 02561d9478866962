"""The leaderboards, and the tables of a user's own methods and datasets."""

import pandas as pd

from experiments.compare.comparison import MAIN, Comparison
from experiments.compare.leaderboard import METRICS, VARIANTS
from experiments.compare.paired import paired_tests
from experiments.datasets import NAMES, PAPER_NAMES
from experiments.report.boards import in_short, leaderboard, paired_cells
from experiments.report.content import Block, Heading, Paragraph, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import RANKING, Part, part
from experiments.report.tables import score_table, with_means
from experiments.studies.paper.density import added_tables, auto
from experiments.studies.paper.density.scores import reported
from experiments.studies.paper.density.tables import members
from experiments.studies.paper.density.tasks import own_tables

_METHODS = (
    "Every method fits the same training rows. AutoE2M is our self-tuning ensemble, and was "
    "developed with these tables in view. ChowLiu is one tree of columns, MixtureOfTrees several, "
    "HCLT a tree of hidden states, and MADE a neural network. The others are from the paper. CPU "
    "seconds include tuning, and come from more than one computer."
)


@part
def describe(evidence: Evidence) -> Part:
    everywhere, settings = reported(evidence), evidence.settings
    on_ours = everywhere[everywhere["dataset"].isin(NAMES)]
    blocks = leaderboard(on_ours, PAPER_NAMES, "leaderboard", "the paper's datasets")
    for name in added_tables(settings):
        if name != "auto":  # It has a section of its own.
            caption = f"The methods whose configs name the table {name}, beside {MAIN}."
            blocks += with_means(
                score_table(f"methods_{name}", caption, on_ours, members(name, settings))
            )
    variants: list[Block] = [Heading("Variants of the methods", 3), _variants(on_ours)]
    chapters = {"Leaderboard": blocks, "Other readings": variants}
    if own := own_tables(settings):
        scores = everywhere[everywhere["dataset"].isin(own)]
        caption = "Your tables. They enter none of the means and tests on the paper's datasets."
        methods = sorted(set(scores["method"][scores["status"] != "missing"]))
        chapters["Your tables"] = [
            *leaderboard(scores, own, "leaderboard_yours", "your tables"),
            *with_means(score_table("your_tables", caption, scores, methods, among=own)),
        ]
    chapters["AutoE2M"] = auto.section(on_ours, settings)
    ranking = [Paragraph(_METHODS), *in_short(on_ours, PAPER_NAMES, "the paper's datasets")]
    return Part(chapters=chapters, summary={RANKING: ranking})


def _variants(scores: pd.DataFrame) -> Table:
    rows = []
    for metric, label in METRICS.items():
        duels = {name: Comparison(scores, [name, base], metric) for name, base in VARIANTS.items()}
        duels = {name: each for name, each in duels.items() if each.has(*each.methods)}
        tests = paired_tests({name: each.gains(*each.methods) for name, each in duels.items()})
        for row in tests.itertuples():
            common = duels[row.Index].common
            means = [f"{mean:.3f}" for mean in common.mean()]
            rows.append([label, row.Index, str(len(common)), *means, *paired_cells(row)])
    return Table(
        "variants",
        "The variants that the leaderboard leaves out, each against the method that stands for it "
        "there, on the splits that the two share.",
        ["Metric", "Variant", "Datasets", "Its mean", "The method's", "Gain", "Won–lost", "p"],
        rows,
        ["p is from a two-sided Wilcoxon test, with Holm's correction for each metric."],
        labels=2,
        folded=True,
    )
