"""The leaderboards, and the tables of a user's own methods and datasets."""

from collections.abc import Collection

import pandas as pd

from experiments.compare.comparison import MAIN, Effect, plural
from experiments.compare.leaderboard import METRICS, marked, standings
from experiments.compare.selection import UNCHECKED
from experiments.datasets import NAMES, PAPER_NAMES
from experiments.report.content import Block, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.parts import Part, part
from experiments.report.tables import p_text, score_table, with_means
from experiments.studies.paper.density import added_tables, auto
from experiments.studies.paper.density.scores import reported
from experiments.studies.paper.density.tables import members
from experiments.studies.paper.density.tasks import own_tables

_NOTES = [
    "A method's rank on a dataset is 1, plus 1 for each method that beats it there and ½ for each "
    "tie. Two methods are always compared on the splits that they share, but a mean is over the "
    "method's own splits.",
    f"The gain over {MAIN} is positive where the method is better. It has a 95% interval, and p "
    "is from a two-sided Wilcoxon test over the datasets, with no correction for their number.",
    "CPU seconds are for the method's whole grid and all seeds, on one split of each dataset.",
    "Each time is from the computer that made the fit, so times compare only roughly.",
]
_PARTIAL = (
    "* It lacks some datasets. Its gain can be compared with the others', but not its mean, rank "
    "or time, and it is in neither figure."
)


@part
def describe(evidence: Evidence) -> Part:
    everywhere, settings = reported(evidence), evidence.settings
    on_ours = everywhere[everywhere["dataset"].isin(NAMES)]
    blocks = _board(on_ours, PAPER_NAMES, "leaderboard", "the paper's datasets")
    for name in added_tables(settings):
        if name != "auto":  # It has a section of its own.
            caption = f"The methods whose configs name the table {name}, beside {MAIN}."
            blocks += with_means(
                score_table(f"methods_{name}", caption, on_ours, members(name, settings))
            )
    chapters = {"Leaderboard": blocks}
    if own := own_tables(settings):
        scores = everywhere[everywhere["dataset"].isin(own)]
        caption = "Your tables. They enter none of the means and tests on the paper's datasets."
        methods = sorted(set(scores["method"][scores["status"] != "missing"]))
        chapters["Your tables"] = [
            *_board(scores, own, "leaderboard_yours", "your tables"),
            *with_means(score_table("your_tables", caption, scores, methods, among=own)),
        ]
    return Part(chapters=chapters | {"AutoE2M": auto.section(on_ours, settings)})


def _board(scores: pd.DataFrame, datasets: Collection[str], name: str, where: str) -> list[Block]:
    boards = [standings(scores, metric, datasets).assign(metric=metric) for metric in METRICS]
    data = pd.concat([each for each in boards if len(each)] or boards, ignore_index=True)
    data = data[["metric", *data.columns[:-1]]]
    rows = [
        [
            "" if repeated else METRICS[row.metric],
            marked(row) + ("" if row.ranked else "*"),
            *[str(row.datasets), str(row.splits)],
            *([f"{row.mean:.3f}", f"{row.mean_rank:.1f}"] if row.datasets else [row.status, "–"]),
            "–" if pd.isna(row.gain) else str(Effect(row.gain, row.gain_low, row.gain_high)),
            "–" if pd.isna(row.p) else p_text(row.p),
            f"{row.cpu_seconds:,.1f}" if row.datasets else "–",
        ]
        for row, repeated in zip(data.itertuples(), data["metric"].duplicated(), strict=True)
    ]
    header = ["Metric", "Method", "Datasets", "Splits, at most", "Mean", "Mean rank"]
    header += [f"Gain over {MAIN}", "p", "CPU seconds"]
    notes = _NOTES + ([] if data["ranked"].all() else [_PARTIAL])
    notes += [] if data["checked"].all() else [f"† {UNCHECKED}"]
    notes += [
        f"{row.method} has no score on {plural(row.lost, 'dataset')}, where it {row.status}."
        for row in data.drop_duplicates("method").itertuples()
        if row.lost
    ]
    caption = f"Every method that has scores on {where}, by mean rank."
    return [
        Table(name, caption, header, rows, notes, labels=2, data=data.round(6)),
        Picture(f"{name}_ranks", "A critical-difference diagram of the mean ranks."),
        Picture(f"{name}_time", "Each method's mean score against its CPU time."),
    ]
