"""A leaderboard as a table of the report, with its two figures."""

from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from experiments.compare.comparison import MAIN, Effect, plural
from experiments.compare.leaderboard import METRICS, VARIANTS, legend, marked, standings
from experiments.report.content import Block, Picture, Table
from experiments.report.tables import p_text

_NOTES = [
    "Every method fits the training rows, and uses the validation rows only to choose and to stop.",
    "A method's rank on a dataset is 1, plus 1 for each method that beats it there and ½ for each "
    "tie. Two methods are always compared on the splits that they share, but a mean is over the "
    "method's own splits.",
    f"The gain over {MAIN} is positive where the method is better, and has a 95% interval. p is "
    "from a two-sided Wilcoxon test over the datasets, with Holm's correction for each metric.",
    "CPU seconds are for the method's whole grid with one seed, on one split of each dataset. They "
    "come from more than one computer, so they compare only roughly.",
]
_PARTIAL = (
    "* It lacks some datasets. Its gain can be compared with the others', but not its mean, rank "
    "or time, and it is in neither figure."
)
_HEADER = [
    *["Metric", "Method", "Datasets", "Splits, at most", "Mean", "Mean rank"],
    *[f"Gain over {MAIN}", "Won–lost", "p", "CPU seconds"],
]


def leaderboard(
    scores: pd.DataFrame,
    datasets: Collection[str],
    name: str,
    where: str,
    metrics: Sequence[str] = tuple(METRICS),
) -> list[Block]:
    """Return the table `name`, and the pictures that `compare.figures.draw` makes for it."""
    boards = [standings(scores, metric, datasets).assign(metric=metric) for metric in metrics]
    data = pd.concat([each for each in boards if len(each)] or boards, ignore_index=True)
    data = data[["metric", *data.columns[:-1]]]
    rows = [
        [
            "" if repeated else METRICS[row.metric],
            marked(row) + ("" if row.ranked else "*"),
            *[str(row.datasets), str(row.splits)],
            *([f"{row.mean:.3f}", f"{row.mean_rank:.1f}"] if row.datasets else [row.status, "–"]),
            *paired_cells(row),
            f"{row.cpu_seconds:,.1f}" if row.datasets else "–",
        ]
        for row, repeated in zip(data.itertuples(), data["metric"].duplicated(), strict=True)
    ]
    notes = _NOTES + ([] if data["ranked"].all() else [_PARTIAL]) + legend(data)
    notes += [
        f"{row.method} has no score on {plural(row.lost, 'dataset')}, where it {row.status}."
        for row in data.drop_duplicates("method").itertuples()
        if row.lost
    ]
    planned = scores[scores["dataset"].isin(datasets)].groupby("method")["status"]
    if waiting := [method for method, own in planned if (own == "missing").all()]:
        notes.append(f"Not run yet: {', '.join(waiting)}.")
    caption = f"Every method that has scores on {where}, by mean rank."
    return [
        Table(name, caption, _HEADER, rows, notes, labels=2, data=data.round(6)),
        Picture(f"{name}_ranks", "A critical-difference diagram of the mean ranks."),
        Picture(f"{name}_time", "Each method's mean score against its CPU time."),
    ]


def in_short(
    scores: pd.DataFrame, datasets: Collection[str], where: str, *, accuracy: bool = True
) -> list[Block]:
    """Return, for the short report, the methods that have an NLL on all shared datasets."""
    board = standings(scores, "nll", datasets)
    ranked = board[board["ranked"].astype(bool)]
    if ranked.empty:
        return []
    header = ["Method", "Mean NLL", "Mean rank", "CPU seconds"]
    rows = [
        [marked(x), f"{x.mean:.2f}", f"{x.mean_rank:.1f}", f"{x.cpu_seconds:,.0f}"]
        for x in ranked.itertuples()
    ]
    if accuracy:
        means = standings(scores, "accuracy", datasets).set_index("method")["mean"]
        header.append("Accuracy")
        rows = [[*row, f"{means[x]:.1%}"] for row, x in zip(rows, ranked["method"], strict=True)]
    notes = [note for note in legend(ranked) if note[0] in "†‡"]
    planned = scores[scores["dataset"].isin(datasets) & ~scores["method"].isin(VARIANTS)]
    unfinished = planned["method"][planned["status"] == "missing"]
    if waiting := sorted(set(unfinished) - set(ranked["method"])):
        notes.append(f"Not yet run on all of them: {', '.join(waiting)}.")
    caption = f"Test scores on {ranked['datasets'].max()} of {where}, by mean rank in NLL."
    return [Table("", caption, header, rows, notes)]


def paired_cells(row: Any) -> list[str]:
    """Return the gain, the wins and losses, and the corrected p of a row of `paired_tests`."""
    if pd.isna(row.gain):
        return ["–"] * 3
    gain = Effect(row.gain, row.gain_low, row.gain_high)
    p = "–" if pd.isna(row.p_holm) else p_text(row.p_holm)
    return [str(gain), f"{row.wins:.0f}–{row.losses:.0f}", p]
