"""The leaderboards, and the tables of a user's own methods and datasets."""

from collections.abc import Collection

import pandas as pd

from experiments.datasets import PAPER_NAMES
from experiments.density.comparison import MAIN, Effect
from experiments.density.leaderboard import METRICS, standings
from experiments.density.scores import own_datasets
from experiments.report.content import Block, Heading, Picture, Table
from experiments.report.evidence import Evidence
from experiments.report.tables import added_tables, members, p_text, score_table, with_means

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


def section(evidence: Evidence) -> list[Block]:
    blocks: list[Block] = [Heading("Leaderboard")]
    blocks += _board(evidence.scores, PAPER_NAMES, "leaderboard", "the paper's datasets")
    for name in added_tables():
        if name != "auto":  # It has a section of its own.
            caption = f"The methods whose configs name the table {name}, beside {MAIN}."
            blocks += with_means(
                score_table(f"methods_{name}", caption, evidence.scores, members(name))
            )
    if own := own_datasets(evidence.all_scores):
        scores = evidence.all_scores[evidence.all_scores["dataset"].isin(own)]
        caption = "Your tables. They enter none of the means and tests on the paper's datasets."
        methods = sorted(set(scores["method"]))
        blocks += [
            Heading("Your tables"),
            *_board(scores, own, "leaderboard_yours", "your tables"),
            *with_means(score_table("your_tables", caption, scores, methods, among=own)),
        ]
    return blocks


def _board(scores: pd.DataFrame, datasets: Collection[str], name: str, where: str) -> list[Block]:
    boards = [standings(scores, metric, datasets).assign(metric=metric) for metric in METRICS]
    data = pd.concat([each for each in boards if len(each)] or boards, ignore_index=True)
    data = data[["metric", *data.columns[:-1]]]
    rows = [
        [
            "" if repeated else METRICS[row.metric],
            row.method + ("" if row.ranked else "*"),
            *[str(row.datasets), str(row.splits), f"{row.mean:.3f}", f"{row.mean_rank:.1f}"],
            "–" if pd.isna(row.gain) else str(Effect(row.gain, row.gain_low, row.gain_high)),
            "–" if pd.isna(row.p) else p_text(row.p),
            f"{row.cpu_seconds:,.1f}",
        ]
        for row, repeated in zip(data.itertuples(), data["metric"].duplicated(), strict=True)
    ]
    header = ["Metric", "Method", "Datasets", "Splits, at most", "Mean", "Mean rank"]
    header += [f"Gain over {MAIN}", "p", "CPU seconds"]
    notes = _NOTES + ([] if data["ranked"].all() else [_PARTIAL])
    caption = f"Every method that has scores on {where}, by mean rank."
    return [
        Table(name, caption, header, rows, notes, labels=2, data=data.round(6)),
        Picture(f"{name}_ranks", "A critical-difference diagram of the mean ranks."),
        Picture(f"{name}_time", "Each method's mean score against its CPU time."),
    ]
